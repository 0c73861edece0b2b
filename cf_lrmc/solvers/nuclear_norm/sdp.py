import threading
from collections.abc import Iterator
from itertools import count

import numpy as np

from cf_lrmc.core.driver import Iterate
from cf_lrmc.core.low_rank import SVD
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.parameters import Count
from cf_lrmc.errors import DataError, import_extra
from cf_lrmc.solvers.base import Solver, parametrised
from cf_lrmc.solvers.nuclear_norm.duality import optimality_gap

MAX_SIZE = 400
_STEPS_PER_ITERATION = 500
_FINEST_ACCURACY = 1e-11

# cvxpy numbers its objects with a global counter.
_modelling = threading.Lock()


@parametrised
class NuclearNormSDP(Solver):
    """Nuclear norm minimisation as a semidefinite program, for small matrices.

    Objective: tr(Y) / 2 over Y = [W1 X; X' W2] >= 0 with P(X) = P(M), which is |X|_*.
    Update: SCS, through cvxpy, goes on from its last point to a tenfold finer accuracy.
    Cost: O(n^3) for each of SCS's own steps, and dense. Rows plus columns may not exceed 400.
    Paper: Candès and Recht, "Exact matrix completion via convex optimization", 2009.
    """

    name = "nuclear-norm-sdp"
    _finds_rank = True

    max_iter: Count = 40

    def _check_applicable(self, shape: tuple[int, int]) -> None:
        if sum(shape) > MAX_SIZE:
            raise DataError(
                f"{self.name} is dense, and takes at most {MAX_SIZE} rows plus columns; this is "
                f"{shape[0]:,} x {shape[1]:,}. nuclear-norm-factored solves the same problem at "
                "any size."
            )
        import_extra("cvxpy", "sdp", self.name)

    def _iterates(
        self, data: Observations, rank: int, rng: np.random.Generator
    ) -> Iterator[Iterate]:
        cvxpy = import_extra("cvxpy", "sdp", self.name)

        height = data.shape[0]
        with _modelling:
            y = cvxpy.Variable((sum(data.shape),) * 2, PSD=True)
            agrees = y[data.pattern.rows(), height + data.pattern.indices] == data.values
            problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.trace(y) / 2), [agrees])
            # The steps of `problem.solve`, which would warn of each unfinished run.
            cone_program, chain, inverse = problem.get_problem_data(cvxpy.SCS)

        for iteration in count(2):
            accuracy = max(10.0**-iteration, _FINEST_ACCURACY)
            options = {"eps_abs": accuracy, "eps_rel": accuracy, "max_iters": _STEPS_PER_ITERATION}
            found = chain.solve_via_data(problem, cone_program, True, solver_opts=options)
            problem.unpack(chain.invert(found, inverse))
            if y.value is None:
                raise np.linalg.LinAlgError(problem.status)

            u, s, vt = np.linalg.svd(y.value[:height, height:].astype(data.dtype), False)
            svd = SVD(u, s, vt.T).above(accuracy * s[0]).truncated(rank)
            multipliers = data.with_values(-np.asarray(agrees.dual_value))
            spectral_norm = np.linalg.norm(multipliers @ np.eye(data.shape[1]), 2)
            gap = optimality_gap(svd, data, multipliers, float(spectral_norm))
            yield Iterate(svd.matrix(), data.residual(svd.matrix()).norm, optimality_gap=gap)
