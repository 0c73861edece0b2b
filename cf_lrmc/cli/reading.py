"""The options that describe a file, declared once for every command that reads one."""

import functools
import inspect
import re
from collections.abc import Callable
from typing import Annotated, Any

import typer

from cf_lrmc.cli.output import say
from cf_lrmc.data.interactions import Interactions
from cf_lrmc.data.loading import load_with
from cf_lrmc.data.reading.options import ReadOptions
from cf_lrmc.errors import ParameterError

Data = Annotated[str, typer.Argument(help="A ratings file, or a name from `cf-lrmc datasets`.")]

_ROLES = ("user", "item", "rating", "timestamp")
_OPTIONS: dict[str, tuple[type, str | None, str]] = {
    **{f"{role}_column": (str, "COLUMN", "Its name, or its position from 0.") for role in _ROLES},
    "scale": (str, "LOW,HIGH[,STEP]", "The rating scale, such as 1,5."),
    "sep": (str, "TEXT", r"The separator, such as ; or \t."),
    "encoding": (str, "NAME", "Such as cp1252."),
    "header": (bool, None, "Whether the first row names the columns."),
    "decimal": (str, "MARK", "The decimal mark: . or ,"),
    "dayfirst": (bool, None, "Whether 01/02/2024 is in February."),
    "sheet": (str, "NAME", "The sheet of a workbook."),
    "layout": (str, "long|wide", "A row for each rating, or a column for each item."),
    "missing": (float, "NUMBER", "A number that stands for no rating."),
}
_PANEL = "Reading a file (found from the file by default)"


def reads_a_file(command: Callable[..., None]) -> Callable[..., None]:
    """Turn the command's `reading: ReadOptions` into flags."""
    signature = inspect.signature(command)
    own = [each for each in signature.parameters.values() if each.name != "reading"]
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                kind | None,
                typer.Option(
                    metavar=metavar, help=text, rich_help_panel=_PANEL, show_default=False
                ),
            ],
        )
        for name, (kind, metavar, text) in _OPTIONS.items()
    ]

    @functools.wraps(command)
    def with_options(**given: Any) -> None:
        reading = _parse({name: given.pop(name) for name in _OPTIONS})
        command(**given, reading=reading)

    vars(with_options)["__signature__"] = signature.replace(parameters=own + flags)
    with_options.__annotations__ = {each.name: each.annotation for each in own + flags}
    return with_options


def read(data: str, reading: ReadOptions) -> Interactions:
    """Load ratings, and say in one line what was read."""
    ratings = load_with(data, reading)
    say(f"{data}: {ratings}" + (f" ({ratings.origin})" if ratings.origin else ""))
    return ratings


def with_flags(message: str) -> str:
    """Turn the library's advice, such as `sep=`, into the flags that do the same."""
    message = re.sub(rf"(?<= )({'|'.join(_ROLES)})=", r"--\1-column=", message)
    message = re.sub(r"(?<= )(header|dayfirst)=True or False", r"--\1 or --no-\1", message)
    message = re.sub(r"(?<= )(header|dayfirst)=True", r"--\1", message)
    return re.sub(rf"(?<= )({'|'.join(_OPTIONS)})=(?!\()", r"--\1=", message)


def _parse(flags: dict[str, Any]) -> ReadOptions:
    for role in _ROLES:
        text = flags.pop(f"{role}_column")
        flags[role] = int(text) if text and text.isdecimal() else text
    try:
        flags["scale"] = flags["scale"] and [float(part) for part in flags["scale"].split(",")]
    except ValueError:
        raise ParameterError(
            f"--scale is written as 1,5 or 0.5,5,0.5, not {flags['scale']!r}."
        ) from None
    flags["sep"] = "\t" if flags["sep"] in (r"\t", "tab") else flags["sep"]
    return ReadOptions(**flags)
