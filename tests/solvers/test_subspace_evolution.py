from itertools import islice

import numpy as np
import pytest
from numpy.linalg import lstsq, norm, qr
from numpy.testing import assert_allclose

from cf_lrmc import complete, solvers
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.solvers.manifold.geodesic import Geodesic, steepest_geodesic
from tests.helpers import observations, planted
from tests.solvers.textbook import (
    DATA,
    RANK,
    SEEN,
    M,
    bases,
    iterates,
    residual,
)


@pytest.mark.parametrize("ridge", [0, 0.05])
def test_sets_geodesic_is_steepest_and_its_slope_is_the_losss(rng, ridge):
    def loss(basis):
        stacks = [np.vstack([basis[seen], np.sqrt(ridge) * np.eye(RANK)]) for seen in SEEN.T]
        targets = [np.r_[m[seen], np.zeros(RANK)] for m, seen in zip(M.T, SEEN.T, strict=True)]
        return sum(lstsq(*pair)[1][0] for pair in zip(stacks, targets, strict=True))

    def numeric_slope(path, t):
        return (loss(path.basis(t + 1e-6)) - loss(path.basis(t - 1e-6))) / 2e-6

    basis, ridges = qr(rng.standard_normal((len(M), RANK)))[0], np.full(M.shape[1], ridge)
    model = LowRank(basis, DATA.T.regress(basis, ridges))
    path = steepest_geodesic(DATA.T, model, DATA.residual(model).T, ridges)
    for t in (0, 0.4, 2):
        assert path.slope(t) == pytest.approx(numeric_slope(path, t), rel=1e-5)
    gradient = (np.eye(len(M)) - basis @ basis.T) @ residual(model.to_dense()) @ model.right
    assert path.slope(0) == pytest.approx(-2 * norm(gradient, 2))
    best = path.first_minimum()
    assert abs(numeric_slope(path, best)) < 1e-2
    assert all(np.diff([loss(path.basis(t)) for t in np.linspace(0, best, 8)]) < 0)


def test_set_needs_its_transfer_to_cross_a_barrier(monkeypatch):
    """Dai, Milenkovic and Kerman's kind of example: rank one, from the wrong side of a barrier."""
    data = observations(np.array([[np.nan, 2, 1], [3, np.nan, 1], [3, 2, np.nan]]))

    def last():
        basis = np.array([[-10], [1], [1]]) / np.sqrt(102)
        return list(islice(solvers.SET()._iterates_from(data, basis), 60))[-1]

    assert_allclose(last().model.to_dense(), [[3, 2, 1]] * 3, atol=1e-6)
    monkeypatch.setattr(Geodesic, "barrier", lambda _: 0)
    assert last().residual_norm > 0.1


@pytest.mark.parametrize("rank", [1, 3])
def test_set_recovers_from_a_start_that_knows_nothing(rank):
    """The seeds differ: with the same one, the random start is the planted column space."""
    matrix, gappy = planted((45, 35), rank, 0.7, seed=5)
    done = complete(gappy, "set", rank=rank, random_state=0)
    assert done.history.residual.iloc[0] > 0.1
    assert_allclose(done.to_dense(), matrix, atol=1e-6)


def test_set_can_start_from_the_leading_singular_vectors():
    def first(**options):
        return iterates(solvers.SET(**options), 1)[0].model.left

    # One step turns one vector, or two with a transfer. So at least one stays where it began.
    cosines = np.linalg.svd(bases(M)[0].T @ first(start="svd"), compute_uv=False)
    assert cosines[0] == pytest.approx(1, abs=1e-6)
    assert norm(bases(M)[0].T @ first(), 2) < 0.99


def test_set_with_a_ridge_ends_where_the_gradient_of_that_objective_vanishes():
    model = iterates(solvers.SET(reg=0.5, start="svd"), 200)[-1].model
    errors, ridges = residual(model.to_dense()), 0.5 * np.sqrt(SEEN.sum(0)) / len(M)
    assert_allclose(errors.T @ model.left, ridges[:, None] * model.right, atol=1e-8)
    gradient = errors @ model.right
    assert_allclose(gradient, model.left @ (model.left.T @ gradient), atol=1e-5)


def geodesic_at(gappy, basis, ridge=0.0):
    data, ridges = observations(gappy), np.full(gappy.shape[1], ridge)
    model = LowRank(basis, data.T.regress(basis, ridges))
    return steepest_geodesic(data.T, model, data.residual(model).T, ridges)


def barrier_on_a_grid(gappy, path, refuse):
    """The paper's transfer at rank 1, from each column's loss at many angles."""
    angles, seen = np.linspace(0, np.pi, 20_000, endpoint=False), ~np.isnan(gappy)
    turned = np.outer(np.cos(angles), path.u) + np.outer(np.sin(angles), path.h)
    losses = np.nansum(gappy**2, 0) - (turned @ np.nan_to_num(gappy)) ** 2 / (turned**2 @ seen)
    peaks, troughs, total = losses.argmax(0), losses.argmin(0), losses.sum(1)
    barriers = [
        peak
        for k, peak in enumerate(peaks)
        if total[(peak + 1) % len(angles)] < total[peak - 1]
        and not (refuse and total[peak] - losses[peak, k] > total[0] - losses[0, k])
    ]
    blocked = [j for j, t in enumerate(troughs) if t < peaks[j] and min(barriers, default=t) < t]
    return angles[max(k for k in barriers if k < troughs[blocked].min())] if blocked else 0


def test_sets_transfer_is_the_papers_unless_other_columns_would_lose():
    outcomes = set()
    for seed in range(40):
        rng = np.random.default_rng(seed)
        matrix = planted((5, 7), 1, seed=seed + 1000)[0]
        gappy = np.where(rng.permuted(np.indices((5, 7))[0] < 2, axis=0), matrix, np.nan)
        path = geodesic_at(gappy, qr(rng.standard_normal((5, 1)))[0])
        papers, expected = (barrier_on_a_grid(gappy, path, refuse) for refuse in (False, True))
        assert path.barrier() == pytest.approx(expected, abs=1e-3), seed
        outcomes.add((papers > 0, expected > 0))
    assert outcomes == {(False, False), (True, False), (True, True)}


@pytest.mark.parametrize(("ridge", "columns"), [(0, 4), (0.1, 40)])
def test_columns_that_any_basis_fits_count_only_under_a_ridge(rng, ridge, columns):
    gappy = rng.standard_normal((10, 40))
    gappy[3:, 4:] = np.nan
    assert len(geodesic_at(gappy, qr(rng.standard_normal((10, 3)))[0], ridge).aa) == columns
