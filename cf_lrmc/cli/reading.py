"""The options that describe a ratings file."""

import re
from typing import Annotated, Any

import typer

from cf_lrmc.data.loading import load
from cf_lrmc.data.ratings import Ratings
from cf_lrmc.errors import ParameterError


def _option(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Reading a file", show_default=False)


ColumnOption = Annotated[str | None, _option("Its name, or its position from 0.")]
ScaleOption = Annotated[str | None, _option("LOW,HIGH or LOW,HIGH,STEP. Default: the data's.")]
SepOption = Annotated[str | None, _option("The separator. Default: found from the file.")]
EncodingOption = Annotated[str | None, _option("Such as cp1252. Default: UTF-8.")]


def read(
    data: str,
    columns: tuple[str | None, str | None, str | None],
    scale: str | None,
    sep: str | None,
    encoding: str | None,
) -> Ratings:
    """`load`, with its options as text. `columns` are the user's, the item's and the rating's."""
    user, item, rating = (int(text) if text and text.isdecimal() else text for text in columns)
    try:
        bounds = [float(part) for part in scale.split(",")] if scale else None
    except ValueError:
        raise ParameterError(f"--scale is written as 1,5 or 0.5,5,0.5, not {scale!r}.") from None
    sep = "\t" if sep == r"\t" else sep
    return load(data, user=user, item=item, rating=rating, scale=bounds, sep=sep, encoding=encoding)


def with_flags(message: str) -> str:
    """Turn the library's advice, such as `sep=`, into the flags that do the same."""
    message = re.sub(r"(?<= )(user|item|rating)=", r"--\1-column=", message)
    return re.sub(r"(?<= )(sep|encoding)=", r"--\1=", message)
