"""Results go to standard output, and everything else to standard error."""

import json
import sys
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Column, Table

PARTLY_FAILED, USAGE_ERROR, INTERRUPTED = 1, 2, 130

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]


def say(message: str) -> None:
    print(message, file=sys.stderr)


def print_json(rows: list[dict[str, Any]]) -> None:
    print(json.dumps(rows, indent=2, allow_nan=False))


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[str]], numeric: bool = False
) -> None:
    """With `numeric`, all columns but the first are aligned to the right."""
    columns = [
        Column(header, justify="right" if numeric and at else "left", overflow="fold")
        for at, header in enumerate(headers)
    ]
    table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False)
    for row in rows:
        table.add_row(*row)
    # A pipe has no width to wrap to.
    Console(markup=False, highlight=False, width=None if sys.stdout.isatty() else 200).print(table)
