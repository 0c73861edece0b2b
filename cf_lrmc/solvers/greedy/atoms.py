"""Rank-one atoms, kept as the columns of two factors."""

import numpy as np

from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.kernels.jit import Floats


def correlations(sparse: Observations, atoms: LowRank) -> Floats:
    """The inner product of the sparse matrix with each atom."""
    products: Floats = np.einsum("ij,ij->j", atoms.left, sparse @ atoms.right)
    return products


def weighted(atoms: LowRank, weights: Floats) -> LowRank:
    """The sum of the atoms under these weights."""
    return LowRank(atoms.left, atoms.right * weights.astype(atoms.right.dtype))
