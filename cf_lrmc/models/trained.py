"""Everything that a recommender is made of, and so all that a model file holds."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cf_lrmc.core.observations import Pattern
from cf_lrmc.data.ids import Ids
from cf_lrmc.data.scale import Rounding
from cf_lrmc.kernels.jit import Ints
from cf_lrmc.models.implicit import ImplicitModel
from cf_lrmc.models.ratings import RatingModel


class Provenance(NamedTuple):
    """How a model was made."""

    algorithm: str
    parameters: dict[str, Any]


class Likes(NamedTuple):
    """P(like): the chance that a normal rating around its estimate reaches `threshold`."""

    threshold: float
    noise: float
    power: float  # of P(like) in an item's relevance


class RatingPart(NamedTuple):
    """What only a model of ratings can do."""

    model: RatingModel
    likes: Likes
    rounding: Rounding


@dataclass(frozen=True, eq=False)
class TrainedModel:
    provenance: Provenance
    users: Ids
    items: Ids
    seen: Pattern  # with sorted columns
    implicit: ImplicitModel
    ratings: RatingPart | None
    titles: list[str | None] | None = None

    @cached_property
    def popularity(self) -> Ints:
        """How many users had each item."""
        return np.bincount(self.seen.indices, minlength=len(self.items))
