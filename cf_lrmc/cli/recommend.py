"""`cf-lrmc recommend`"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from cf_lrmc.cli.options import AsJson, Model, Output
from cf_lrmc.cli.output import print_json, print_table, say
from cf_lrmc.cli.reading import reads_a_file
from cf_lrmc.cli.tables import check_output, write_table
from cf_lrmc.data.reading.files import read_columns
from cf_lrmc.data.reading.options import ReadOptions
from cf_lrmc.errors import ParameterError
from cf_lrmc.progress import progress_bar
from cf_lrmc.recommend.ranking import By
from cf_lrmc.recommend.recommender import Recommender


@reads_a_file
def recommend(
    model: Model,
    user: Annotated[str | None, typer.Option(help="A user of the training data.")] = None,
    rate: Annotated[
        list[str] | None, typer.Option(help="A new user's ITEM=RATING. Repeatable.")
    ] = None,
    ratings: Annotated[
        Path | None, typer.Option(help="A file of a new user's items and ratings.")
    ] = None,
    everyone: Annotated[bool, typer.Option("--all", help="Every user's list.")] = False,
    n: Annotated[int, typer.Option("--n", "-n", min=1, help="The length of a list.")] = 10,
    by: Annotated[By, typer.Option(help="The order.")] = "relevance",
    output: Output = None,
    as_json: AsJson = False,
    *,
    reading: ReadOptions,
) -> None:
    """List the best items for one user, for a new user's ratings, or for everyone."""
    everyone = everyone or bool(output and user is None and not (rate or ratings))
    if [user is not None, bool(rate or ratings), everyone].count(True) != 1:
        raise ParameterError("Give one of --user, --rate or --ratings, and --all.")
    if as_json and (everyone or output):
        raise ParameterError("--json prints one list. Leave it out to write CSV or Parquet.")
    check_output(output, model, ratings)
    recommender = Recommender.load(model)
    if everyone:
        return write_table(_with_progress(recommender, n, by, shown=bool(output)), output)

    if user is not None:
        found = recommender.recommend(user, n, by)
    else:
        columns = read_columns(ratings, ("item", "rating"), reading) if ratings else ([], [])
        given = dict(zip(*columns, strict=True)) | dict(map(_parse_rating, rate or []))
        found = recommender.recommend_for(given, n, by)
    if unknown := found.attrs["unknown_items"]:
        say(f"warning: The model does not know {', '.join(map(repr, unknown[:10]))}.")
    if found.attrs["cold"]:
        say("warning: Nothing is known of this user, so this is the list for anyone.")
    return write_table([found], output) if output else _show(found, as_json)


def _with_progress(recommender: Recommender, n: int, by: By, shown: bool) -> Iterator[pd.DataFrame]:
    users = len(recommender._contents.ratings.users)
    with progress_bar(
        "lists", math.ceil(users / recommender._lister.block_size(n)), shown
    ) as advance:
        for block in recommender._blocks(n, None, by):
            yield block
            advance("")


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
    cells = (
        [str(row["item"]), f"{row['score']:.3f}", f"{row['rating']:.2f}", row.get("title") or ""]
        for row in rows
    )
    return print_table(["Item", "Score", "Rating", "Title" if "title" in found else ""], cells)
