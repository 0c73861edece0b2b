"""The two orders of a list, and how good a list is."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
import scipy.special
from numpy.typing import NDArray

from cf_lrmc.core.observations import Pattern
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.kernels.lanes import padded
from cf_lrmc.kernels.top_n import Catalogue, Damping, top_n

By = Literal["relevance", "rating"]
# For each user, where their sorted items start and end in the last array.
Seen = tuple[Ints, Ints, Ints]

# P(like) is tabulated over this many standard errors on either side of the liked rating.
_REACH, _POINTS_PER_ERROR = 6, 16


@dataclass(frozen=True, eq=False)
class Ranker:
    """The items' side of both orders.

    Relevance is P(pick) P(like)^liking, where P(like) is that of a normal distribution around the
    estimated rating, with the standard deviation `noise`, reaching `liked`.
    """

    pick_vectors: Floats
    rating_vectors: Floats
    liked: float
    noise: float

    def by_rating(
        self, users: Floats, n: int, allowed: NDArray[np.bool_], seen: Seen
    ) -> tuple[Ints, Floats]:
        # A user's offset moves all items alike, and would only cost precision.
        items, scores = top_n(users[:, :-1], self._rating_catalogue, n, allowed, seen)
        return items, scores + users[:, -1:]

    def by_relevance(
        self,
        picks: Floats,
        users: Floats,
        liking: float,
        n: int,
        allowed: NDArray[np.bool_],
        seen: Seen,
    ) -> tuple[Ints, Floats]:
        places = users * (_POINTS_PER_ERROR / self.noise)
        places[:, -1] += _POINTS_PER_ERROR * (_REACH - self.liked / self.noise)
        damping = Damping(padded(places, np.float32), self._padded_ratings, _damping_table(liking))
        return top_n(picks, self._pick_catalogue, n, allowed, seen, damping)

    @cached_property
    def _pick_catalogue(self) -> Catalogue:
        return Catalogue.of(self.pick_vectors)

    @cached_property
    def _rating_catalogue(self) -> Catalogue:
        return Catalogue.of(self.rating_vectors[:, :-1])

    @cached_property
    def _padded_ratings(self) -> Floats:
        return padded(self.rating_vectors, np.float32)


@lru_cache
def _damping_table(liking: float) -> Floats:
    errors = np.linspace(-_REACH, _REACH, 2 * _REACH * _POINTS_PER_ERROR + 1)
    return np.asarray(scipy.special.ndtr(errors) ** liking, np.float32)


def seen_by(pattern: Pattern, rows: Ints) -> Seen:
    """What these rows of a pattern with sorted columns hold. An unknown row holds nothing."""
    starts = pattern.indptr[rows]
    return starts, np.where(rows < 0, starts, pattern.indptr[rows + 1]), pattern.indices


def find_hits(lists: Ints, rows: Ints, wanted_rows: Ints, wanted_items: Ints) -> NDArray[np.bool_]:
    """Mark the listed items that their row's user wanted. Items of -1 never match."""
    known = wanted_items >= 0
    wanted = wanted_rows[known].astype(np.int64) << 32 | wanted_items[known]
    return np.isin(rows[:, None].astype(np.int64) << 32 | lists, wanted)


def ndcg(hits: NDArray[np.bool_], wanted_counts: Ints) -> Floats:
    """For each list, its discounted hits over those of a perfect one."""
    discounts = 1 / np.log2(np.arange(2, hits.shape[1] + 2))
    perfect = np.cumsum(discounts)[np.minimum(wanted_counts, len(discounts)) - 1]
    return np.asarray(hits @ discounts / perfect)
