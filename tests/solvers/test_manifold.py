from itertools import islice

import numpy as np
import pytest
import scipy.optimize
from numpy.linalg import inv, lstsq, norm, qr
from numpy.testing import assert_allclose

from cf_lrmc import complete, solvers
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.solvers.manifold.geodesic import Geodesic, steepest_geodesic
from tests.helpers import observations
from tests.solvers.textbook import (
    DATA,
    RANK,
    SEEN,
    M,
    assert_follows,
    bases,
    residual,
    start,
    truncate,
)


def test_lr_geom_cg_follows_the_textbook():
    betas = []

    def project(x, z):
        u, v = bases(x)
        return u @ u.T @ z + z @ v @ v.T - u @ u.T @ z @ v @ v.T

    def textbook():
        x = start().matrix().to_dense()
        d = g = project(x, residual(x))
        while True:
            x = truncate(x + np.sum(d * residual(x)) / norm(SEEN * d) ** 2 * d)
            yield x
            old, g = g, project(x, residual(x))
            overlap = np.sum(g * project(x, old)) / norm(g) ** 2
            betas.append(0 if abs(overlap) >= 0.1 else (1 - overlap) * (norm(g) / norm(old)) ** 2)
            d = g + betas[-1] * project(x, d)

    assert_follows(solvers.LRGeomCG(), textbook(), steps=10)
    assert any(betas)


def test_growing_the_rank_finds_a_tiny_component(rng):
    left, right = (qr(rng.standard_normal((200, 3)))[0] for _ in range(2))
    matrix = left * [1e4, 1e2, 1] @ right.T
    gappy = np.where(rng.random(matrix.shape) < 0.1, matrix, np.nan)
    done = complete(gappy, "lr-geom-cg", rank=3, grow_rank=True)
    assert list(done.history["rank"].unique()) == [1, 2, 3]
    assert norm(done.to_dense() - matrix) < 1e-3


def test_sc_grass_mc_follows_the_textbook():
    def loss(t, u, s, v, a, b):
        return norm(residual((u + t * a) @ s @ (v + t * b).T))

    def outside(basis):
        return np.eye(len(basis)) - basis @ basis.T

    def textbook():
        u, s, v = start().u, np.diag(start().s), start().v
        a = b = old_a = old_b = 0
        old_steepness = np.inf
        while True:
            r = residual(u @ s @ v.T)
            gu, gv = outside(u) @ r @ v @ s.T, outside(v) @ r.T @ u @ s
            su, sv = gu @ inv(s @ s.T), gv @ inv(s.T @ s)
            beta = max(0, (np.sum(gu * (su - old_a)) + np.sum(gv * (sv - old_b))) / old_steepness)
            a, b, old_steepness = su + beta * a, sv + beta * b, np.sum(gu * su) + np.sum(gv * sv)
            t = scipy.optimize.minimize_scalar(loss, (0, 1), args=(u, s, v, a, b), tol=1e-12).x
            (u, ru), (v, rv) = qr(u + t * a), qr(v + t * b)
            s = ru @ s @ rv.T
            g = u.T @ residual(u @ s @ v.T) @ v
            s = s + (norm(g) / norm(SEEN * (u @ g @ v.T))) ** 2 * g
            yield u @ s @ v.T
            a, old_a = outside(u) @ a @ inv(ru), outside(u) @ su @ inv(ru)
            b, old_b = outside(v) @ b @ inv(rv), outside(v) @ sv @ inv(rv)

    assert_follows(solvers.ScGrassMC(), textbook(), steps=6, tolerance=1e-6)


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
