from itertools import count, islice

import numpy as np
import pytest
import scipy.optimize
from numpy.linalg import inv, lstsq, norm, qr
from numpy.testing import assert_allclose

from cf_lrmc import complete, solvers
from cf_lrmc.core.low_rank import LowRank
from tests.helpers import planted
from tests.solvers.textbook import (
    RANK,
    SEEN,
    M,
    assert_follows,
    assert_follows_on,
    awkward,
    bases,
    iterates,
    residual,
    start,
    truncate,
)


def vandereycken(m, seen, rank, events):
    def project(x, z):
        u, v = bases(x, rank)
        return u @ u.T @ z + z @ v @ v.T - u @ u.T @ z @ v @ v.T

    def loss(x):
        return norm(seen * (m - x)) ** 2 / 2

    u, s, v = start(m, seen, rank)
    x = u * s @ v.T
    d = g = project(x, seen * (m - x))
    while True:
        t = np.sum(d * g) / norm(seen * d) ** 2
        while loss(x) - loss(truncate(x + t * d, rank)) < 1e-4 * t * np.sum(d * g):
            events.add("halved")
            t /= 2
        yield (x := truncate(x + t * d, rank))
        old, g = g, project(x, seen * (m - x))
        overlap = np.sum(g * project(x, old)) / norm(g) ** 2
        d = g + max(0, 1 - overlap) * (norm(g) / norm(old)) ** 2 * project(x, d)
        event = "overlap" if abs(overlap) >= 0.1 else "uphill" if np.sum(d * g) <= 0 else "kept"
        events.add(event)
        d = d if event == "kept" else g


@pytest.mark.usefixtures("exact_inner_solves")
def test_lr_geom_cg_follows_the_textbook():
    events = set()
    assert_follows(solvers.LRGeomCG(), vandereycken(M, SEEN, RANK, events), steps=10)
    assert "kept" in events


@pytest.mark.usefixtures("exact_inner_solves")
@pytest.mark.parametrize(("seed", "safeguard"), [(132, "halved"), (80, "uphill")])
def test_lr_geom_cg_follows_the_textbook_through_its_safeguards(seed, safeguard):
    problem, events = (*awkward(seed, 0.3), 2), set()
    assert_follows_on(*problem, solvers.LRGeomCG(), vandereycken(*problem, events), 12)
    assert safeguard in events


def test_lr_geom_cg_tries_another_step_when_an_svd_fails(monkeypatch):
    calls, svd = count(), LowRank.svd

    def failing_once(matrix):
        if next(calls) == 3:
            raise np.linalg.LinAlgError("SVD did not converge")
        return svd(matrix)

    monkeypatch.setattr(LowRank, "svd", failing_once)
    assert complete(planted()[1], "lr-geom-cg", rank=2).stop_reason == "converged"
    assert next(calls) > 3


def test_growing_the_rank_finds_a_tiny_component(rng):
    left, right = (qr(rng.standard_normal((200, 3)))[0] for _ in range(2))
    matrix = left * [1e4, 1e2, 1] @ right.T
    gappy = np.where(rng.random(matrix.shape) < 0.1, matrix, np.nan)
    done = complete(gappy, "lr-geom-cg", rank=3, grow_rank=True)
    assert list(done.history["rank"].unique()) == [1, 2, 3]
    assert norm(done.to_dense() - matrix) < 1e-3


def outside(basis, block):
    return block - basis @ (basis.T @ block)


def ngo_and_saad(matrix, seen, rank):
    """The authors' dense method: the exact core first, then S moves by the step of U and V."""
    (u, v), (rows, columns), height = bases(matrix, rank), np.nonzero(seen), len(matrix)
    design = np.einsum("ik,il->ikl", u[rows], v[columns]).reshape(len(rows), -1)
    s = lstsq(design, matrix[seen])[0].reshape(rank, rank)

    def errors(u, s, v):
        return seen * (matrix - u @ s @ v.T)

    def loss(t, a, b):
        return norm(errors(u + t * a, s, v + t * b))

    def tangent(both):
        return np.vstack([outside(u, both[:height]), outside(v, both[height:])])

    direction = gradient = None
    while True:
        r, old = errors(u, s, v), gradient
        gradient = tangent(np.vstack([r @ v @ inv(s), r.T @ u @ inv(s).T]))
        if old is None:
            direction = gradient
        else:
            beta = max(0, np.sum(gradient * (gradient - tangent(old))) / norm(old) ** 2)
            direction = gradient + beta * tangent(direction)
        a, b = direction[:height], direction[height:]
        t = scipy.optimize.minimize_scalar(loss, (0, 1), args=(a, b)).x
        for _ in range(7):
            new_u, new_v = qr(u + t * a)[0], qr(v + t * b)[0]
            new_s = new_u.T @ (u @ s @ v.T + t * r) @ new_v
            if norm(errors(new_u, new_s, new_v)) ** 2 <= norm(r) ** 2 - 2e-4 * t * norm(a) ** 2:
                break
            t /= 2
        u, s, v = new_u, new_s, new_v
        yield u @ s @ v.T


def test_sc_grass_mc_reaches_the_authors_answer_in_no_more_steps():
    theirs = list(islice(ngo_and_saad(M, SEEN, RANK), 60))
    ours = [each.model.to_dense() for each in iterates(solvers.ScGrassMC(), 60)]
    assert_allclose(ours[-1], theirs[-1], atol=1e-6)
    for step in (5, 10, 15):
        assert norm(ours[step] - theirs[-1]) < norm(theirs[step] - theirs[-1])


@pytest.mark.usefixtures("exact_inner_solves")
def test_sc_grass_mc_turns_both_spaces_along_the_papers_scaled_gradients():
    u, s, v = start()
    r = residual(u * s @ v.T)
    a, b = outside(u, r @ v) / s, outside(v, r.T @ u) / s
    t = scipy.optimize.minimize_scalar(
        lambda t: norm(residual((u + t * a) * s @ (v + t * b).T)), (0, 1), tol=1e-12
    ).x
    found = iterates(solvers.ScGrassMC(), 1)[0].model.to_dense()
    for basis, expected in zip(bases(found), (u + t * a, v + t * b), strict=True):
        assert norm(outside(basis, expected)) < 1e-6


def sc_grass_mc_as_documented(m, seen, rank, events):
    """Unlike the authors' code: the scaled metric in beta, and a step of its own for S."""

    def errors(u, s, v):
        return seen * (m - u @ s @ v.T)

    u, s, v = start(m, seen, rank)
    s, a, b, old_a, old_b, old_steepness = np.diag(s), 0, 0, 0, 0, np.inf
    while True:
        r = errors(u, s, v)
        gu, gv = outside(u, r @ v @ s.T), outside(v, r.T @ u @ s)
        su, sv = gu @ inv(s @ s.T), gv @ inv(s.T @ s)
        beta = (np.sum(gu * (su - old_a)) + np.sum(gv * (sv - old_b))) / old_steepness
        a, b = su + max(0, beta) * a, sv + max(0, beta) * b
        old_steepness = np.sum(gu * su) + np.sum(gv * sv)
        if beta < -1e-3:
            events.add("clipped")
        if np.sum(gu * a) + np.sum(gv * b) <= 0:
            events.add("uphill")
            a, b = su, sv
        losses = [norm(errors(u + t * a, s, v + t * b)) ** 2 for t in range(-2, 3)]
        quartic = np.polynomial.Polynomial.fit(range(-2, 3), losses, 4)
        t = min(quartic.deriv().roots().real, key=quartic)
        (u, ru), (v, rv) = qr(u + t * a), qr(v + t * b)
        s = ru @ s @ rv.T
        g = u.T @ errors(u, s, v) @ v
        s = s + (norm(g) / norm(seen * (u @ g @ v.T))) ** 2 * g
        yield u @ s @ v.T
        a, old_a = outside(u, a @ inv(ru)), outside(u, su @ inv(ru))
        b, old_b = outside(v, b @ inv(rv)), outside(v, sv @ inv(rv))


@pytest.mark.usefixtures("exact_inner_solves")
@pytest.mark.parametrize(("seed", "safeguard"), [(0, "clipped"), (51, "uphill")])
def test_sc_grass_mc_takes_its_documented_steps_through_its_safeguards(seed, safeguard):
    problem, events = (*awkward(seed, 0.55), 2), set()
    steps = sc_grass_mc_as_documented(*problem, events)
    assert_follows_on(*problem, solvers.ScGrassMC(), steps, 12)
    assert safeguard in events


def test_sc_grass_mc_converges_to_rounding_error():
    gappy = planted(seed=1)[1]
    assert complete(gappy, "sc-grass-mc", rank=2, tol=1e-14, max_iter=40).stop_reason == "converged"


def test_sc_grass_mc_survives_a_singular_core():
    matrix = np.zeros((12, 10))
    matrix[0, 0] = 1
    assert_allclose(
        complete(matrix, "sc-grass-mc", check=False, rank=3).to_dense(), matrix, atol=1e-12
    )
