import math
from collections.abc import Iterator

import numpy as np

from cf_lrmc.core.driver import Iterate
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.parameters import Count, Positive
from cf_lrmc.core.partial_svd import SparsePlusLowRank
from cf_lrmc.solvers.base import parametrised
from cf_lrmc.solvers.truncated.base import SOLVED, TruncatedNuclearNorm, Workspace

# ADMMAP's constants. A beta that grows further freezes X before C has settled.
_GROWTH, _SETTLED, _MOST_GROWTH = 1.9, 1e-3, 10


@parametrised
class TnnrADMM(TruncatedNuclearNorm):
    """The truncated nuclear norm by the alternating direction method of multipliers.

    Objective: the sum of all but the r largest singular values, with P(X) = P(M).
    Update: C = U V' comes from the r leading singular vectors U and V of X. W is a copy of X that
    meets the constraint, Y the multiplier of X = W and beta its penalty. With D_t lowering each
    singular value by t, X = D_(1/beta)(W - Y/beta), then W, then Y += beta (X - W). Off the
    observed entries W = X and Y = -C, so only the sparse W - X and Y + C are stored.
    Cost: O(N q + n q^2). Here r is the parameter `rank`, and X may have a higher rank q.
    Paper: Hu, Zhang, Ye, Li and He, "Fast and accurate matrix completion via truncated nuclear
    norm regularization", 2013.

    Args:
        reg: 1 / beta, as a share of the largest singular value of P(M). It sets the pace, and
            is no part of the objective.
        inner_iter: the most iterations before C is renewed.
        adaptive: ADMMAP, where P(W) = P(M) gets a multiplier too, and beta rises as X settles.
        truncate: hold X to rank 2r + 5, and return its r leading singular pairs. That is faster,
            and drops noise. Otherwise the answer is the whole X, whose rank may be above r.
    """

    name = "tnnr-admm"

    reg: Positive = 0.1
    inner_iter: Count = 10
    adaptive: bool = False

    def _iterates(
        self, data: Observations, rank: int, rng: np.random.Generator
    ) -> Iterator[Iterate]:
        work = Workspace(data, rank, self.truncate, rng)
        beta = first_beta = 1 / (self.reg * work.largest)
        model, gap = LowRank.zeros(data.shape, 1, data.dtype), data
        multipliers = data_multipliers = 0 * data
        errors: list[float] = []  # since C was renewed
        while True:
            svd = work.prox(SparsePlusLowRank(gap - (1 / beta) * multipliers, model), 1 / beta)
            residual = data.residual(svd.matrix())
            yield work.iterate(svd, residual, rank_may_grow=True)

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
            errors.append(residual.norm)
            if len(errors) == self.inner_iter or errors[-1] < SOLVED * max(errors):
                work.linearise(svd)
                errors.clear()
