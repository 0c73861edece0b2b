"""`cf-lrmc recommend`"""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from cf_lrmc.cli.options import AsJson, Model, Output
from cf_lrmc.cli.output import print_json, print_table, say
from cf_lrmc.cli.reading import reads_a_file
from cf_lrmc.cli.tables import check_table_output, write_table
from cf_lrmc.data.reading.for_models import read_history
from cf_lrmc.data.reading.options import ReadOptions
from cf_lrmc.errors import ParameterError
from cf_lrmc.progress import progress_bar
from cf_lrmc.recommend.frames import in_blocks, to_frame
from cf_lrmc.recommend.lister import Lister
from cf_lrmc.recommend.query import By, Query
from cf_lrmc.storage.model_file import read_model


@reads_a_file
def recommend(
    model: Model,
    user: Annotated[
        str | None, typer.Option(metavar="ID", help="A user of the training data.")
    ] = None,
    rate: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ITEM=RATING",
            help="A new user's rating, or an event's weight. Repeatable, oldest first.",
        ),
    ] = None,
    ratings: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A new user's ratings, or an IMDb, Goodreads or Letterboxd export.",
        ),
    ] = None,
    everyone: Annotated[bool, typer.Option("--all", help="Every user's list.")] = False,
    n: Annotated[
        int, typer.Option("--n", "-n", min=1, metavar="N", help="The length of a list.")
    ] = 10,
    by: Annotated[By, typer.Option(metavar="relevance|rating", help="The order.")] = "relevance",
    output: Output = None,
    as_json: AsJson = False,
    *,
    reading: ReadOptions,
) -> None:
    """List the best items for a user, a new user or everyone."""
    everyone = everyone or bool(output and user is None and not (rate or ratings))
    if [user is not None, bool(rate or ratings), everyone].count(True) != 1:
        raise ParameterError(
            "Say whose list you want, in just one way: --user for a known user, "
            "--rate or --ratings for a new user, or --all for everyone."
        )
    if as_json and (everyone or output):
        raise ParameterError("--json prints one list. Leave it out to write CSV or Parquet.")
    check_table_output(output, model, ratings)
    lister, query = Lister(read_model(model)), Query(n=n, by=by)
    if everyone:
        return write_table(_with_progress(lister, query, shown=bool(output)), output)

    if user is not None:
        query = replace(query, users=[user])
    else:
        trained = lister.model
        scale = trained.ratings.model.scale if trained.ratings else None
        given = (
            read_history(ratings, reading, trained.items, trained.titles, scale) if ratings else {}
        )
        query = replace(query, history=given | dict(map(_parse_rating, rate or [])))
    found = to_frame(lister.model, lister.one(query))
    if reason := found.attrs.get("short"):
        say(f"warning: The list is short. {reason}")
    if unknown := found.attrs["unknown_items"]:
        say(f"warning: The model does not know {', '.join(map(repr, unknown[:10]))}.")
    if found.attrs["cold"]:
        say("warning: Nothing is known of this user, so this is the list for anyone.")
    return write_table([found], output) if output else _show(found, as_json)


def _with_progress(lister: Lister, query: Query, shown: bool) -> Iterator[pd.DataFrame]:
    blocks, short = math.ceil(len(lister.model.users) / lister.block_size(query)), None
    with progress_bar("lists", blocks, shown) as advance:
        for block in in_blocks(lister, query):
            short = short or block.attrs.get("short")
            yield block
            advance("")
    if short:
        say(f"warning: Some lists are short. {short}")


def _parse_rating(text: str) -> tuple[Any, float]:
    item, _, rating = text.rpartition("=")
    try:
        return item, float(rating if item else "")
    except ValueError:
        raise ParameterError(
            f"--rate is written as ITEM=RATING, such as 50=4, not {text!r}."
        ) from None


def _show(found: pd.DataFrame, as_json: bool) -> None:
    rows = found.astype(object).where(found.notna(), None).to_dict("records")
    if as_json:
        return print_json(rows)
    formats = {"item": "", "score": ".3f", "rating": ".2f", "title": ""}
    names = [name for name in formats if name in found]
    cells = ([format("" if row[n] is None else row[n], formats[n]) for n in names] for row in rows)
    return print_table([name.title() for name in names], cells)
