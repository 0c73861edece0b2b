"""Ratings as users hold them."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd
import surprise

from cf_lrmc.data.columns import Column
from cf_lrmc.data.faces import FaceWithFeatures
from cf_lrmc.data.scale import Scale
from cf_lrmc.data.tables import from_table


class Ratings(FaceWithFeatures):
    """Finite ratings, at most one for each user and item. Make one with `load` or `from_frame`.

    Examples:
        >>> ratings = cf_lrmc.load("synthetic")
        >>> ratings.n_users, ratings.n_items, ratings.scale.high
        (1000, 1500, 5.0)
    """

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

        Args:
            frame: a row for each rating.
            user: the column of users, by name or position. By default it is found by its name.
            item: the column of items, likewise.
            rating: the column of ratings, likewise.
            timestamp: the column of times, if there is one.
            scale: `(low, high)` or `(low, high, step)`. By default it is that of the data.

        Returns:
            The checked ratings.

        Raises:
            DataError: a column cannot be found, or a cell is empty or no number. `load` would
                skip a row with no rating.

        Examples:
            >>> frame = pd.DataFrame({"user": [1, 1, 2], "item": [7, 8, 7], "rating": [5, 3, 4]})
            >>> cf_lrmc.Ratings.from_frame(frame, scale=(1, 5))
            <Ratings: 3 ratings by 2 users of 2 items, 1 to 5, in steps of 1>
        """
        given = {"user": user, "item": item, "rating": rating, "timestamp": timestamp}
        return Ratings(from_table(frame, given, scale))

    @property
    def scale(self) -> Scale:
        """`low`, `high` and `step`, which is None on a continuous scale."""
        return self._table.rating_scale

    def to_frame(self) -> pd.DataFrame:
        """The ratings as a table.

        Returns:
            The columns `user`, `item`, `rating`, and `timestamp` if there is one.

        Examples:
            >>> list(cf_lrmc.load("synthetic").to_frame())
            ['user', 'item', 'rating']
        """
        return self._table.to_frame("rating")

    def to_surprise(self) -> surprise.Dataset:
        """The ratings for Surprise's `cross_validate` and searches.

        Returns:
            A Dataset on the same scale.

        Examples:
            >>> cf_lrmc.load("synthetic").to_surprise().build_full_trainset().n_users
            1000
        """
        reader = surprise.Reader(rating_scale=self.scale[:2])
        return surprise.Dataset.load_from_df(self.to_frame()[["user", "item", "rating"]], reader)
