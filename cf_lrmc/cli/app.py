"""The commands, and what becomes of errors and warnings."""

import signal
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated

import typer

from cf_lrmc.cli.algorithms import algorithms
from cf_lrmc.cli.compare import compare
from cf_lrmc.cli.datasets import datasets
from cf_lrmc.cli.diagnose import diagnose
from cf_lrmc.cli.fit import fit
from cf_lrmc.cli.help import Command
from cf_lrmc.cli.output import USAGE_ERROR, say
from cf_lrmc.cli.predict import predict
from cf_lrmc.cli.reading import with_flags
from cf_lrmc.cli.recommend import recommend
from cf_lrmc.cli.serve import serve
from cf_lrmc.cli.tune import tune
from cf_lrmc.errors import DataError, MissingExtraError, ParameterError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # its boxes leave the text a quarter of an 80-column terminal
)
for command in (compare, tune, fit, recommend, predict, serve, diagnose, algorithms, datasets):
    app.command(cls=Command)(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(version("cf-lrmc"))
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Low-rank matrix completion for ratings."""


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return with_flags(str(error))


def main(arguments: Sequence[str] | None = None) -> None:
    # A scheduler's request to stop is treated like Ctrl-C, so that runs are ended and shown.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {with_flags(str(message))}")
        try:
            app(arguments, prog_name="cf-lrmc")
        except (DataError, ParameterError, MissingExtraError, OSError) as error:
            say(f"error: {_explain(error)}")
            sys.exit(USAGE_ERROR)
        finally:
            signal.signal(signal.SIGTERM, before)
