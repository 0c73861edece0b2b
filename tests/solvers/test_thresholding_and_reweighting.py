import numpy as np
import pytest
from numpy.linalg import norm, solve, svd

from cf_lrmc import complete, solvers
from tests.helpers import planted
from tests.solvers.sampling import popular
from tests.solvers.textbook import (
    RANK,
    SEEN,
    M,
    assert_follows,
    backtrack,
    bases,
    residual,
    truncate,
)


@pytest.mark.usefixtures("exact_inner_solves")
class TestStepByStep:
    def test_svp(self):
        def textbook():
            x, step = np.zeros_like(M), 0.75 / SEEN.mean()
            while True:
                x, step = backtrack(x, step, lambda z, _: truncate(z))
                yield x

        assert_follows(solvers.SVP(), textbook())

    def test_niht(self):
        def textbook():
            x = truncate(M)
            while True:
                u = bases(x)[0]
                g = u @ u.T @ residual(x)
                yield (x := truncate(x + norm(g) ** 2 / norm(SEEN * g) ** 2 * residual(x)))

        assert_follows(solvers.NIHT(), textbook())

    @pytest.mark.parametrize("gamma", [1, 0.4, None])
    def test_irls(self, gamma):
        def textbook():
            x, eps, share = M.copy(), np.inf, gamma or 1
            while True:
                u, s, _ = svd(x, full_matrices=False)
                if not gamma and share * s[RANK] > 0.995 * eps:  # our default, not the paper's
                    share = max(share / 2, 1 / 8)
                eps = min(eps, share * s[RANK])
                raised = np.maximum(s[:RANK], eps)
                inverse_weight = eps * np.eye(len(M)) + u[:, :RANK] * (raised - eps) @ u[:, :RANK].T
                low_rank = np.zeros_like(M)
                for j, seen in enumerate(SEEN.T):
                    dual = solve(inverse_weight[np.ix_(seen, seen)], M[seen, j])
                    x[:, j] = low_rank[:, j] = inverse_weight[:, seen] @ dual
                    low_rank[seen, j] -= eps * dual
                yield low_rank

        assert_follows(solvers.IRLS(gamma=gamma), textbook(), steps=100)

    def test_matrix_irls(self):
        def textbook():
            x, eps, seen = M, np.inf, SEEN.ravel()
            while True:
                u, s, vt = svd(x)
                eps = min(eps, s[RANK])
                sides = [np.maximum(np.pad(s, (0, n - len(s))), eps) for n in M.shape]
                inverse_weight = np.kron(u * sides[0] @ u.T, vt.T * sides[1] @ vt)
                dual = solve(inverse_weight[np.ix_(seen, seen)], M.ravel()[seen])
                x = (inverse_weight[:, seen] @ dual).reshape(M.shape)
                yield truncate(x)

        assert_follows(solvers.MatrixIRLS(), textbook(), steps=3)


def test_matrix_irls_mostly_recovers_near_the_limit_where_descent_does_not(rng):
    errors = {"matrix-irls": [], "asd": []}
    for _ in range(5):
        left, right = (np.linalg.qr(rng.standard_normal((150, 3)))[0] for _ in range(2))
        matrix, seen = left * [1000, 30, 1] @ right.T, np.zeros((150, 150), bool)
        while min(seen.sum(0).min(), seen.sum(1).min()) < 4:
            seen = rng.random(matrix.shape) < 2 * 3 * 297 / matrix.size  # twice the unknowns
        for name, found in errors.items():
            done = complete(np.where(seen, matrix, np.nan), name, rank=3, max_iter=60, check=False)
            found.append(norm(done.to_dense() - matrix))
    assert np.median(errors["matrix-irls"]) < 1e-3 < 1 < np.median(errors["asd"])


def test_irls_lowers_gamma_where_the_papers_levels_off():
    matrix, gappy = planted((50, 50), 4, 0.4)
    papers = complete(gappy, "irls", rank=4, gamma=1, check=False)
    assert norm(papers.to_dense() - matrix) > 0.05 * norm(matrix)
    assert norm(complete(gappy, "irls", rank=4).to_dense() - matrix) < 1e-7 * norm(matrix)


def test_irls_takes_the_rank_as_a_bound():
    matrix, gappy = planted((50, 50), 2, 0.5)
    assert norm(complete(gappy, "irls", rank=4, tol=1e-6).to_dense() - matrix) < 1e-3 * norm(matrix)


@pytest.mark.parametrize("name", ["svp", "niht", "soft-impute"])
@pytest.mark.parametrize("rank", [1, 2])
def test_the_residual_never_rises_where_a_few_rows_are_popular(name, rank):
    done = complete(popular(), name, rank=rank, max_iter=60, check=False)
    assert (np.diff(done.history.residual) < 1e-4).all()
    assert done.history.residual.iloc[-1] < done.history.residual.iloc[0]
