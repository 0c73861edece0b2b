"""Predicted ratings from a mean, biases and factors."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.data.ids import UNKNOWN, Ids
from cf_lrmc.data.ratings import Ratings
from cf_lrmc.data.scale import Rounding, Scale
from cf_lrmc.errors import ParameterError
from cf_lrmc.kernels.jit import Floats, Ints


@dataclass(frozen=True, eq=False)
class RatingModel:
    """mean + user bias + item bias + the factors' product. An unknown id drops its terms."""

    users: Ids
    items: Ids
    scale: Scale
    mean: float
    user_biases: Floats
    item_biases: Floats
    factors: LowRank

    @staticmethod
    def of(
        ratings: Ratings, mean: float, biases: Sequence[Floats], factors: LowRank
    ) -> "RatingModel":
        ids = ratings._users, ratings._items
        return RatingModel(*ids, ratings.scale, mean, biases[0], biases[1], factors)

    def codes(self, users: Iterable[Hashable], items: Iterable[Hashable]) -> tuple[Ints, Ints]:
        rows, columns = self.users.codes(users), self.items.codes(items)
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

    def predictions(self, rows: Ints, columns: Ints, rounding: Rounding) -> Floats:
        """A batch of estimates as users see them."""
        return self.scale.finish(self.estimates(rows, columns), rounding)

    def predict(
        self, users: Iterable[Hashable], items: Iterable[Hashable], rounding: Rounding
    ) -> tuple[Floats, NDArray[np.bool_]]:
        """The predictions for raw ids, and whether each pair has an unknown one."""
        rows, columns = self.codes(users, items)
        return self.predictions(rows, columns, rounding), (rows == UNKNOWN) | (columns == UNKNOWN)

    def user_vectors(self, rows: Ints) -> Floats:
        """`[factors, 1, mean + bias]`: its product with an item's vector is their estimate."""
        vectors = np.ones((len(rows), self.factors.rank + 2))
        vectors[:, :-2], vectors[:, -1] = (
            self.factors.left[rows],
            self.mean + self.user_biases[rows],
        )
        vectors[rows == UNKNOWN] = self._unknown_user
        return vectors

    @cached_property
    def _unknown_user(self) -> Floats:
        return np.append(np.zeros(self.factors.rank), [1, self.mean])

    @cached_property
    def item_vectors(self) -> Floats:
        """`[factors, bias, 1]`"""
        return np.column_stack([self.factors.right, self.item_biases, np.ones(len(self.items))])

    def with_user(self, columns: Ints, values: Floats, noise: float) -> "RatingModel":
        """The model of one new user with these ratings, as row 0.

        The most probable factors and bias, if new users are distributed like the trained ones.
        """
        centre, root = self._user_distribution
        features = np.column_stack([self.factors.right[columns], np.ones(len(columns))])
        surprises = values - self.mean - self.item_biases[columns] - features @ centre
        features = features @ root
        gram = features.T @ features + noise**2 * np.eye(len(centre))
        own = centre + root @ np.linalg.solve(gram, features.T @ surprises)
        factors = LowRank(own[None, :-1], self.factors.right)
        new = replace(self, users=Ids([None]), user_biases=own[-1:], factors=factors)
        new.__dict__["item_vectors"] = self.item_vectors  # the items have not changed
        return new

    @cached_property
    def _user_distribution(self) -> tuple[Floats, Floats]:
        """The mean of `[factors, bias]`, and a square root of their covariance."""
        users = np.column_stack([self.factors.left, self.user_biases])
        powers, axes = np.linalg.eigh(np.cov(users, rowvar=False, ddof=0))
        return users.mean(axis=0), axes * np.sqrt(np.maximum(powers, 0))
