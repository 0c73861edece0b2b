import math
from collections.abc import Iterator

import numpy as np

from cf_lrmc.core.driver import Iterate
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.parameters import Positive
from cf_lrmc.core.partial_svd import PartialSVD, SparsePlusLowRank
from cf_lrmc.solvers.base import Solver, parametrised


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
        gamma: a smaller one lowers eps sooner.
    """

    name = "irls"

    gamma: Positive = 1.0

    def _iterates(
        self, data: Observations, rank: int, rng: np.random.Generator
    ) -> Iterator[Iterate]:
        partial, eps = PartialSVD(rng), math.inf
        model, residual = LowRank.zeros(data.shape, rank, data.dtype), data
        while True:
            svd = partial.top(SparsePlusLowRank(residual, model), rank + 1)
            eps = min(eps, self.gamma * float(svd.s[rank:].sum()))
            left = svd.u[:, :rank] * np.sqrt(np.maximum(svd.s[:rank] - eps, 0))
            model = LowRank(left, data.T.regress(left, np.full(data.shape[1], eps)))
            residual = data.residual(model)
            yield Iterate(model, residual.norm)
