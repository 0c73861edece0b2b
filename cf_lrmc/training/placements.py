"""Learning which vector an id's features predict, from the ids that have interactions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.regression import Covariates, Placement, Regression
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.models.implicit import ImplicitModel
from cf_lrmc.models.ratings import RatingModel
from cf_lrmc.models.reranker import Horizon
from cf_lrmc.recommend.content import Content

Sides = tuple[Covariates | None, Covariates | None]

_WIDE_STEPS = 6
# A list's first places come from the sharpest features, which least squares would smooth away.
_LIST_RIDGE = 0.5


class ItemLessons(NamedTuple):
    """The items' features, and how far each source predicts their factors and their audience."""

    covariates: Covariates
    ridges: Floats
    popularity_ridges: Floats

    @staticmethod
    def of(
        covariates: Covariates, implicit: ImplicitModel, counts: Ints, rng: np.random.Generator
    ) -> "ItemLessons":
        regression = Regression(covariates, np.sign(counts))
        ridges = regression.learn_ridges(_in_scores(implicit.factors.T), rng)
        return ItemLessons(covariates, ridges, regression.learn_ridges(_audiences(counts), rng))

    @property
    def scales(self) -> Floats:
        """An item with a value in every source gets the length 1."""
        variances = 1 / self.ridges
        return np.asarray(np.sqrt(variances / variances.sum())[self.covariates.groups], np.float32)

    def content(self, is_new: NDArray[np.bool_], horizon: Horizon) -> Content:
        return Content(self.covariates.matrix, self.scales, is_new, horizon)

    def factors(self, implicit: ImplicitModel, counts: Ints) -> Placement:
        regression = Regression(self.covariates, np.sign(counts))
        return regression.fit(implicit.factors.right, self.ridges * _LIST_RIDGE, steps=_WIDE_STEPS)

    def popularity(self, counts: Ints) -> Placement:
        regression = Regression(self.covariates, np.sign(counts))
        return regression.fit(_audiences(counts), self.popularity_ridges)


def user_placement(
    covariates: Covariates, implicit: ImplicitModel, rng: np.random.Generator
) -> Placement:
    regression = Regression(covariates, np.ones(covariates.matrix.shape[0]))
    ridges = regression.learn_ridges(_in_scores(implicit.factors), rng)
    return regression.fit(implicit.factors.left, ridges, steps=_WIDE_STEPS)


def with_placements(model: RatingModel, counts: Sequence[Ints], sides: Sides) -> RatingModel:
    """`counts` are the ratings of each user, and of each item."""
    rng, (users, items) = np.random.default_rng(0), sides  # it only probes a trace
    left = model.factors.left, model.user_biases, counts[0]
    right = model.factors.right, model.item_biases, counts[1]
    placements = (
        users and _rating_placement(users, *left, right[0], right[2], rng),
        items and _rating_placement(items, *right, left[0], left[2], rng),
    )
    return replace(model, placements=placements)


def _in_scores(factors: LowRank) -> Floats:
    """The left factors, each in units of what it does to a score."""
    return np.asarray(factors.left * np.linalg.norm(factors.right, axis=0))


def _audiences(counts: Ints) -> Floats:
    return np.asarray(
        np.log(np.maximum(counts, 1) / counts[counts > 0].mean())[:, None], np.float32
    )


def _rating_placement(
    covariates: Covariates,
    factors: Floats,
    biases: Floats,
    counts: Ints,
    others: Floats,
    other_counts: Ints,
    rng: np.random.Generator,
) -> Placement:
    """Of `[factors, bias]`. An id's level and its tastes each have ridges of their own."""
    shares = other_counts / other_counts.sum()
    usual = shares @ others
    # In these coordinates, an error in the factors is one in the ratings.
    powers, axes = np.linalg.eigh(((others - usual).T * shares) @ (others - usual))
    tastes = factors @ (axes * np.sqrt(np.maximum(powers, 0)))
    levels = (biases + factors @ usual)[:, None]
    # A busy id has a surer vector, and more of the ratings to be predicted.
    regression = Regression(covariates, counts / (counts + counts.mean()))
    taste = regression.fit(factors, regression.learn_ridges(tastes, rng))
    level = regression.fit(levels, regression.learn_ridges(levels, rng))
    link = np.column_stack([taste.link, level.link[:, 0] - taste.link @ usual]).astype(np.float32)
    errors = np.column_stack([factors, biases]) - covariates.matrix @ link
    return Placement((counts @ errors / counts.sum()).astype(np.float32), link, len(counts))
