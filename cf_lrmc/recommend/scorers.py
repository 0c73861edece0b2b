"""The orders of a list that come straight from factors."""

from functools import cached_property
from typing import Protocol

import numpy as np
import scipy.special
from numpy.typing import NDArray

from cf_lrmc.data.ids import UNKNOWN
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.kernels.signals import log_logistic
from cf_lrmc.kernels.simd import padded
from cf_lrmc.kernels.top_n import Damping, ItemPanels, top_n
from cf_lrmc.models.histories import find_opinions
from cf_lrmc.models.implicit import ImplicitModel
from cf_lrmc.models.ratings import RatingModel
from cf_lrmc.models.trained import Likes
from cf_lrmc.recommend.profiles import Profiles, seen_by

# P(like) is tabulated over this many standard errors on either side of the liked rating.
_REACH, _POINTS_PER_ERROR = 6, 16
_SLOPE = 1.7  # with it, a logistic curve is close to the normal one, and far cheaper


class Scorer(Protocol):
    """One order of all the items, for any user."""

    def top(
        self, users: Profiles, n: int, allowed: NDArray[np.bool_], include_seen: bool
    ) -> tuple[Ints, Floats]:
        """Each user's `n` best allowed items and their scores, and then -1 if there are too few."""


class RatingScorer:
    """The unclipped predicted rating."""

    def __init__(self, ratings: RatingModel) -> None:
        self._ratings = ratings

    def top(
        self, users: Profiles, n: int, allowed: NDArray[np.bool_], include_seen: bool
    ) -> tuple[Ints, Floats]:
        assert users.ratings
        vectors, seen = users.ratings.user_vectors(users.rows), skipped_items(users, include_seen)
        # A user's offset moves all items alike, and would only cost precision.
        items, scores = top_n(vectors[:, :-1], self._panels, n, allowed, seen)
        return items, scores + vectors[:, -1:]

    @cached_property
    def _panels(self) -> ItemPanels:
        return ItemPanels.of(self._ratings.item_vectors[:, :-1])


class FactorScorer:
    """The implicit model's score, times a power of P(like) where there are ratings."""

    def __init__(
        self, implicit: ImplicitModel, likes: Likes | None, ratings: RatingModel | None
    ) -> None:
        self._implicit, self._likes, self._ratings = implicit, likes, ratings

    def top(
        self, users: Profiles, n: int, allowed: NDArray[np.bool_], include_seen: bool
    ) -> tuple[Ints, Floats]:
        factors = self._fold_in(users) if users.factors is None else users.factors[users.rows]
        factors[(users.rows == UNKNOWN) | ~factors.any(axis=1)] = self._implicit.average_user
        seen = skipped_items(users, include_seen)
        return top_n(factors, self._panels, n, allowed, seen, self._damping(users))

    def _fold_in(self, users: Profiles) -> Floats:
        assert users.histories
        history = users.histories.newest(users.rows, len(self._implicit.factors.right))
        opinions = find_opinions(history, self._likes and self._likes.thresholds)
        return self._implicit.fold_in(history.pattern, opinions)[:, : self._implicit.factors.rank]

    def _damping(self, users: Profiles) -> Damping | None:
        if not (self._likes and users.ratings):
            return None
        threshold, noise = self._likes.threshold, self._likes.noise
        places = users.ratings.user_vectors(users.rows) * (_POINTS_PER_ERROR / noise)
        places[:, -1] += _POINTS_PER_ERROR * (_REACH - threshold / noise)
        return Damping(padded(places, np.float32), *self._damped_items)

    @cached_property
    def _panels(self) -> ItemPanels:
        return ItemPanels.of(self._implicit.factors.right)

    @cached_property
    def _damped_items(self) -> tuple[Floats, Floats]:
        assert self._ratings
        assert self._likes
        errors = np.linspace(-_REACH, _REACH, 2 * _REACH * _POINTS_PER_ERROR + 1)
        table = np.asarray(scipy.special.ndtr(errors) ** self._likes.power, np.float32)
        return padded(self._ratings.item_vectors, np.float32), table


def skipped_items(users: Profiles, include_seen: bool) -> tuple[Ints, Ints, Ints]:
    starts, ends, items = seen_by(users.seen, users.rows)
    return starts, starts if include_seen else ends, items


def log_like(users: Profiles, items: Ints, likes: Likes | None) -> Floats:
    """Users x 1 x their row of items: the logarithm of P(like), or 0 if nothing is predicted."""
    if not (likes and (ratings := users.ratings)):
        return np.zeros((len(items), 1, items.shape[1]), np.float32)
    vectors = ratings.user_vectors(users.rows)
    vectors[:, -1] -= likes.threshold
    vectors *= _SLOPE / likes.noise
    return log_logistic(vectors, ratings.factors.right, ratings.item_biases, items, 4 * _SLOPE)
