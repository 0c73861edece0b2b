"""`cf-lrmc algorithms`"""

import inspect
from typing import Annotated, Any

import typer

from cf_lrmc.cli.options import AsJson
from cf_lrmc.cli.output import print_json, print_table
from cf_lrmc.evaluation.contenders import SURPRISE, describe
from cf_lrmc.plugins import registry
from cf_lrmc.plugins.adapter import Plugin
from cf_lrmc.plugins.search_space import search_space


def algorithms(
    name: Annotated[str | None, typer.Argument(help="Describe this one in full.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the algorithms, or show one's method and parameters."""
    classes = [registry.find_algorithm(name)] if name else registry.algorithms().values()
    rows = list(map(_row, classes))
    if as_json:
        print_json(rows)
    elif name:
        print(inspect.getdoc(cls := registry.find_algorithm(name)))
        space = search_space(cls)
        print_table(
            ["Parameter", "Default", "Tuned over"],
            [(k, repr(v), str(space.get(k, ""))) for k, v in rows[0]["defaults"].items()],
        )
    else:
        table = [(row["algorithm"], row["class"], row["summary"]) for row in rows]
        print_table(["Algorithm", "Class", "Method"], table)
        print("`compare` also takes", ", ".join(SURPRISE))


def _row(cls: type[Plugin]) -> dict[str, Any]:
    return {
        "algorithm": cls.name,
        "class": cls.__name__,
        "summary": (cls.__doc__ or "").partition("\n")[0],
        "defaults": describe(cls()),
    }
