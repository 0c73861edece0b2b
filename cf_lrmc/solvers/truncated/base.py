"""What the methods for the truncated nuclear norm share."""

import numpy as np

from cf_lrmc.core.driver import Iterate
from cf_lrmc.core.low_rank import SVD, LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.parameters import Positive
from cf_lrmc.core.partial_svd import PartialSVD, SparsePlusLowRank
from cf_lrmc.solvers.base import Solver, parametrised


@parametrised
class TruncatedNuclearNorm(Solver):
    """The sum of the r largest singular values is the largest <C, X> over C = U V' of rank r.

    So each method fixes C at the leading pairs of its last X, starting from P(M), and works on
    the convex |X|_* - <C, X>. Its X may have a higher rank; the estimate is the rank-r part.
    """

    reg: Positive = 1.0


class Workspace:
    """What the three methods do alike."""

    def __init__(self, data: Observations, rank: int, rng: np.random.Generator) -> None:
        self._data, self._rank, self._partial = data, rank, PartialSVD(rng)
        self.start = self._partial.top(data, rank)
        self.largest = float(self.start.s[0])
        self.linearise(self.start)

    def linearise(self, svd: SVD) -> None:
        """Fix C."""
        self._c = LowRank(svd.u[:, : self._rank], svd.v[:, : self._rank])

    def prox(self, matrix: SparsePlusLowRank, threshold: float) -> SVD:
        """The proximal map of threshold (|X|_* - <C, X>), which is D(matrix + threshold C)."""
        lifted = SparsePlusLowRank(matrix.sparse, matrix.low_rank + threshold * self._c)
        return self._partial.shrunk(lifted, threshold, 2 * self._rank + 5, fewest=self._rank)

    def iterate(self, svd: SVD, residual: Observations) -> Iterate:
        model = svd.truncated(self._rank).matrix()
        if len(svd.s) > self._rank:
            residual = self._data.residual(model)
        return Iterate(model, residual.norm)
