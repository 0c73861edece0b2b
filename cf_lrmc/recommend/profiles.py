"""The users' side of a model: that of the trained users, or of one who is known by a history."""

import numbers
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from cf_lrmc.core.observations import Pattern
from cf_lrmc.data.ids import UNKNOWN
from cf_lrmc.errors import DataError, ParameterError
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.models.ratings import RatingModel
from cf_lrmc.models.trained import TrainedModel


class Profiles(NamedTuple):
    """A batch of users. `rows` are their places in the other members, or UNKNOWN."""

    rows: Ints
    seen: Pattern
    factors: Floats
    ratings: RatingModel | None

    @staticmethod
    def of_rows(model: TrainedModel, rows: Ints) -> "Profiles":
        ratings = model.ratings.model if model.ratings else None
        return Profiles(rows, model.seen, model.implicit.factors.left, ratings)


def fold_in(model: TrainedModel, history: Mapping[Any, float]) -> tuple[Profiles, list[Hashable]]:
    """One new user, and the items of their history that the model does not know."""
    assert model.ratings
    rated, unknown = _read(model, history)
    if not rated:
        return Profiles.of_rows(model, np.array([UNKNOWN])), unknown
    columns = np.array(sorted(rated), np.int32)
    values, likes = np.array([rated[column] for column in columns.tolist()]), model.ratings.likes
    factors = model.implicit.new_user(columns, (values >= likes.threshold).astype(np.float32))
    seen = Pattern(np.array([0, len(columns)]), columns, (1, len(model.items)))
    ratings = model.ratings.model.with_user(columns, values, likes.noise)
    return Profiles(np.zeros(1, np.int32), seen, factors, ratings), unknown


def _read(
    model: TrainedModel, ratings: Mapping[Any, float]
) -> tuple[dict[int, float], list[Hashable]]:
    assert model.ratings
    if not hasattr(ratings, "items"):
        raise ParameterError("A new user's ratings are a mapping, such as {item: 4.0}.")
    low, high, _ = model.ratings.model.scale
    rated: dict[int, float] = {}
    unknown: list[Hashable] = []
    for item, rating in ratings.items():
        if not (isinstance(rating, numbers.Real) and low <= rating <= high):
            raise DataError(
                f"The rating of {item!r} must be a number from {low:g} to {high:g}, not {rating!r}."
            )
        if (column := model.items.code(item)) == UNKNOWN:
            unknown.append(item)
        else:
            rated[column] = float(rating)
    return rated, unknown
