"""Everything that a recommender is made of, and so all that a model file holds."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cf_lrmc.core.observations import Pattern
from cf_lrmc.core.regression import Covariates
from cf_lrmc.data.features.table import Features
from cf_lrmc.data.ids import Ids
from cf_lrmc.data.scale import Rounding, Scale
from cf_lrmc.kernels.jit import Ints
from cf_lrmc.models.features import covariates_of
from cf_lrmc.models.histories import Histories, Thresholds
from cf_lrmc.models.implicit import ImplicitModel
from cf_lrmc.models.ratings import RatingModel
from cf_lrmc.models.record import Record
from cf_lrmc.models.reranker import Reranker


class Provenance(NamedTuple):
    """How a model was made."""

    algorithm: str
    parameters: dict[str, Any]


class Likes(NamedTuple):
    """How ratings are read. P(like) is the chance that a normal rating reaches `threshold`."""

    scale: Scale
    threshold: float
    noise: float
    power: float  # of P(like) in an item's relevance, where there is no reranker
    disliked: float  # ratings up to here

    @property
    def thresholds(self) -> Thresholds:
        return Thresholds(self.disliked, self.threshold)


class RatingPart(NamedTuple):
    """What it takes to predict ratings."""

    model: RatingModel
    rounding: Rounding


@dataclass(frozen=True, eq=False)
class TrainedModel:
    provenance: Provenance
    users: Ids
    items: Ids
    seen: Pattern  # with sorted columns
    implicit: ImplicitModel
    likes: Likes | None  # None for a model of events
    ratings: RatingPart | None
    titles: list[str | None] | None = None
    histories: Histories | None = None  # which a file of format 1 lacks
    reranker: Reranker | None = None
    # By raw id, as they were given.
    item_features: Features | None = None
    user_features: Features | None = None
    record: Record = field(default=Record(), kw_only=True)

    @cached_property
    def item_covariates(self) -> Covariates | None:
        """The encoded features of each item, by its code."""
        return covariates_of(self.item_features, self.items)

    @cached_property
    def popularity(self) -> Ints:
        """How many users had each item."""
        return np.bincount(self.seen.indices, minlength=len(self.items))
