import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np

from cf_lrmc.core.driver import Iterate
from cf_lrmc.core.low_rank import SVD
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.parameters import Positive
from cf_lrmc.core.partial_svd import PartialSVD, SparsePlusLowRank, leading_svd
from cf_lrmc.solvers.base import Solver, parametrised

# The paper's defaults, for entries of unit size.
_TAU_PER_SIDE, _STEP_TIMES_DENSITY = 5, 1.2
# A residual that moves by less than this share is waiting for Y to grow.
_STANDSTILL = 1e-6


@parametrised
class SVT(Solver):
    """Singular value thresholding: gradient ascent on the dual of a smoothed nuclear norm.

    Objective: tau |X|_* + |X|^2 / 2 with P(X) = P(M).
    Update: X = D_tau(Y), which lowers each singular value by tau; then Y += step R. Y is sparse.
    Steps in which Y grows and X stands still are taken at once. A singular value s of X converges
    in about tau / s steps, so widely spread ones are slow.
    Cost: O(N r + n r^2).
    Paper: Cai, Candès and Shen, "A singular value thresholding algorithm for matrix
    completion", 2010.

    Args:
        tau: in the units of the matrix (for a plugin, of standardised ratings). By default
            sqrt(rows columns) times 5 root mean squares of the entries (for a plugin, 0.1).
        step: only one below 2 is sure to converge. None starts at 1.2 / density, and is halved
            whenever it overshoots.
    """

    name = "svt"
    _finds_rank = True

    tau: Positive | None = None
    step: Positive | None = None

    def _in_units(self, unit: float) -> Self:
        return replace(self, tau=self.tau and self.tau / unit)

    def _iterates(
        self, data: Observations, rank: int, rng: np.random.Generator
    ) -> Iterator[Iterate]:
        tau = self.tau or _TAU_PER_SIDE * math.sqrt(math.prod(data.shape))
        step = self.step or _STEP_TIMES_DENSITY / data.density
        partial = PartialSVD(rng)
        # X stays zero until |Y|_2 passes tau, so those steps are skipped.
        idle = math.ceil(tau / (step * float(partial.top(data, 1).s[0]))) - 1
        dual, residual = idle * step * data, data
        while True:
            trial = dual + step * residual
            svd = partial.shrunk(trial, tau, rank)
            trial_residual = data.residual(svd.matrix())
            overshot = trial_residual.norm > residual.norm and trial_residual.inner(residual) < 0
            if overshot and not self.step and step > _STEP_TIMES_DENSITY:
                step = max(step / 2, _STEP_TIMES_DENSITY)
                continue
            moved = (trial_residual - residual).norm
            dual, residual = trial, trial_residual
            may_grow = svd.s.size < rank
            yield Iterate(svd.matrix(), residual.norm, rank_may_grow=may_grow)
            if may_grow and moved < _STANDSTILL * residual.norm:
                dual += _idle_length(dual, residual, svd, tau, rng) * residual


def _idle_length(
    dual: Observations, residual: Observations, svd: SVD, tau: float, rng: np.random.Generator
) -> float:
    """How far Y can go along R before another of its singular values can reach tau."""
    below_tau = SparsePlusLowRank(dual, -1 * svd._replace(s=svd.s + tau).matrix())
    reached, pace = (float(leading_svd(each, 1, rng).s[0]) for each in (below_tau, residual))
    return max(tau - reached, 0) / pace
