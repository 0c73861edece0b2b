"""Lists as arrays of codes. `Recommender` and the HTTP service give them their form."""

import numbers
from collections.abc import Hashable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from cf_lrmc.data.ids import UNKNOWN
from cf_lrmc.data.scale import Rounding
from cf_lrmc.errors import DataError, ParameterError
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.kernels.top_n import Catalogue, top_n
from cf_lrmc.recommend.contents import Contents
from cf_lrmc.recommend.ranking import By, Ranker, Seen, seen_by
from cf_lrmc.recommend.rating_model import RatingModel

_BLOCK_USERS, _BLOCK_ENTRIES = 8192, 2**20
# An item with this many ratings is half trusted as a neighbour.
_HALF_TRUSTED = 10
_TASTE_SHARE = 0.25
_ORDERS = get_args(By)


class Lists(NamedTuple):
    """One entry for each listed item: whose list it is on, and its place there from 0."""

    owners: Ints
    places: Ints
    items: Ints
    scores: Floats
    ratings: Floats
    cold: bool
    unknown_items: list[Hashable]
    short: str | None = None  # why some list has fewer items than were asked for


class Request(NamedTuple):
    n: int = 10
    by: By = "relevance"
    exclude: Iterable[Hashable] = ()
    candidates: Iterable[Hashable] | None = None
    include_seen: bool = False


class Lister:
    """Makes lists. It changes nothing, so any number of threads may use it."""

    def __init__(self, contents: Contents, rounding: Rounding) -> None:
        self._model, self._picks, self._seen, self._noise, self._liked, _ = contents
        self._rounding = rounding
        vectors = self._picks.factors.right, self._model.item_vectors
        self._ranker = Ranker(*vectors, self._liked, self._noise)

    def for_users(self, rows: Ints, request: Request) -> Lists:
        picks = self._picks.factors.left[rows]
        picks[rows == UNKNOWN] = self._picks.average_user
        return self._rank(self._model, rows, picks, seen_by(self._seen, rows), request)

    def block_size(self, n: int) -> int:
        return min(max(_BLOCK_ENTRIES // max(self._length(n), 1), 1), _BLOCK_USERS)

    def in_blocks(self, rows: Ints, request: Request) -> Iterator[Lists]:
        """At least one block, with owners counted from the start of `rows`."""
        size = self.block_size(request.n)
        for start in range(0, max(len(rows), 1), size):
            lists = self.for_users(rows[start : start + size], request)
            yield lists._replace(owners=lists.owners + start)

    def for_ratings(self, ratings: Mapping[Any, float], request: Request) -> Lists:
        rated, unknown = self._read(ratings)
        if rated:
            columns = np.array(sorted(rated), np.int32)
            values = np.array([rated[column] for column in columns.tolist()])
            model = self._model.with_user(columns, values, self._noise)
            picks = self._picks.new_user(columns, (values >= self._liked).astype(np.float32))
            row = np.zeros(1, np.int32)
            lists = self._rank(model, row, picks, (row, row + len(columns), columns), request)
        else:
            lists = self.for_users(np.array([UNKNOWN]), request)
        return lists._replace(unknown_items=unknown + lists.unknown_items)

    def near(self, item: Hashable, n: int) -> Lists:
        if (column := self._model.items.code(item)) == UNKNOWN:
            raise DataError(f"The item {item!r} was not in the training data.")
        directions, catalogue = self._similarity
        itself = np.array([0]), np.array([1]), np.array([column])
        allowed = np.ones(catalogue.size, bool)
        found = top_n(directions[column][None], catalogue, self._length(n), allowed, itself)
        short = f"The model knows only {catalogue.size:,} items." if n >= catalogue.size else None
        lists = self._flatten(self._model, np.array([UNKNOWN]), *found)
        return lists._replace(cold=False, short=short)

    def _rank(
        self, model: RatingModel, rows: Ints, picks: Floats, seen: Seen, request: Request
    ) -> Lists:
        if request.by not in _ORDERS:
            raise ParameterError(f'by must be "relevance" or "rating", not {request.by!r}.')
        allowed, unknown = self._allowed(request)
        seen = (seen[0], seen[0], seen[2]) if request.include_seen else seen
        limits, users = (self._length(request.n), allowed, seen), model.user_vectors(rows)
        if request.by == "rating":
            found = self._ranker.by_rating(users, *limits)
        else:
            found = self._ranker.by_relevance(picks, users, self._picks.settings.liking, *limits)
        short = _why_short((found[0] >= 0).sum(axis=1), request.n, allowed)
        return self._flatten(model, rows, *found)._replace(unknown_items=unknown, short=short)

    def _flatten(self, model: RatingModel, rows: Ints, items: Ints, scores: Floats) -> Lists:
        at = owners, places = np.nonzero(items >= 0)
        ratings = model.predictions(rows[owners], items[at], self._rounding)
        cold = bool((rows == UNKNOWN).any())
        return Lists(owners, places, items[at], scores[at].astype(np.float64), ratings, cold, [])

    def _length(self, n: int) -> int:
        if isinstance(n, bool) or not isinstance(n, (int, np.integer)) or n < 0:
            raise ParameterError(f"n must be a whole number of at least 0, not {n!r}.")
        return min(int(n), len(self._model.items))

    def _allowed(self, request: Request) -> tuple[NDArray[np.bool_], list[Hashable]]:
        allowed, unknown = np.full(len(self._model.items), request.candidates is None), []
        for name, items in (("candidates", request.candidates), ("exclude", request.exclude)):
            if items is None:
                continue
            if isinstance(items, str) or not hasattr(items, "__iter__"):
                raise ParameterError(f"{name} takes a list of items, such as [{items!r}].")
            for item in items:
                if (column := self._model.items.code(item)) == UNKNOWN:
                    unknown.append(item)
                else:
                    allowed[column] = name == "candidates"
        return allowed, unknown

    def _read(self, ratings: Mapping[Any, float]) -> tuple[dict[int, float], list[Hashable]]:
        if not hasattr(ratings, "items"):
            raise ParameterError("A new user's ratings are a mapping, such as {item: 4.0}.")
        low, high, _ = self._model.scale
        rated: dict[int, float] = {}
        unknown: list[Hashable] = []
        for item, rating in ratings.items():
            if not (isinstance(rating, numbers.Real) and low <= rating <= high):
                raise DataError(
                    f"The rating of {item!r} must be a number from {low:g} to {high:g}, "
                    f"not {rating!r}."
                )
            if (column := self._model.items.code(item)) == UNKNOWN:
                unknown.append(item)
            else:
                rated[column] = float(rating)
        return rated, unknown

    @cached_property
    def _similarity(self) -> tuple[Floats, Catalogue]:
        """Similar items have the same audience, and please the same part of it."""
        parts = (
            (self._picks.factors.right, 1 - _TASTE_SHARE),
            (self._model.factors.right, _TASTE_SHARE),
        )
        directions = np.hstack([share**0.5 * _unit_rows(part) for part, share in parts])
        counts = np.bincount(self._seen.indices, minlength=len(directions))
        return directions, Catalogue.of(directions * (counts / (counts + _HALF_TRUSTED))[:, None])


def _why_short(lengths: Ints, n: int, allowed: NDArray[np.bool_]) -> str | None:
    if not len(lengths) or lengths.min() >= n:
        return None
    eligible = int(allowed.sum())
    reason = f"The model knows {len(allowed):,} items"
    if eligible < len(allowed):
        reason += f", of which the filters leave {eligible:,}"
    if lengths.min() == eligible:
        return f"{reason}."
    who = "the user has" if len(lengths) == 1 else "some users have"
    rest = f"all but {lengths.min():,}" if lengths.min() else "all"
    reason += f", and {who} had {rest} of them. Ask with include_seen=True to list those too."
    if not lengths.any() and eligible == len(allowed):
        reason += " If a rating of 0 means that the user never had the item, load with missing=0."
    return reason


def _unit_rows(matrix: Floats) -> Floats:
    lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
    return np.asarray(matrix / np.where(lengths, lengths, 1), np.float32)
