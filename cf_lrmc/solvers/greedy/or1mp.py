from collections.abc import Iterator

import numpy as np

from cf_lrmc.core.driver import Iterate
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.partial_svd import PartialSVD
from cf_lrmc.kernels.jit import Floats
from cf_lrmc.solvers.base import Solver, parametrised
from cf_lrmc.solvers.greedy.atoms import correlations, weighted


@parametrised
class OR1MP(Solver):
    """Orthogonal rank-one matrix pursuit: one new atom in each step.

    Objective: |R|^2 over weighted sums of at most r atoms, which are matrices of rank one and
    norm 1.
    Update: add the leading singular pair of R, and fit the weights of all atoms by least
    squares. An atom is never revised, so r steps do not recover a matrix of rank r.
    Cost: O(N r).
    Paper: Wang, Lai, Lu, Fan, Davulcu and Ye, "Orthogonal rank-one matrix pursuit for low rank
    matrix completion", 2015.

    Args:
        economic: EOR1MP, which fits two weights: the old estimate's and the new atom's.
    """

    name = "or1mp"
    _finds_rank = True

    economic: bool = False

    def _iterates(
        self, data: Observations, rank: int, rng: np.random.Generator
    ) -> Iterator[Iterate]:
        partial = PartialSVD(rng)
        atoms = LowRank.zeros(data.shape, 0, data.dtype)
        weights: Floats = np.zeros(0)
        gram, targets, residual = np.zeros((rank, rank)), np.zeros(rank), data
        for newest in range(rank):
            u, _, v = partial.top(residual, 1)
            atoms += LowRank(u, v)
            atom = data.sample(LowRank(u, v))
            if self.economic:
                pair = data - residual, atom
                products = [[one.inner(other) for other in pair] for one in pair]
                old, new = np.linalg.lstsq(products, [one.inner(data) for one in pair])[0]
                weights = np.r_[old * weights, new]
                residual = data - old * pair[0] - new * atom
            else:
                known = slice(newest + 1)
                gram[newest, known] = gram[known, newest] = correlations(atom, atoms)
                targets[newest] = atom.inner(data)
                weights = np.linalg.lstsq(gram[known, known], targets[known])[0]
                residual = data.residual(weighted(atoms, weights))
            yield Iterate(weighted(atoms, weights), residual.norm)
