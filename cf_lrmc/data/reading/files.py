"""Ratings, titles and pairs from a path."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd
import pyarrow as pa

from cf_lrmc.data.columns import find_columns
from cf_lrmc.data.interactions import Interactions
from cf_lrmc.data.logs import from_log
from cf_lrmc.data.reading.archives import Content, open_path
from cf_lrmc.data.reading.formats import read_table
from cf_lrmc.data.reading.movielens import encoding_of
from cf_lrmc.data.reading.options import ReadOptions
from cf_lrmc.data.reading.text import normalise
from cf_lrmc.data.reading.wide import is_wide, to_long
from cf_lrmc.data.tables import from_table, locator
from cf_lrmc.data.values import to_numbers
from cf_lrmc.errors import DataError


def read_ratings(path: Path, options: ReadOptions) -> Interactions:
    with naming(path):
        table, titles = open_path(path)
        frame = read_table(table.data, options, fewest=2 if options.events else 3)
        del table  # its bytes are the largest thing in memory
        ratings = from_any_table(frame, options)
        del frame
        pa.default_memory_pool().release_unused()
        return replace(ratings, titles=_titles(titles, ReadOptions())) if titles else ratings


def from_any_table(frame: pd.DataFrame, options: ReadOptions) -> Interactions:
    """Long or wide, with empty rows and empty ratings skipped."""
    if options.events and options.layout == "wide":
        cells = to_long(_without_empty_rows(frame), replace(options, missing=options.missing or 0))
        return from_log(cells, ReadOptions(weight="rating"))
    if options.events:
        return from_log(_without_empty_rows(frame), options)
    if len(frame) and is_wide(frame, options):
        long = to_long(_without_empty_rows(frame), options)
        ratings = from_table(long, {}, options.scale)
        return replace(ratings, origin="a row for each user and a column for each item")
    given = options.columns, options.scale, options.decimal, options.dayfirst
    return from_table(_without_empty_rows(frame), *given, options.missing, skip_empty=True)


def read_frame(path: Path, options: ReadOptions, fewest: int) -> pd.DataFrame:
    """Whatever table the path holds."""
    content = open_path(path).table
    encoding = options.encoding or encoding_of(*content)
    frame = read_table(content.data, replace(options, encoding=encoding), fewest)
    return _without_empty_rows(frame)


def read_titles(path: Path, options: ReadOptions) -> dict[Any, str]:
    with naming(path):
        return _titles(open_path(path).table, options)


def read_columns(path: Path, roles: Sequence[str], options: ReadOptions) -> list[list[Any]]:
    """Some columns of a file, such as the users and items of pairs. No cell may be empty."""
    with naming(path):
        frame = read_frame(path, options, len(roles))
        found, locate = find_columns(frame, options.columns, roles), locator(frame)
        columns = []
        for role in roles:
            column = frame.iloc[:, found[role]]
            if role == "rating":
                column = pd.Series(to_numbers(column, options.decimal, locate))
            if (empty := column.isna().to_numpy()).any():
                raise DataError(
                    f"{locate(int(empty.argmax()))} has no {role}. Fill it in or drop it."
                )
            columns.append(column.tolist())
        return columns


def _titles(content: Content, options: ReadOptions) -> dict[Any, str]:
    name = PurePosixPath(content.name).name
    encoding = options.encoding or encoding_of(name, content.data)
    # The Netflix Prize's id,year,title quotes no commas.
    if name.startswith("movie_titles.") and re.match(rb"\d+,(\d{4}|NULL),", content.data):
        rows = re.findall(r"(?m)^(\d+),(\w*),(.+)$", normalise(content.data, encoding).decode())
        return {
            film: f"{title} ({year})" if year.isdecimal() else title for film, year, title in rows
        }
    frame = read_table(content.data, replace(options, encoding=encoding), fewest=2)
    found = find_columns(frame, {}, ("item", "title"))
    pairs = frame.iloc[:, [found["item"], found["title"]]].dropna()
    return {item: str(title) for item, title in pairs.itertuples(index=False)}


def _without_empty_rows(frame: pd.DataFrame) -> pd.DataFrame:
    if not frame.shape[1] or not frame.iloc[:, 0].hasnans:
        return frame
    return frame.dropna(how="all")


@contextmanager
def naming(path: Path) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(f"{path}: {error}") from error
