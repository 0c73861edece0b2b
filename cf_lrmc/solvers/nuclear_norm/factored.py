from collections.abc import Iterator

import numpy as np

from cf_lrmc.core.driver import Iterate
from cf_lrmc.core.low_rank import SVD, LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.partial_svd import PartialSVD, SparsePlusLowRank
from cf_lrmc.solvers.base import Solver, parametrised
from cf_lrmc.solvers.nuclear_norm.duality import optimality_gap

# The ridge 1 / s, as a share of |P(M)|_2. Below the floor, alternating solves hardly move the
# unobserved entries, and the multipliers finish the work instead.
_FIRST_RIDGE, _RIDGE_DECAY, _LEAST_RIDGE = 1.5, 0.9, 0.03
# A residual that moves by less than this share is waiting for the multipliers to grow.
_STANDSTILL = 0.02
_SWEEPS, _STEPS_PER_ROW = 2, 3
_NEW_COLUMNS = 4
_VANISHED = 1e-3


@parametrised
class NuclearNormFactored(Solver):
    """Nuclear norm minimisation in its non-convex quadratic form, with a certificate.

    Objective: (|L|^2 + |Q|^2) / 2 with P(L Q') = P(M), whose minimum is that of |X|_*.
    Update: alternating ridge solves on the augmented Lagrangian with penalty s; then Y += s R,
    and s rises. X is optimal once R = 0 and |Y|_2 <= 1. Singular pairs of Y that break this
    bound become new columns of L and Q. s stops at a cap, and passes it only while R stands
    still, which means that a small singular value is waiting for Y to grow.
    Cost: O(N r + n r^2), with conjugate gradients for the solves.
    Paper: Recht, Fazel and Parrilo, "Guaranteed minimum-rank solutions of linear matrix equations
    via nuclear norm minimization", 2010, after Burer and Monteiro.
    """

    name = "nuclear-norm-factored"
    _finds_rank = True

    def _iterates(
        self, data: Observations, rank: int, rng: np.random.Generator
    ) -> Iterator[Iterate]:
        violations, certifier = PartialSVD(rng), PartialSVD(rng)
        first = violations.top(data, 1)
        largest = float(first.s[0])
        ridge, floor = _FIRST_RIDGE * largest, _LEAST_RIDGE * largest
        svd = first.truncated(0)
        multipliers, residual = (1 / largest) * data, data
        while True:
            model, previous = svd.matrix(), residual
            if room := min(_NEW_COLUMNS + model.rank, rank - model.rank):
                # At a stationary point Y = U V' + W, and only W can break the bound.
                beyond = SparsePlusLowRank(
                    multipliers + (1 / ridge) * residual, LowRank(-svd.u, svd.v)
                )
                model += _steepest_columns(violations.shrunk(beyond, 1, room), ridge, data)

            targets = data + ridge * multipliers
            for _ in range(_SWEEPS):
                for side in (targets, targets.T):
                    ridges = np.full(side.shape[0], ridge)
                    model = LowRank(model.right, side.refine(model, ridges, _STEPS_PER_ROW))
            residual = data.residual(model)
            multipliers += (1 / ridge) * residual
            svd = model.svd().above(_VANISHED * residual.norm)

            if svd.s.size < model.rank:
                residual = data.residual(svd.matrix())
            spectral_norm = float(certifier.top(multipliers, model.rank).s[0])
            gap = optimality_gap(svd, data, multipliers, spectral_norm)
            may_grow = svd.s.size < rank
            yield Iterate(svd.matrix(), residual.norm, optimality_gap=gap, rank_may_grow=may_grow)
            if may_grow and (residual - previous).norm < _STANDSTILL * residual.norm:
                floor = min(floor, _RIDGE_DECAY * ridge)
            ridge = max(_RIDGE_DECAY * ridge, floor)


def _steepest_columns(excess: SVD, ridge: float, data: Observations) -> LowRank:
    """Each pair at the size that would be best under uniform sampling."""
    kept = excess.above(0, fewest=0)
    return kept._replace(s=kept.s * ridge / data.density).matrix()
