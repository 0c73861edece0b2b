"""`cf-lrmc algorithms`"""

import inspect
import re
from typing import Annotated, Any

import typer

from cf_lrmc.cli.options import AsJson
from cf_lrmc.cli.output import print_json, print_table, print_text
from cf_lrmc.evaluation.algorithms import SURPRISE, describe
from cf_lrmc.plugins import registry
from cf_lrmc.plugins.search_space import search_space

# A docstring's line that ended for lack of room: a long one, with no label or example after it.
_BROKEN_LINE = re.compile(r"(?<=.{75})\n *+(?!\w+(, \w+)*:|>>>|\n)")


def algorithms(
    name: Annotated[str | None, typer.Argument(help="Describe this one in full.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the algorithms, or show one's method and parameters."""
    every = registry.algorithms() | registry.algorithms("implicit")
    classes = [registry.find_algorithm(name)] if name else every.values()
    rows = list(map(_row, classes))
    if as_json:
        print_json(rows)
    elif name:
        cls = registry.find_algorithm(name)
        print_text(_BROKEN_LINE.sub(" ", inspect.getdoc(cls) or ""))
        space = search_space(cls)
        print_table(
            ["Parameter", "Default", "Tuned over"],
            [(k, repr(v), str(space.get(k, ""))) for k, v in rows[0]["defaults"].items()],
        )
    else:
        table = [(row["algorithm"], row["class"], row["summary"]) for row in rows]
        print_table(["Algorithm", "Class", "Method"], table)
        print_text(f"`compare` also takes {', '.join(SURPRISE)}.")


def _row(cls: type[Any]) -> dict[str, Any]:
    return {
        "algorithm": cls.name,
        "class": cls.__name__,
        "feedback": registry.feedback_of(cls),
        "summary": (cls.__doc__ or "").partition("\n")[0],
        "defaults": describe(cls()),
    }
