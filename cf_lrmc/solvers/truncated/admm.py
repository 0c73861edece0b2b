import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from cf_lrmc.core.driver import Iterate
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.parameters import Count
from cf_lrmc.core.partial_svd import SparsePlusLowRank
from cf_lrmc.solvers.base import parametrised
from cf_lrmc.solvers.truncated.base import TruncatedNuclearNorm, Workspace

# ADMMAP's constants.
_GROWTH, _SETTLED, _MOST_GROWTH = 1.9, 1e-3, 1e4


@parametrised
class TnnrADMM(TruncatedNuclearNorm):
    """The truncated nuclear norm by the alternating direction method of multipliers.

    Objective: the sum of all but the r largest singular values, with P(X) = P(M).
    Update: with C = U V' from the leading r pairs, and a copy W of X that meets the constraint,
    X = D_(1/beta)(W - Y/beta), then W, then Y += beta (X - W). Off the observed entries W = X
    and Y = -C, so only the sparse parts E = W - X and S = Y + C are stored.
    Cost: O(N r + n r^2).
    Paper: Hu, Zhang, Ye, Li and He, "Fast and accurate matrix completion via truncated nuclear
    norm regularization", 2013.

    Args:
        reg: 1 / beta, as a share of |P(M)|_2.
        inner_iter: iterations before C is renewed.
        adaptive: ADMMAP, where P(W) = P(M) gets a multiplier too, and beta rises as X settles.
    """

    name = "tnnr-admm"

    inner_iter: Count = 10
    adaptive: bool = False

    def _iterates(
        self, data: Observations, rank: int, rng: np.random.Generator
    ) -> Iterator[Iterate]:
        work = Workspace(data, rank, rng)
        beta = first_beta = 1 / (self.reg * work.largest)
        model, gap = LowRank.zeros(data.shape, 1, data.dtype), data
        multipliers = data_multipliers = 0 * data
        for iteration in count(1):
            svd = work.prox(SparsePlusLowRank(gap - (1 / beta) * multipliers, model), 1 / beta)
            residual = data.residual(svd.matrix())
            yield work.iterate(svd, residual)

            old_gap, gap = gap, residual
            if self.adaptive:
                gap = 0.5 * (residual + (1 / beta) * (multipliers - data_multipliers))
                data_multipliers += beta * (gap - residual)
            multipliers -= beta * gap
            if self.adaptive:
                moved = svd.distance(model) + (gap - old_gap).norm
                if beta * moved < _SETTLED * math.sqrt(rank):
                    beta = min(_GROWTH * beta, _MOST_GROWTH * first_beta)
            model = svd.matrix()
            if iteration % self.inner_iter == 0:
                work.linearise(svd)
