from collections.abc import Iterator
from typing import Literal

import numpy as np

from cf_lrmc.core.dense import thin_qr
from cf_lrmc.core.driver import Iterate
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.parameters import NonNegative
from cf_lrmc.core.partial_svd import converged_svd
from cf_lrmc.kernels.jit import Floats
from cf_lrmc.solvers.base import Solver, parametrised
from cf_lrmc.solvers.manifold.geodesic import steepest_geodesic


@parametrised
class SET(Solver):
    """Subspace evolution and transfer: descent over column spaces that can cross barriers.

    Objective: the least |P(M - U W')|^2 over the coefficients W, as a function of the basis U,
    which has r orthonormal columns.
    Update: one basis vector turns along the leading singular pair of the gradient. Transfer
    first jumps over any barrier that one column's loss puts in another's way; evolution then
    goes to the nearest minimum. Only one direction moves in a step, so high ranks are slow.
    Cost: O(N r^2 + n r^3).
    Paper: Dai, Milenkovic and Kerman, "Subspace evolution and transfer (SET) for low-rank matrix
    completion", 2011.

    Args:
        reg: a column with k entries gets the ridge `reg * sqrt(k) / rows`. The paper has none.
        start: "random", as in the paper, or the leading singular vectors with "svd".
    """

    name = "set"

    reg: NonNegative = 0.0
    start: Literal["random", "svd"] = "random"

    def _iterates(
        self, data: Observations, rank: int, rng: np.random.Generator
    ) -> Iterator[Iterate]:
        if self.start == "svd":
            return self._iterates_from(data, converged_svd(data, rank, rng).u)
        random = rng.standard_normal((data.shape[0], rank), data.dtype)
        return self._iterates_from(data, thin_qr(random)[0])

    def _iterates_from(self, data: Observations, basis: Floats) -> Iterator[Iterate]:
        columns = data.T
        ridges = self.reg * np.sqrt(columns.pattern.counts) / len(basis)

        def fit(basis: Floats) -> tuple[LowRank, Observations]:
            model = LowRank(basis, columns.regress(basis, ridges))
            return model, columns.residual(model.T)

        model, residual = fit(basis)
        while True:
            path = steepest_geodesic(columns, model, residual, ridges)
            if angle := path.barrier():
                path = steepest_geodesic(columns, *fit(path.basis(angle)), ridges)
            model, residual = fit(thin_qr(path.basis(path.first_minimum()))[0])
            yield Iterate(model, residual.norm)
