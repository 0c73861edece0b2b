"""A small problem on which solvers are followed step by step beside dense versions."""

from itertools import islice

import numpy as np

from cf_lrmc.core.partial_svd import spectral_start
from tests.helpers import observations, planted

RANK = 3
_, _GAPPY = planted((30, 24), RANK, 0.6, noise=0.05)
_GAPPY /= np.sqrt(np.nanmean(_GAPPY**2))
SEEN, M, DATA = ~np.isnan(_GAPPY), np.nan_to_num(_GAPPY), observations(_GAPPY)


def residual(estimate):
    return SEEN * (M - estimate)


def start():
    """The starting point that solvers draw, as u, s and v."""
    return spectral_start(DATA, RANK, np.random.default_rng(0))


def iterates(solver, steps, rank=RANK):
    return list(islice(solver._iterates(DATA, rank, np.random.default_rng(0)), steps))


def assert_follows(solver, textbook, steps=12, rank=RANK, tolerance=1e-8):
    """`textbook` yields dense estimates."""
    ours = iterates(solver, steps, rank)
    assert len(ours) == steps
    for iterate, expected in zip(ours, textbook, strict=False):
        np.testing.assert_allclose(iterate.matrix().to_dense(), expected, atol=tolerance)
        assert abs(iterate.residual_norm - np.linalg.norm(residual(expected))) < 30 * tolerance
