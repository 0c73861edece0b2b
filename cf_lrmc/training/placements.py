"""Learning which vector an id's features predict, from the ids that have interactions."""

from dataclasses import replace

import numpy as np

from cf_lrmc.core.regression import Covariates, Placement, Regression
from cf_lrmc.data.interactions import Interactions
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.models.ratings import RatingModel

Sides = tuple[Covariates | None, Covariates | None]


def with_placements(model: RatingModel, table: Interactions, sides: Sides) -> RatingModel:
    if not any(sides):
        return model
    rng, (users, items) = np.random.default_rng(0), sides  # it only probes a trace
    left = model.factors.left, model.user_biases, np.bincount(table.rows, None, table.shape[0])
    right = model.factors.right, model.item_biases, np.bincount(table.columns, None, table.shape[1])
    placements = (
        users and _rating_placement(users, *left, right[0], right[2], rng),
        items and _rating_placement(items, *right, left[0], left[2], rng),
    )
    return replace(model, placements=placements)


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
