from collections.abc import Iterator

import numpy as np

from cf_lrmc.core.driver import Iterate
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.proximal import proximal_step
from cf_lrmc.solvers.base import parametrised
from cf_lrmc.solvers.truncated.base import TruncatedNuclearNorm, Workspace


@parametrised
class TnnrDC(TruncatedNuclearNorm):
    """The truncated nuclear norm as a difference of convex functions, by the proximal DC method.

    Objective: |R|^2 / 2 + k times the sum of all but the r largest singular values.
    Update: X = D_(step k)(X + step (R + k C)), with C = U V' from the leading r pairs of X at
    every step. The step backtracks from 1 / density, so the objective never rises.
    Cost: O(N r + n r^2).
    Paper: Gotoh, Takeda and Tono, "DC formulations and algorithms for sparse optimization
    problems", 2018.

    Args:
        reg: k, as a share of |P(M)|_2.
    """

    name = "tnnr-dc"

    def _iterates(
        self, data: Observations, rank: int, rng: np.random.Generator
    ) -> Iterator[Iterate]:
        work = Workspace(data, rank, rng)
        penalty, step = self.reg * work.largest, 1 / data.density
        model, residual = LowRank.zeros(data.shape, 1, data.dtype), data
        while True:
            svd, residual, step, _ = proximal_step(
                data, model, residual, step, lambda z, step: work.prox(z, step * penalty)
            )
            yield work.iterate(svd, residual)
            model = svd.matrix()
            work.linearise(svd)
