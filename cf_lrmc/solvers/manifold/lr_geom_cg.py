import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from cf_lrmc.core.dense import inner, ratio
from cf_lrmc.core.driver import Iterate
from cf_lrmc.core.low_rank import SVD
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.partial_svd import spectral_start
from cf_lrmc.core.tangent import TangentSpace
from cf_lrmc.kernels.jit import Floats
from cf_lrmc.solvers.base import Solver, parametrised

# The paper's constants.
_ARMIJO = 1e-4
_MOST_HALVINGS = 12
_RESTART_OVERLAP = 0.1
# With a growing rank: the relative gain under which a rank has given what it can.
_STAGNATION = 1e-2


@parametrised
class LRGeomCG(Solver):
    """Conjugate gradients on the Riemannian manifold of matrices of fixed rank.

    Objective: |R|^2 over matrices of rank exactly r.
    Update: project R on the tangent space, and add the last direction by Polak and Ribière's
    rule. Take the step that is best in that space, return to the manifold by a truncated SVD,
    and halve the step until Armijo's test holds. The start is the truncated SVD of P(M).
    Cost: O(N r + n r^2).
    Paper: Vandereycken, "Low-rank matrix completion by Riemannian optimization", 2013.

    Args:
        grow_rank: start at rank 1, and add the leading pair of R whenever progress slows, up to
            `rank`. It needs fewer entries, above all when the singular values differ widely.
    """

    name = "lr-geom-cg"

    grow_rank: bool = False

    def _iterates(
        self, data: Observations, rank: int, rng: np.random.Generator
    ) -> Iterator[Iterate]:
        svd = spectral_start(data, 1 if self.grow_rank else rank, rng, converged=True)
        while True:
            last = math.inf
            for svd, residual in _conjugate_steps(data, svd):  # noqa: B020
                yield Iterate(svd.matrix(), residual.norm)
                if len(svd.s) < rank and residual.norm > (1 - _STAGNATION) * last:
                    break
                last = residual.norm
            svd = (svd.matrix() + spectral_start(residual, 1, rng).matrix()).svd()


def _conjugate_steps(data: Observations, svd: SVD) -> Iterator[tuple[SVD, Observations]]:
    space, residual = TangentSpace(svd.u, svd.v), data.residual(svd.matrix())
    direction = descent = space.project(residual)
    while True:
        svd, residual = _line_search(data, svd, residual, space, direction, descent)
        yield svd, residual

        old_space, space, old_descent = space, TangentSpace(svd.u, svd.v), descent
        descent = space.project(residual)
        steepness = inner(descent, descent)
        overlap = inner(descent, space.project(old_space.matrix(old_descent)))
        beta = ratio(steepness - overlap, inner(old_descent, old_descent))  # below 0, it restarts
        direction = descent + beta * space.project(old_space.matrix(direction))
        if abs(overlap) >= _RESTART_OVERLAP * steepness or inner(direction, descent) <= 0:
            direction = descent


def _line_search(
    data: Observations,
    svd: SVD,
    residual: Observations,
    space: TangentSpace,
    direction: Floats,
    descent: Floats,
) -> tuple[SVD, Observations]:
    rank, slope = len(svd.s), inner(direction, descent)
    step = ratio(slope, data.sample(space.matrix(direction)).norm ** 2)
    for _ in range(_MOST_HALVINGS):
        point = step * direction
        point[:rank] += np.diag(svd.s)
        # Near the answer, half the singular values are tiny, and LAPACK may fail on them.
        with suppress(np.linalg.LinAlgError):
            trial = space.matrix(point).svd().truncated(rank)
            trial_residual = data.residual(trial.matrix())
            if residual.norm**2 - trial_residual.norm**2 >= 2 * _ARMIJO * step * slope:
                return trial, trial_residual
        step /= 2
    return svd, residual
