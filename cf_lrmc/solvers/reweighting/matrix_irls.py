import math
from collections.abc import Iterator

import numpy as np

from cf_lrmc.core.dense import conjugate_gradients
from cf_lrmc.core.driver import Iterate
from cf_lrmc.core.low_rank import SVD, LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.parameters import Count
from cf_lrmc.core.partial_svd import PartialSVD, SparsePlusLowRank
from cf_lrmc.core.tangent import TangentSpace
from cf_lrmc.kernels.jit import Floats
from cf_lrmc.solvers.base import Solver, parametrised

# By bytes per number: the accuracy of each weighted problem, and the most steps spent on it.
EFFORT = {4: (1e-2, 20), 8: (1e-2, 150)}
# Singular values this close to eps would get an almost infinite penalty.
_CLEAR_OF_EPS = 1.001


@parametrised
class MatrixIRLS(Solver):
    """MatrixIRLS: a second-order method that recovers from barely more entries than unknowns.

    Objective: a smoothed log-determinant of X with P(X) = P(M).
    Update: eps = min(eps, s_(r+1)); then X minimises its squared norm under the weights
    1 / (max(s_i, eps) max(s_j, eps)) on the singular vectors of both sides. That is a ridge
    regression in the tangent space at the pairs above eps, solved by conjugate gradients, plus
    its sparse residual. The estimate is the best rank-r part of X.
    Cost: O(N r + n r^2) for each conjugate-gradient step.
    Paper: Kümmerle and Mayrink Verdun, "A scalable second order method for ill-conditioned
    matrix completion from few samples", 2021.
    """

    name = "matrix-irls"

    max_iter: Count = 500

    def _iterates(
        self, data: Observations, rank: int, rng: np.random.Generator
    ) -> Iterator[Iterate]:
        partial = PartialSVD(rng)
        tangent_part = LowRank.zeros(data.shape, 1, data.dtype)
        svd, eps = partial.top(data, 2 * rank + 1), math.inf
        while True:
            eps = min(eps, float(svd.s[rank : rank + 1].sum()))
            active = svd.above(_CLEAR_OF_EPS * eps)
            tangent_part = _regress(data, active, eps, tangent_part)
            whole = SparsePlusLowRank(data.residual(tangent_part), tangent_part)
            svd = partial.top(whole, 2 * rank + 1)
            model = svd.truncated(rank).matrix()
            yield Iterate(model, data.residual(model).norm)


def _regress(data: Observations, active: SVD, eps: float, start: LowRank) -> LowRank:
    """The tangent part of the weighted least-squares solution."""
    space, (rows, columns) = TangentSpace(active.u, active.v), data.shape
    s = np.maximum(active.s, _CLEAR_OF_EPS * eps + np.finfo(data.dtype).eps)
    sides = np.broadcast_to(eps / (s - eps), (rows + columns, len(s)))
    ridges: Floats = np.vstack([eps**2 / (np.outer(s, s) - eps**2), sides])

    def normal(vector: Floats) -> Floats:
        return space.project(data.sample(space.matrix(vector))) + ridges * vector

    vector = space.project(start)
    descent = space.project(data.residual(space.matrix(vector))) - ridges * vector
    effort = EFFORT[data.dtype.itemsize]
    return space.matrix(
        vector + conjugate_gradients(normal, descent, np.ones(1, data.dtype), *effort)
    )
