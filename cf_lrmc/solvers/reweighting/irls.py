import math
from collections.abc import Iterator

import numpy as np

from cf_lrmc.core.driver import Iterate
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.parameters import Positive
from cf_lrmc.core.partial_svd import PartialSVD, SparsePlusLowRank
from cf_lrmc.solvers.base import Solver, parametrised

# eps has levelled off when a step leaves more than this share of it.
_LEVEL = 0.995
_LEAST_GAMMA = 1 / 8


@parametrised
class IRLS(Solver):
    """IRLS-M: the nuclear norm as a reweighted least-squares problem, column by column.

    Objective: |W^(1/2) X|^2 with P(X) = P(M), where W = (X X')^(-1/2) comes from the last X
    with each singular value raised to at least eps.
    Update: eps = min(eps, gamma s_(r+1)). With U and s the pairs above eps, each column is a
    ridge regression on U diag(s - eps)^(1/2) with the ridge eps, and keeps its observed entries.
    The estimate is the low-rank part of X. Only r pairs are weighted, which keeps X sparse plus
    low-rank.
    Cost: O(N r^2 + n r^3).
    Paper: Fornasier, Rauhut and Ward, "Low-rank matrix recovery via iteratively reweighted least
    squares minimization", 2011.

    Args:
        gamma: a smaller one lowers eps sooner. With the paper's 1, eps can level off far above
            zero, and the estimate stays shrunk by it. With a small one, a `rank` above the true
            one fits the entries wrongly. None starts at 1, and is halved, down to 1/8, whenever
            eps levels off.
    """

    name = "irls"

    gamma: Positive | None = None

    def _iterates(
        self, data: Observations, rank: int, rng: np.random.Generator
    ) -> Iterator[Iterate]:
        partial, eps, gamma = PartialSVD(rng), math.inf, self.gamma or 1.0
        model, residual = LowRank.zeros(data.shape, rank, data.dtype), data
        while True:
            svd = partial.top(SparsePlusLowRank(residual, model), rank + 1)
            beyond = float(svd.s[rank:].sum())
            if not self.gamma and gamma * beyond > _LEVEL * eps:
                gamma = max(gamma / 2, _LEAST_GAMMA)
            eps = min(eps, gamma * beyond)
            left = svd.u[:, :rank] * np.sqrt(np.maximum(svd.s[:rank] - eps, 0))
            model = LowRank(left, data.T.regress(left, np.full(data.shape[1], eps)))
            residual = data.residual(model)
            yield Iterate(model, residual.norm)
