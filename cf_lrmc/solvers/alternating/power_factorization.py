from collections.abc import Iterator

import numpy as np

from cf_lrmc.core.driver import Iterate
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.parameters import NonNegative
from cf_lrmc.core.partial_svd import spectral_start
from cf_lrmc.solvers.base import Solver, parametrised


@parametrised
class PowerFactorization(Solver):
    """Power factorization: exact least squares for each factor in turn.

    Objective: |P(M - L Q')|^2 over factors of width r.
    Update: each row of L is regressed on the rows of Q that it observes, then Q on L.
    Cost: O(N r^2 + n r^3).
    Paper: Haldar and Hernando, "Rank-constrained solutions to linear matrix equations using
    PowerFactorization", 2009.

    Args:
        reg: a row with k entries gets the ridge `reg * sqrt(k)`. The paper has none.
    """

    name = "power-factorization"

    reg: NonNegative = 0.0

    def _iterates(
        self, data: Observations, rank: int, rng: np.random.Generator
    ) -> Iterator[Iterate]:
        row_ridges = self.reg * np.sqrt(data.pattern.counts)
        column_ridges = self.reg * np.sqrt(data.pattern.T.counts)
        right = spectral_start(data, rank, rng, converged=True).matrix().right
        while True:
            left = data.regress(right, row_ridges)
            right = data.T.regress(left, column_ridges)
            model = LowRank(left, right)
            yield Iterate(model, data.residual(model).norm)
