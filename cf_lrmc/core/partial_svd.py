"""The leading singular triplets of a matrix that can only be multiplied by."""

import numpy as np

from cf_lrmc.core.dense import ratio, thin_qr
from cf_lrmc.core.low_rank import SVD, LowRank
from cf_lrmc.core.observations import Observations


def leading_svd(
    matrix: Observations, rank: int, rng: np.random.Generator, passes: int = 4, spare: int = 4
) -> SVD:
    """Subspace iteration from a random block, in O(passes entries rank)."""
    width = min(rank + spare, *matrix.shape)
    right = rng.standard_normal((matrix.shape[1], width), matrix.dtype)
    for _ in range(passes):
        left = thin_qr(matrix @ right)[0]
        right, core = thin_qr(matrix.T @ left)
    v, s, ut = np.linalg.svd(core)
    return SVD(left @ ut.T, s, right @ v).truncated(rank)


def spectral_start(data: Observations, rank: int, rng: np.random.Generator) -> SVD:
    """The best rank-`rank` approximation of P(M), scaled to fit the observed entries.

    The usual scale, one over the density, assumes uniform sampling and overshoots on ratings.
    """
    svd = leading_svd(data, rank, rng)
    sampled = data.sample(LowRank(svd.u * svd.s, svd.v))
    return svd._replace(s=svd.s * abs(ratio(data.inner(sampled), sampled.norm**2)))
