"""A clean table of ratings."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import surprise
from numpy.typing import NDArray

from cf_lrmc.core.observations import Observations
from cf_lrmc.data.columns import Column, find_columns
from cf_lrmc.data.ids import UNKNOWN, Ids
from cf_lrmc.data.scale import Scale, find_scale
from cf_lrmc.errors import DataError, warn
from cf_lrmc.kernels.grouping import superseded
from cf_lrmc.kernels.jit import Floats, Ints

# Names the place of the n-th rating in its source, for messages.
Locator = Callable[[int], str]


@dataclass(frozen=True, eq=False, repr=False)
class Ratings:
    """Finite ratings, at most one for each user and item. Make one with `load` or `from_frame`.

    Attributes:
        scale: `low`, `high` and `step`, which is None on a continuous scale.
        titles: the title of each item that has one.
    """

    _users: Ids
    _items: Ids
    _rows: Ints
    _columns: Ints
    _values: Floats
    scale: Scale
    _timestamps: NDArray[Any] | None = None
    titles: Mapping[Any, str] = field(default_factory=dict)

    @staticmethod
    def from_frame(
        frame: pd.DataFrame,
        *,
        user: Column = None,
        item: Column = None,
        rating: Column = None,
        timestamp: Column = None,
        scale: Sequence[float | None] | None = None,
    ) -> Ratings:
        """Take ratings from a DataFrame. Of a repeated pair the latest counts, with a warning.

        Columns are given by name or position, or found by their usual names. `scale` is
        `(low, high)` or `(low, high, step)`; by default it is that of the data.
        """
        given = {"user": user, "item": item, "rating": rating, "timestamp": timestamp}
        return from_table(frame, given, scale, lambda at: f"row {frame.index[at]}")

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return f"<Ratings: {self}>"

    def __str__(self) -> str:
        return (
            f"{len(self):,} ratings by {self.n_users:,} users of {self.n_items:,} items, "
            f"{self.scale}"
        )

    @property
    def n_users(self) -> int:
        return len(self._users)

    @property
    def n_items(self) -> int:
        return len(self._items)

    def to_frame(self) -> pd.DataFrame:
        """The columns `user`, `item`, `rating`, and `timestamp` if there is one."""
        users, items = self._users.decode(self._rows), self._items.decode(self._columns)
        frame = pd.DataFrame({"user": users, "item": items, "rating": self._values})
        return frame if self._timestamps is None else frame.assign(timestamp=self._timestamps)

    def to_surprise(self) -> surprise.Dataset:
        """A Dataset for Surprise's `cross_validate` and searches."""
        reader = surprise.Reader(rating_scale=self.scale[:2])
        return surprise.Dataset.load_from_df(self.to_frame()[["user", "item", "rating"]], reader)

    def _take(self, positions: NDArray[Any]) -> Ratings:
        """Some of the ratings, knowing only their own ids."""
        rows, users = self._users.keep_used(self._rows[positions])
        columns, items = self._items.keep_used(self._columns[positions])
        times = None if self._timestamps is None else self._timestamps[positions]
        values = self._values[positions]
        return Ratings(users, items, rows, columns, values, self.scale, times, self.titles)

    def _standardised(self, centre: float, unit: float) -> Observations:
        """Users by items, in single precision."""
        values = np.empty(len(self), np.float32)
        np.divide(self._values - centre, unit, out=values, casting="same_kind")
        shape = self.n_users, self.n_items
        return Observations.from_entries(self._rows, self._columns, values, shape)


def from_table(
    frame: pd.DataFrame,
    given: Mapping[str, Column],
    scale: Sequence[float | None] | None,
    locate: Locator,
) -> Ratings:
    """Check and encode a table whose rows `locate` can name."""
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"Expected a pandas DataFrame, not {type(frame).__name__}.")
    if frame.empty:
        raise DataError("There are no ratings: the table is empty.")
    found = {role: frame.iloc[:, at] for role, at in find_columns(list(frame), given).items()}
    (rows, users), (columns, items) = Ids.encode(found["user"]), Ids.encode(found["item"])
    for role, codes in (("user", rows), ("item", columns)):
        if codes.min() == UNKNOWN:
            raise DataError(f"{locate(int(codes.argmin()))} has no {role}. Fill it in or drop it.")
    values = _numbers(found["rating"], locate)
    times = _times(found["timestamp"]) if "timestamp" in found else None
    return from_codes(users, items, rows, columns, values, scale, locate, times)


def from_codes(
    users: Ids,
    items: Ids,
    rows: Ints,
    columns: Ints,
    values: Floats,
    scale: Sequence[float | None] | None,
    locate: Locator,
    times: NDArray[Any] | None = None,
) -> Ratings:
    """Check encoded ratings, and drop the repeats."""
    if not (finite := np.isfinite(values)).all():
        first = int(finite.argmin())
        raise DataError(
            f"Ratings must be finite, but {locate(first)} has {values[first]} "
            f"({np.count_nonzero(~finite):,} in all are NaN or infinite). Drop them first."
        )
    ratings = Ratings(users, items, rows, columns, values, find_scale(values, scale), times)
    stale = superseded(rows, columns, (len(users), len(items)))
    if not stale.any():
        return ratings
    if times is not None:
        order = pd.Series(times).sort_values(kind="stable", na_position="first").index.to_numpy()
        stale[order] = superseded(rows[order], columns[order], (len(users), len(items)))
    warn(
        f"Dropped {stale.sum():,} of the ratings because the user rated the item again; the "
        f"latest counts. The first is {locate(int(stale.argmax()))}."
    )
    keep = ~stale
    times = None if times is None else times[keep]
    return replace(
        ratings, _rows=rows[keep], _columns=columns[keep], _values=values[keep], _timestamps=times
    )


def _numbers(column: pd.Series[Any], locate: Locator) -> Floats:
    numbers = pd.to_numeric(column, errors="coerce")
    if (unread := (numbers.isna() & column.notna()).to_numpy()).any():
        first = int(unread.argmax())
        raise DataError(
            f"{locate(first)} has the rating {column.iloc[first]!r}, which is not a number. "
            "Correct it, or name the right column with rating=."
        )
    return numbers.to_numpy(np.float64, copy=True, na_value=np.nan)


def _times(column: pd.Series[Any]) -> NDArray[Any]:
    """Times in a form that sorts by time, which text does not."""
    if column.dtype.kind in "iufM":
        return column.to_numpy(copy=True)
    try:
        return pd.to_numeric(column).to_numpy()
    except (ValueError, TypeError):
        pass
    try:
        return pd.to_datetime(column, format="ISO8601", utc=True).dt.tz_localize(None).to_numpy()
    except (ValueError, TypeError) as error:
        raise DataError(
            f"The column {column.name!r} holds neither numbers nor dates like 2024-01-31. "
            "Convert it, or leave it out."
        ) from error
