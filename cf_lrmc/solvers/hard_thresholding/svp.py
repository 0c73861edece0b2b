from collections.abc import Iterator

import numpy as np

from cf_lrmc.core.driver import Iterate
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.partial_svd import PartialSVD
from cf_lrmc.core.proximal import proximal_step
from cf_lrmc.solvers.base import Solver, parametrised

# The paper's bound on how far sampling distorts low-rank matrices.
_ISOMETRY_CONSTANT = 1 / 3


@parametrised
class SVP(Solver):
    """Singular value projection: projected gradient descent.

    Objective: |R|^2 over matrices of rank r.
    Update: X = H_r(X + step R) from X = 0, where H_r keeps the r largest singular values. The
    step starts at 3 / (4 density), and is halved whenever it overshoots.
    Cost: O(N r + n r^2).
    Paper: Jain, Meka and Dhillon, "Guaranteed rank minimization via singular value
    projection", 2010.
    """

    name = "svp"

    def _iterates(
        self, data: Observations, rank: int, rng: np.random.Generator
    ) -> Iterator[Iterate]:
        partial = PartialSVD(rng)
        model, residual = LowRank.zeros(data.shape, rank, data.dtype), data
        step = 1 / ((1 + _ISOMETRY_CONSTANT) * data.density)
        while True:
            svd, residual, step, _ = proximal_step(
                data, model, residual, step, lambda matrix, _: partial.top(matrix, rank)
            )
            model = svd.matrix()
            yield Iterate(model, residual.norm)
