"""Fitting the implicit model by alternating least squares."""

import math

import numpy as np

from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.partial_svd import leading_svd
from cf_lrmc.models.implicit import ImplicitModel, ImplicitSettings, gram_root

_SWEEPS, _STEPS_PER_ROW = 5, 2


def usual_ridge(liked: Observations) -> float:
    """About the largest singular value that a random pattern of this density has."""
    return sum(math.sqrt(len(liked) / size) for size in liked.shape)


def fit_implicit(
    liked: Observations, settings: ImplicitSettings, rng: np.random.Generator
) -> ImplicitModel:
    """`liked` is 1 or 0 at each rated position."""
    targets = liked.with_values(settings.targets(liked.values))
    svd = leading_svd(targets, settings.rank, rng, passes=2, spare=0)
    model = svd._replace(s=svd.s * settings.alpha / (1 + settings.alpha)).matrix()
    for _ in range(_SWEEPS):
        for side in (targets.T, targets):
            model = _refit_left(side, model.T, settings)
    return ImplicitModel(model, settings)


def _refit_left(targets: Observations, model: LowRank, settings: ImplicitSettings) -> LowRank:
    """Where Q'Q + ridge I is the identity, all the zeros together act as a plain ridge."""
    lower = gram_root(model.right, settings.reg)
    inverse = np.linalg.inv(lower)
    whitened = LowRank(model.left @ lower, model.right @ inverse.T)
    ridges = np.full(len(model.left), 1 / settings.alpha)
    return LowRank(targets.refine(whitened, ridges, _STEPS_PER_ROW) @ inverse, model.right)
