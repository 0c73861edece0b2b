from collections.abc import Iterator

import numpy as np

from cf_lrmc.core.dense import conjugate_gradients
from cf_lrmc.core.driver import Iterate
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.partial_svd import PartialSVD
from cf_lrmc.kernels.jit import Floats
from cf_lrmc.solvers.base import Solver, parametrised
from cf_lrmc.solvers.greedy.atoms import correlations, weighted

# By bytes per number: the accuracy of each least-squares fit, and the most steps spent on it.
EFFORT = {4: (5e-2, 5), 8: (1e-4, 50)}


@parametrised
class ADMiRA(Solver):
    """Atomic decomposition for minimum rank approximation: CoSaMP for matrices.

    Objective: |R|^2 over weighted sums of r atoms, which are matrices of rank one and norm 1.
    Update: add the 2r leading singular pairs of R to the atoms, fit the weights of all 3r by
    least squares, keep the r leading pairs of that fit, and fit their weights again.
    Cost: O(N r + n r^2), times a few conjugate-gradient steps for each fit.
    Paper: Lee and Bresler, "ADMiRA: atomic decomposition for minimum rank approximation", 2010.
    """

    name = "admira"

    def _iterates(
        self, data: Observations, rank: int, rng: np.random.Generator
    ) -> Iterator[Iterate]:
        partial = PartialSVD(rng)
        atoms, weights = LowRank.zeros(data.shape, 0, data.dtype), np.zeros(0, data.dtype)
        residual = data
        while True:
            u, s, v = partial.top(residual, 2 * rank)
            atoms += LowRank(u, v)
            weights = np.r_[weights, np.zeros_like(s)] + _least_squares(residual, atoms)

            u, weights, v = weighted(atoms, weights).svd().truncated(rank)
            atoms = LowRank(u, v)
            weights = weights + _least_squares(data.residual(weighted(atoms, weights)), atoms)
            model = weighted(atoms, weights)
            residual = data.residual(model)
            yield Iterate(model, residual.norm)


def _least_squares(target: Observations, atoms: LowRank) -> Floats:
    """The weights of the atoms that best match the target."""
    pattern = target.with_values(np.ones_like(target.values))
    return conjugate_gradients(
        lambda weights: correlations(target.sample(weighted(atoms, weights)), atoms),
        correlations(target, atoms),
        correlations(pattern, LowRank(atoms.left**2, atoms.right**2)),
        *EFFORT[target.dtype.itemsize],
    )
