"""The users' side of a model: that of the trained users, or of one who is known by a history."""

from collections.abc import Hashable, Iterable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from cf_lrmc.core.observations import Pattern
from cf_lrmc.data.ids import UNKNOWN
from cf_lrmc.errors import DataError, ParameterError
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.models.histories import Histories
from cf_lrmc.models.ratings import RatingModel
from cf_lrmc.models.trained import TrainedModel
from cf_lrmc.recommend.query import History

# The second stage reads this many of a user's latest items, which bounds the work for a list.
MOST_HISTORY = 512
_LARGEST_WEIGHT = 1e20


class Profiles(NamedTuple):
    """A batch of users. `rows` are their places in the other members, or UNKNOWN."""

    rows: Ints
    seen: Pattern
    histories: Histories | None
    factors: Floats | None  # None for users whom the implicit model was not trained on
    ratings: RatingModel | None

    @staticmethod
    def of_rows(model: TrainedModel, rows: Ints) -> "Profiles":
        ratings = model.ratings.model if model.ratings else None
        return Profiles(rows, model.seen, model.histories, model.implicit.factors.left, ratings)


def seen_by(pattern: Pattern, rows: Ints) -> tuple[Ints, Ints, Ints]:
    """Where each row starts and ends in a pattern's columns. An unknown row holds nothing."""
    starts = pattern.indptr[rows]
    return starts, np.where(rows < 0, starts, pattern.indptr[rows + 1]), pattern.indices


def fold_in(model: TrainedModel, history: History) -> tuple[Profiles, list[Hashable]]:
    """One new user, and the items of their history that the model does not know."""
    merged: dict[int, tuple[float, int]] = {}
    unknown = []
    for item, value in _entries(model, history):
        if (column := model.items.code(item)) == UNKNOWN:
            unknown.append(item)
            continue
        before, count = merged.pop(column, (0.0, 0))  # so that it moves to the end
        merged[column] = (value, 1) if model.likes else (before + value, count + 1)
    if not merged:
        return Profiles.of_rows(model, np.array([UNKNOWN])), unknown

    columns = np.array(list(merged)[::-1], np.int32)
    values, counts = np.array(list(merged.values())[::-1]).T
    indptr, shape = np.array([0, len(columns)]), (1, len(model.items))
    numbers = (each.astype(np.float32) for each in (values, counts, 0 * counts))
    histories, ratings = Histories(Pattern(indptr, columns, shape), *numbers), None
    if model.ratings and model.likes:
        ratings = model.ratings.model.with_user(columns, values, model.likes.noise)
    seen = Pattern(indptr, np.sort(columns), shape)
    return Profiles(np.zeros(1, np.int32), seen, histories, None, ratings), unknown


def _entries(model: TrainedModel, history: Any) -> list[tuple[Hashable, float]]:
    """Each item with its rating or weight, oldest first."""
    if hasattr(history, "items"):
        entries = list(history.items())
    elif model.likes:
        raise ParameterError("A new user's ratings are a mapping, such as {item: 4.0}.")
    elif isinstance(history, Iterable) and not isinstance(history, str | bytes):
        entries = [(item, 1.0) for item in history]
    else:
        raise ParameterError(
            f"A history is a list of items, such as [{history!r}], or {{item: weight}}."
        )
    low, high = model.likes.scale[:2] if model.likes else (-_LARGEST_WEIGHT, _LARGEST_WEIGHT)
    for item, value in entries:
        is_number = isinstance(value, Real)
        if not (is_number and low <= value <= high):
            kind = "rating" if model.likes else "weight"
            raise DataError(
                f"The {kind} of {item!r} must be a number from {low:g} to {high:g}, not {value!r}."
            )
    return entries
