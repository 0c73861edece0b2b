"""Each conditional of the sampler against its closed form, by many draws on a tiny problem."""

import numpy as np
import pytest
from numpy.linalg import inv
from numpy.testing import assert_allclose

from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.solvers.bayesian import side
from cf_lrmc.solvers.bayesian.average import Average
from cf_lrmc.solvers.bayesian.bayesian_mf import draw_noise
from cf_lrmc.solvers.bayesian.preconditioner import Preconditioner
from tests.helpers import observations, planted

GAPPY = planted((9, 8), 2, 0.8, noise=0.3)[1]
SEEN, DATA, DRAWS = ~np.isnan(GAPPY), observations(GAPPY), 3000
COUNTS = SEEN.sum(1)
FEATURES = np.column_stack(
    [SEEN * ((COUNTS - 1) / COUNTS**1.5)[:, None], np.log(COUNTS) - np.log(COUNTS).mean()]
)


@pytest.fixture
def sides(rng):
    """Both sides, in a state where nothing has its starting value."""
    both = [side.Side(d, rng.standard_normal((d.shape[0], 3)), True, rng) for d in (DATA, DATA.T)]
    for each in both:
        each.draw_precision()
        each.draw_link()
        each.weights, each.link_ridge = rng.uniform(0.5, 2, len(each.draw)), 1.7
    return both


def assert_normal(draws, mean, covariance):
    whitened = (np.array(draws) - mean) @ np.linalg.cholesky(inv(covariance))
    assert_allclose(whitened.mean(0), 0, atol=4.5 / np.sqrt(DRAWS))
    assert_allclose(np.cov(whitened.T), np.eye(len(mean)), atol=6 / np.sqrt(DRAWS))


def test_vectors(sides):
    rows, columns = sides
    design = np.column_stack([columns.draw[:, :2], np.ones(8)])[SEEN[4]]
    weighted = design.T * (2.5 * rows.weights[4] * columns.weights[SEEN[4]])
    covariance = inv(rows.precision + weighted @ design)
    prior = rows.centre + FEATURES[4] @ rows.link
    mean = covariance @ (
        rows.precision @ prior + weighted @ (GAPPY[4] - columns.draw[:, 2])[SEEN[4]]
    )
    draws = [rows.draw_vectors(columns, 2.5) or rows.draw[4] for _ in range(DRAWS)]
    assert_allclose(rows.expected[4], mean)
    assert_normal(draws, mean, covariance)


def test_link(sides, monkeypatch):
    monkeypatch.setattr(side, "LINK_STEPS", 9)
    rows, spread = sides[0], inv(FEATURES.T @ FEATURES + 1.7 * np.eye(9))
    mean = spread @ FEATURES.T @ (rows.draw - rows.centre)
    draws = [rows.draw_link() or rows.link.ravel() for _ in range(DRAWS)]
    assert_normal(draws, mean.ravel(), np.kron(spread, inv(rows.precision)))


def test_the_preconditioner_removes_the_few_large_eigenvalues(rng):
    shared = rng.random((300, 5))
    matrix = 50 * shared @ shared.T + np.diag(rng.uniform(1, 2, 300))
    diagonal = np.diag(matrix)[:, None]
    inverse = Preconditioner.of(matrix.dot, diagonal, 16, rng)
    values = np.linalg.eigvals(inverse(matrix)).real
    assert np.linalg.cond(matrix / diagonal) > 5000
    assert 0 < values.max() < 500 * values.min()


def test_precision_and_centre(sides):
    rows = sides[0]
    spread = rows.draw - FEATURES @ rows.link
    mean = spread.mean(0)
    scatter = np.eye(3) + 9 * np.cov(spread.T, ddof=0) + 0.9 * np.outer(mean, mean)
    scatter += 1.7 * rows.link.T @ rows.link
    draws = [rows.draw_precision() or (rows.precision, rows.centre) for _ in range(DRAWS)]
    precisions, centres = map(np.array, zip(*draws, strict=True))
    freedom = 3 + 9 + 9
    assert_allclose(precisions.mean(0) @ scatter, freedom * np.eye(3), atol=1)
    assert precisions[:, 0, 0].var() == pytest.approx(
        2 * freedom * inv(scatter)[0, 0] ** 2, rel=0.15
    )
    assert_normal(centres, 0.9 * mean, scatter / (freedom - 4) / 10)


def test_gamma_conditionals(sides, rng):
    rows, columns = sides
    size = np.trace(rows.link @ rows.precision @ rows.link.T)
    ridges = [rows.draw_link_ridge() or rows.link_ridge for _ in range(DRAWS)]
    assert np.mean(ridges) == pytest.approx((27 + 1) / (size + 1), rel=0.03)

    squares, fixed, weights, ratios = np.nan_to_num(GAPPY) ** 2, columns.weights, [], []
    for _ in range(DRAWS):
        columns.weights = fixed
        precision = draw_noise(DATA, rows, columns, 2.5, rng)
        weights.append(rows.weights)
        ratios.append(precision * (1 + rows.weights @ squares @ columns.weights / 2))
    expected = np.where(COUNTS >= 6, (6 + COUNTS / 2) / (6 + 2.5 * squares @ fixed / 2), 1)
    assert_allclose(np.mean(weights, axis=0), expected, rtol=0.03)
    assert np.mean(ratios) == pytest.approx(1 + SEEN.sum() / 2, rel=0.02)


def test_the_compact_average_is_the_mean_of_the_draws(sides, rng):
    (rows, columns), average, total = sides, Average(DATA, 8, rng), 0
    for _ in range(30):
        rows.draw_vectors(columns, 2)
        columns.draw_vectors(rows, 2)
        average.add(rows, columns, 2, LowRank(rows.draw, columns.draw))
        total += rows.draw[:, :2] @ columns.expected[:, :2].T
        model = average.merged()[0]
    assert model.rank == 8
    assert_allclose(model.to_dense(), total / 30, atol=5e-3)
