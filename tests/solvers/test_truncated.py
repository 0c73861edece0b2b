from itertools import count

import numpy as np
import pytest

from cf_lrmc import complete, solvers
from cf_lrmc.solvers.truncated import admm
from tests.helpers import planted
from tests.solvers.textbook import (
    SEEN,
    M,
    assert_follows,
    backtrack,
    bases,
    residual,
    shrink,
    truncate,
)

pytestmark = pytest.mark.usefixtures("exact_inner_solves")

K = 0.5 * np.linalg.norm(M, 2)


def linearised(x):
    u, v = bases(x)
    return u @ v.T


def prox(c):
    return lambda z, step: shrink(z + step * K * c, step * K)


def test_admm_follows_the_dense_iteration():
    def textbook():
        c, w, beta = linearised(M), M, 1 / K
        y = -c
        for step in count(1):
            x = shrink(w - y / beta, 1 / beta)
            w = np.where(SEEN, M, x + (c + y) / beta)
            y = y + beta * (x - w)
            yield truncate(x)
            if step % 5 == 0:
                y, c = y + c - linearised(x), linearised(x)

    assert_follows(solvers.TnnrADMM(reg=0.5, inner_iter=5), textbook())


def test_admmap_follows_the_dense_iteration(monkeypatch):
    monkeypatch.setattr(admm, "_SETTLED", 0.3)  # so that beta rises within a few steps
    betas = [1 / K]

    def textbook():
        c, w, x = linearised(M), M, np.zeros_like(M)
        y1, y2 = -c, np.zeros_like(M)
        while True:
            beta, old_x, old_w = betas[-1], x, w
            x = shrink(w - y1 / beta, 1 / beta)
            w = np.where(SEEN, (x + M) / 2 + (c + y1 - y2) / (2 * beta), x + (c + y1) / beta)
            y1, y2 = y1 + beta * (x - w), y2 + beta * SEEN * (w - M)
            yield truncate(x)
            moved = np.linalg.norm(x - old_x) + np.linalg.norm((w - x) - (old_w - old_x))
            betas.append(beta * 1.9 if beta * moved < 0.3 * np.sqrt(3) else beta)

    assert_follows(solvers.TnnrADMM(reg=0.5, inner_iter=99, adaptive=True), textbook(), steps=8)
    assert betas[-1] > betas[0]


def test_apgl_follows_the_dense_iteration():
    def textbook():
        x, c, step = np.zeros_like(M), linearised(M), 1 / SEEN.mean()
        while True:
            y, t = x, 1
            for _ in range(5):
                old, (x, step) = x, backtrack(y, step, prox(c))
                yield truncate(x)
                old_t, t = t, (1 + np.sqrt(1 + 4 * t**2)) / 2
                y = x + (old_t - 1) / t * (x - old)
            c = linearised(x)

    assert_follows(solvers.TnnrAPGL(reg=0.5, inner_iter=5), textbook())


def test_dc_follows_the_dense_iteration_and_its_objective_falls():
    objectives = []

    def textbook():
        x, c, step = np.zeros_like(M), linearised(M), 1 / SEEN.mean()
        while True:
            x, step = backtrack(x, step, prox(c))
            c, tail = linearised(x), np.linalg.svd(x, compute_uv=False)[3:]
            objectives.append(np.sum(residual(x) ** 2) / 2 + K * tail.sum())
            yield truncate(x)

    assert_follows(solvers.TnnrDC(reg=0.5), textbook())
    assert all(np.diff(objectives) < 0)


def test_admmap_recovers(monkeypatch):
    monkeypatch.undo()
    matrix, gappy = planted()
    done = complete(gappy, "tnnr-admm", rank=2, adaptive=True)
    np.testing.assert_allclose(done.to_dense(), matrix, atol=1e-6)
