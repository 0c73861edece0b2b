"""Predicted ratings from a mean, biases and factors."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.data.ids import UNKNOWN
from cf_lrmc.data.ratings import Ratings
from cf_lrmc.errors import ParameterError
from cf_lrmc.kernels.jit import Floats, Ints


@dataclass(frozen=True, eq=False)
class RatingModel:
    """mean + user bias + item bias + the factors' product. An unknown id drops its terms."""

    ratings: Ratings
    mean: float
    user_biases: Floats
    item_biases: Floats
    factors: LowRank

    def codes(self, users: Iterable[Hashable], items: Iterable[Hashable]) -> tuple[Ints, Ints]:
        rows, columns = self.ratings._users.codes(users), self.ratings._items.codes(items)
        if len(rows) != len(columns):
            raise ParameterError(
                f"Users and items pair up one to one, but there are {len(rows):,} users and "
                f"{len(columns):,} items."
            )
        return rows, columns

    def estimate(self, row: int, column: int) -> float:
        """One estimate, neither clipped nor rounded, without the cost of setting up a batch."""
        estimate = self.mean
        if row != UNKNOWN:
            estimate += self.user_biases[row]
        if column != UNKNOWN:
            estimate += self.item_biases[column]
        if UNKNOWN not in (row, column):
            estimate += self.factors.left[row] @ self.factors.right[column]
        return float(estimate)

    def estimates(self, rows: Ints, columns: Ints) -> Floats:
        """A batch of estimates, neither clipped nor rounded."""
        known_user, known_item = rows != UNKNOWN, columns != UNKNOWN
        rows, columns = np.maximum(rows, 0), np.maximum(columns, 0)
        estimates: Floats = (
            self.mean
            + known_user * self.user_biases[rows]
            + known_item * self.item_biases[columns]
            + (known_user & known_item) * self.factors.at(rows, columns)
        )
        return estimates
