import math
from collections.abc import Iterator

import numpy as np

from cf_lrmc.core.driver import Iterate
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.parameters import Count
from cf_lrmc.core.proximal import proximal_step
from cf_lrmc.solvers.base import parametrised
from cf_lrmc.solvers.truncated.base import TruncatedNuclearNorm, Workspace


@parametrised
class TnnrAPGL(TruncatedNuclearNorm):
    """The truncated nuclear norm by accelerated proximal gradient with a line search.

    Objective: |R|^2 / 2 + k times the sum of all but the r largest singular values.
    Update: with C = U V' from the leading r pairs, X = D_(step k)(Y + step (P(M - Y) + k C)),
    and Y runs ahead of X by Nesterov's momentum. The step backtracks from 1 / density.
    Cost: O(N r + n r^2).
    Paper: Hu, Zhang, Ye, Li and He, "Fast and accurate matrix completion via truncated nuclear
    norm regularization", 2013.

    Args:
        reg: k, as a share of |P(M)|_2.
        inner_iter: iterations before C is renewed and the momentum starts again.
    """

    name = "tnnr-apgl"

    inner_iter: Count = 10

    def _iterates(
        self, data: Observations, rank: int, rng: np.random.Generator
    ) -> Iterator[Iterate]:
        work = Workspace(data, rank, rng)
        penalty, step = self.reg * work.largest, 1 / data.density
        model, residual = LowRank.zeros(data.shape, 1, data.dtype), data
        while True:
            ahead, ahead_residual, t = model, residual, 1.0
            for _ in range(self.inner_iter):
                old_model, old_residual = model, residual
                svd, residual, step, _ = proximal_step(
                    data, ahead, ahead_residual, step, lambda z, step: work.prox(z, step * penalty)
                )
                yield work.iterate(svd, residual)

                next_t = (1 + math.sqrt(1 + 4 * t * t)) / 2
                model, momentum, t = svd.matrix(), (t - 1) / next_t, next_t
                ahead = (1 + momentum) * model - momentum * old_model
                ahead_residual = (1 + momentum) * residual - momentum * old_residual
            work.linearise(svd)
