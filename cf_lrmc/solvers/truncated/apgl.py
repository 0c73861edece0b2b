import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from cf_lrmc.core.driver import Iterate
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.parameters import Count
from cf_lrmc.core.proximal import proximal_step
from cf_lrmc.solvers.base import parametrised
from cf_lrmc.solvers.truncated.base import SOLVED, TruncatedNuclearNorm, Workspace


@parametrised
class TnnrAPGL(TruncatedNuclearNorm):
    """The truncated nuclear norm by accelerated proximal gradient with a line search.

    Objective: |R|^2 / 2, plus a penalty k times the sum of all but the r largest singular values.
    Update: C = U V' comes from the r leading singular vectors U and V of X. With D_t lowering
    each singular value by t, X = D_(step k)(Y + step (P(M - Y) + k C)), where Y runs ahead of X by
    Nesterov's momentum. The step backtracks from one over the share of entries observed.
    Cost: O(N q + n q^2). Here r is the parameter `rank`, and X may have a higher rank q.
    Paper: Hu, Zhang, Ye, Li and He, "Fast and accurate matrix completion via truncated nuclear
    norm regularization", 2013.

    Args:
        reg: k, as a share of the largest singular value of P(M). The share starts at 1, and falls
            to `reg` by 4% a step.
        inner_iter: the most iterations before C is renewed and the momentum starts again.
        truncate: hold X to rank 2r + 5, and return its r leading singular pairs. That is faster,
            and drops noise. Otherwise the answer is the whole X, whose rank may be above r.
    """

    name = "tnnr-apgl"

    inner_iter: Count = 10

    def _iterates(
        self, data: Observations, rank: int, rng: np.random.Generator
    ) -> Iterator[Iterate]:
        work = Workspace(data, rank, self.truncate, rng)
        penalties, step = work.penalties(self.reg), 1 / data.density
        model, residual = LowRank.zeros(data.shape, 1, data.dtype), data
        while True:
            ahead, ahead_residual, t, longest = model, residual, 1.0, 0.0
            for _ in range(self.inner_iter):
                old_model, old_residual = model, residual
                penalty, falling = next(penalties)
                prox = partial(work.prox, penalty=penalty)
                svd, residual, step, moved = proximal_step(data, ahead, ahead_residual, step, prox)
                yield work.iterate(svd, residual, rank_may_grow=falling)

                next_t = (1 + math.sqrt(1 + 4 * t * t)) / 2
                model, momentum, t = svd.matrix(), (t - 1) / next_t, next_t
                ahead = (1 + momentum) * model - momentum * old_model
                ahead_residual = (1 + momentum) * residual - momentum * old_residual
                if moved < SOLVED * (longest := max(longest, moved)):
                    break
            work.linearise(svd)
