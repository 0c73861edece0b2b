"""A clean table of ratings."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import surprise
from numpy.typing import NDArray

from cf_lrmc.core.observations import Observations
from cf_lrmc.data.columns import Column
from cf_lrmc.data.ids import Ids
from cf_lrmc.data.scale import Scale
from cf_lrmc.kernels.jit import Floats, Ints

_PART = 2**16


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
    _origin: str = ""  # which columns were read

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
        `(low, high)` or `(low, high, step)`; by default it is that of the data. A missing rating
        is an error here, where `load` would skip it.
        """
        from cf_lrmc.data.tables import from_table  # which builds on this class

        given = {"user": user, "item": item, "rating": rating, "timestamp": timestamp}
        return from_table(frame, given, scale)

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
        users, items = self._pairs()
        frame = pd.DataFrame({"user": users, "item": items, "rating": self._values})
        return frame if self._timestamps is None else frame.assign(timestamp=self._timestamps)

    def to_surprise(self) -> surprise.Dataset:
        """A Dataset for Surprise's `cross_validate` and searches."""
        reader = surprise.Reader(rating_scale=self.scale[:2])
        return surprise.Dataset.load_from_df(self.to_frame()[["user", "item", "rating"]], reader)

    def _moments(self) -> tuple[float, float]:
        """The mean, and the standard deviation or 1, without a temporary copy of the ratings."""
        mean = float(self._values.mean())
        squares = sum(float(np.square(part - mean).sum()) for part in self._in_parts(self._values))
        return mean, math.sqrt(squares / len(self)) or 1.0

    def _liked(self) -> float:
        """Ratings from here up count as liked."""
        return self.scale.liked_among(self._values)

    def _tamed(self) -> Ratings:
        """For training: a few ratings far off the scale count as its nearest end."""
        low, high, _ = self.scale
        fences = 2 * low - high, 2 * high - low
        if fences[0] <= self._values.min() and self._values.max() <= fences[1]:
            return self
        if np.mean((self._values < low) | (self._values > high)) > 0.5:  # the scale is at fault
            return self
        return replace(self, _values=self._values.clip(low, high))

    def _digest(self) -> str:
        """A fingerprint of the ids and ratings, in their order."""
        digest = hashlib.sha256(repr((self._users.raw, self._items.raw)).encode())
        for array in (self._rows, self._columns, self._values):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()[:16]

    def _in_parts(self, array: Floats) -> list[Floats]:
        return np.array_split(array, len(self) // _PART + 1)

    def _pairs(self) -> tuple[pd.Index[Any], pd.Index[Any]]:
        """The raw user and item of each rating."""
        return self._users.decode(self._rows), self._items.decode(self._columns)

    def _codes_of(self, other: Ratings) -> tuple[Ints, Ints]:
        """The other ratings' users and items in the numbering of these."""
        users, items = self._users.codes(other._users.raw), self._items.codes(other._items.raw)
        return users[other._rows], items[other._columns]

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
        for part, out in zip(self._in_parts(self._values), self._in_parts(values), strict=True):
            np.divide(part - centre, unit, out=out, casting="same_kind")
        shape = self.n_users, self.n_items
        return Observations.from_entries(self._rows, self._columns, values, shape)
