from collections.abc import Iterator
from functools import partial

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

    Objective: |R|^2 / 2, plus a penalty k times the sum of all but the r largest singular values.
    Update: at every step, C = U V' comes from the r leading singular vectors U and V of X. With
    D_t lowering each singular value by t, X = D_(step k)(X + step (R + k C)). The step backtracks
    from one over the share of entries observed, so the objective never rises.
    Cost: O(N q + n q^2). Here r is the parameter `rank`, and X may have a higher rank q.
    Paper: Gotoh, Takeda and Tono, "DC formulations and algorithms for sparse optimization
    problems", 2018.

    Args:
        reg: k, as a share of the largest singular value of P(M). The share starts at 1, and falls
            to `reg` by 4% a step.
        truncate: hold X to rank 2r + 5, and return its r leading singular pairs. That is faster,
            and drops noise. Otherwise the answer is the whole X, whose rank may be above r.
    """

    name = "tnnr-dc"

    def _iterates(
        self, data: Observations, rank: int, rng: np.random.Generator
    ) -> Iterator[Iterate]:
        work = Workspace(data, rank, self.truncate, rng)
        step = 1 / data.density
        model, residual = LowRank.zeros(data.shape, 1, data.dtype), data
        for penalty, falling in work.penalties(self.reg):
            prox = partial(work.prox, penalty=penalty)
            svd, residual, step, _ = proximal_step(data, model, residual, step, prox)
            yield work.iterate(svd, residual, rank_may_grow=falling)
            model = svd.matrix()
            work.linearise(svd)
