"""One way in for every source of ratings."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias, cast

import pandas as pd
import scipy.sparse
import surprise

from cf_lrmc.data.catalogue import CATALOGUE
from cf_lrmc.data.columns import Column, role_of, with_index_as_columns
from cf_lrmc.data.interactions import Interactions, table_of
from cf_lrmc.data.ratings import Ratings
from cf_lrmc.data.reading.files import from_any_table, read_ratings
from cf_lrmc.data.reading.options import ReadOptions
from cf_lrmc.data.reading.wide import is_wide
from cf_lrmc.data.trainsets import from_trainset
from cf_lrmc.errors import DataError, ParameterError

Source: TypeAlias = (
    str
    | os.PathLike[str]
    | pd.DataFrame
    | scipy.sparse.sparray
    | scipy.sparse.spmatrix
    | surprise.Dataset
    | surprise.Trainset
    | Ratings
)


def load(
    source: Source,
    *,
    user: Column = None,
    item: Column = None,
    rating: Column = None,
    timestamp: Column = None,
    scale: Sequence[float | None] | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    dayfirst: bool | None = None,
    sheet: str | None = None,
    layout: Literal["long", "wide"] | None = None,
    missing: float | None = None,
) -> Ratings:
    """Load ratings by their catalogue name, from a file, folder or archive, or from Python.

    Each option is found from the data by default. Where that is ambiguous, the error names the
    option that settles it.

    Args:
        source: a name from `cf-lrmc datasets`, a path, a DataFrame, a SciPy sparse matrix, or a
            Surprise Dataset or Trainset.
        user: the column of users, by name or by position from 0.
        item: the column of items, likewise.
        rating: the column of ratings, likewise.
        timestamp: the column of times, likewise.
        scale: `(low, high)` or `(low, high, step)`.
        sep: the separator of a text file. A space stands for any run of blanks.
        encoding: that of a text file, such as "cp1252".
        header: whether the first row names the columns.
        decimal: the decimal mark.
        dayfirst: whether 01/02/2024 is in February.
        sheet: the sheet of a workbook.
        layout: "long" has a row for each rating; "wide", a row for each user and a column for
            each item.
        missing: a number that stands for no rating, such as Jester's 99.

    Returns:
        The ratings. Rows with no rating are skipped, and of a repeated pair the latest counts,
        each with a warning.

    Raises:
        DataError: the source cannot be read, or can be read in more than one way.
        ParameterError: an option is not valid.

    Examples:
        >>> frame = pd.DataFrame({"who": ["ann", "bo"], "what": [7, 7], "stars": [5, 3]})
        >>> cf_lrmc.load(frame, user="who", item="what", scale=(1, 5, 1))
        <Ratings: 2 ratings by 2 users of 1 items, 1 to 5, in steps of 1>
    """
    options = {name: value for name, value in locals().items() if name != "source"}
    table = load_with(source, ReadOptions(**options))
    return source if isinstance(source, Ratings) else Ratings(table)


def load_with(source: Source, options: ReadOptions) -> Interactions:
    if isinstance(source, os.PathLike) or (isinstance(source, str) and source not in CATALOGUE):
        if not (os.fspath(source) and (path := Path(source).expanduser()).exists()):
            raise DataError(
                f"{source} is neither a file nor a data set of the catalogue "
                f"({', '.join(CATALOGUE)})."
            )
        return read_ratings(path, options)
    if isinstance(source, str | Ratings | surprise.Trainset):
        if options != ReadOptions():
            what = source if isinstance(source, str) else f"A {type(source).__name__}"
            raise ParameterError(f"{what} needs no reading, so it takes no options.")
        if isinstance(source, str):
            return CATALOGUE[source].load()
        return table_of(source) if isinstance(source, Ratings) else from_trainset(source)
    if isinstance(source, surprise.Dataset) and options.scale is None:
        options = ReadOptions(**vars(options) | {"scale": source.reader.rating_scale})
    frame = _as_frame(source)
    if len(frame) and is_wide(frame, options):
        # In a DataFrame the users are the index, unless a column says otherwise.
        first = frame.iloc[:, 0]
        if role_of(first.name) != "user" and first.dtype.kind in "iuf":
            frame = frame.rename_axis("user").reset_index()
    return from_any_table(frame, options)


def _as_frame(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return with_index_as_columns(source)
    if scipy.sparse.issparse(source):
        entries = scipy.sparse.coo_array(cast(Any, source))
        return pd.DataFrame({"user": entries.row, "item": entries.col, "rating": entries.data})
    if hasattr(source, "raw_ratings"):
        frame = pd.DataFrame(source.raw_ratings, columns=["user", "item", "rating", "timestamp"])
        return frame if frame["timestamp"].notna().any() else frame.drop(columns="timestamp")
    raise TypeError(
        "load takes a name, a path, a DataFrame, a SciPy sparse matrix, or a Surprise Trainset or "
        f"Dataset without fixed folds, not {type(source).__name__}."
    )
