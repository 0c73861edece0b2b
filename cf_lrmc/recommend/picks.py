"""Which items a user would pick at all: a weighted low-rank completion of who rated what.

Objective: the squared distance of L Q' from 0 where there is no rating, and 1 + weight times that
from 1 where there is, plus ridge (|L|^2 + |Q|^2). Hu, Koren and Volinsky, "Collaborative
filtering for implicit feedback datasets", 2008.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations, Pattern
from cf_lrmc.core.partial_svd import leading_svd
from cf_lrmc.kernels.jit import Floats, Ints

_SWEEPS, _STEPS_PER_ROW = 5, 2


class PickSettings(NamedTuple):
    rank: int
    ridge: float
    weight: float
    # The target for a liked item is 1 + tilt / 2, and for any other rated item 1 - tilt / 2.
    tilt: float
    # The power of P(like) in an item's relevance.
    liking: float

    def targets(self, liked: Floats) -> Floats:
        """What to regress on, once the zeros have been folded into the ridge."""
        return np.asarray((1 + self.tilt * (liked - 0.5)) * (1 + self.weight) / self.weight)


@dataclass(frozen=True, eq=False)
class PickModel:
    factors: LowRank
    settings: PickSettings

    @cached_property
    def average_user(self) -> Floats:
        """Whose scores are about the items' popularity."""
        average: Floats = self.factors.left.mean(axis=0)
        return average

    def new_user(self, columns: Ints, liked: Floats) -> Floats:
        """The factors that training would give a user who rated these items."""
        whitened = self.factors.right[columns] @ self._whitening
        pattern = Pattern(
            np.array([0, len(columns)]), np.arange(len(columns), dtype=np.int32), (1, len(columns))
        )
        row = Observations(pattern, self.settings.targets(liked).astype(np.float32))
        found: Floats = (
            row.regress(whitened, np.full(1, 1 / self.settings.weight)) @ self._whitening.T
        )
        return found

    @cached_property
    def _whitening(self) -> Floats:
        return np.linalg.inv(_cholesky(self.factors.right, self.settings.ridge)).T


def usual_ridge(liked: Observations) -> float:
    """About the largest singular value that a random pattern of this density has."""
    return sum(math.sqrt(len(liked) / size) for size in liked.shape)


def fit_picks(liked: Observations, settings: PickSettings, rng: np.random.Generator) -> PickModel:
    """`liked` is 1 or 0 at each rated position."""
    targets = liked.with_values(settings.targets(liked.values))
    svd = leading_svd(targets, settings.rank, rng, passes=2, spare=0)
    model = svd._replace(s=svd.s * settings.weight / (1 + settings.weight)).matrix()
    for _ in range(_SWEEPS):
        for side in (targets.T, targets):
            model = _refit_left(side, model.T, settings)
    return PickModel(model, settings)


def _refit_left(targets: Observations, model: LowRank, settings: PickSettings) -> LowRank:
    """Where Q'Q + ridge I is the identity, all the zeros together act as a plain ridge."""
    lower = _cholesky(model.right, settings.ridge)
    inverse = np.linalg.inv(lower)
    whitened = LowRank(model.left @ lower, model.right @ inverse.T)
    ridges = np.full(len(model.left), 1 / settings.weight)
    return LowRank(targets.refine(whitened, ridges, _STEPS_PER_ROW) @ inverse, model.right)


def _cholesky(factors: Floats, ridge: float) -> Floats:
    gram = factors.T @ factors + ridge * np.eye(factors.shape[1])
    return np.linalg.cholesky(gram).astype(factors.dtype)
