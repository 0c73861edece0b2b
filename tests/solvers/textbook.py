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


def truncate(matrix, rank=RANK):
    u, s, vt = np.linalg.svd(matrix, full_matrices=False)
    return u[:, :rank] * s[:rank] @ vt[:rank]


def shrink(matrix, threshold):
    u, s, vt = np.linalg.svd(matrix, full_matrices=False)
    return u * np.maximum(s - threshold, 0) @ vt


def bases(matrix, rank=RANK):
    u, _, vt = np.linalg.svd(matrix)
    return u[:, :rank], vt[:rank].T


def backtrack(point, step, prox):
    """The proximal step from `point`, and the step length that majorises the loss."""
    while True:
        new = prox(point + step * residual(point), step)
        if step <= 1 or step * np.sum(SEEN * (new - point) ** 2) <= np.sum((new - point) ** 2):
            return new, step
        step = max(step / 2, 1)


def start():
    """The starting point that solvers draw, as u, s and v."""
    return spectral_start(DATA, RANK, np.random.default_rng(0))


def iterates(solver, steps, rank=RANK):
    return list(islice(solver._iterates(DATA, rank, np.random.default_rng(0)), steps))


def assert_follows(solver, textbook, steps=12, rank=RANK, tolerance=1e-7):
    """`textbook` yields dense estimates."""
    ours = iterates(solver, steps, rank)
    assert len(ours) == steps
    for iterate, expected in zip(ours, textbook, strict=False):
        np.testing.assert_allclose(iterate.matrix().to_dense(), expected, atol=tolerance)
        assert abs(iterate.residual_norm - np.linalg.norm(residual(expected))) < 30 * tolerance
