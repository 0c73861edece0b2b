import math
from collections.abc import Iterator

import numpy as np

from cf_lrmc.core.biases import Biases, fit_biases
from cf_lrmc.core.dense import ratio
from cf_lrmc.core.driver import Iterate, Run
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.parameters import NonNegative
from cf_lrmc.core.partial_svd import leading_svd
from cf_lrmc.kernels.conjugate import BiasedFactors, refine_rows
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.solvers.base import Solver, parametrised

# For standardised ratings. The penalty switches off the factors that the data cannot support,
# so one width serves all.
RATINGS_REG, RATINGS_RANK = 1.2, 32
# The other side moves after every half sweep, so solving a row more exactly gains nothing.
_STEPS_PER_ROW = 2


@parametrised
class ALS(Solver):
    """Regularised alternating least squares with biases: the fast default.

    Objective: |P(M - L Q' - b 1' - 1 c')|^2 + reg sqrt(k) |factors|^2 for each row and column
    with k entries, plus a ridge on b and on c that is estimated from the data. The vectors b
    and c are the biases of the rows and of the columns.
    Update: each row's factors and bias take two preconditioned conjugate-gradient steps
    towards their ridge regression on the columns; then each column's likewise.
    Cost: O(N r).
    Papers: Zhou, Wilkinson, Schreiber and Pan, "Large-scale parallel collaborative filtering for
    the Netflix Prize", 2008; Takács, Pilászy and Tikk, "Applications of the conjugate gradient
    method for implicit feedback collaborative filtering", 2011.

    Args:
        reg: the penalty on the factors. Lower it for data with little noise.
    """

    name = "als"

    reg: NonNegative = 0.0
    biased: bool = False

    def _iterates(
        self, data: Observations, rank: int, rng: np.random.Generator
    ) -> Iterator[Iterate]:
        biases = fit_biases(data, sweeps=3) if self.biased else Biases.zeros(data)
        start = _cautious_start(data, biases, rank, rng)
        yield from self._sweeps(data, start, biases)

    def _sweeps(self, data: Observations, start: LowRank, biases: Biases) -> Iterator[Iterate]:
        rows, columns = (
            BiasedFactors(start.left, biases.rows),
            BiasedFactors(start.right, biases.columns),
        )
        while True:
            rows, _ = self._half_sweep(data, rows, columns, biases.row_ridge)
            columns, loss = self._half_sweep(data.T, columns, rows, biases.column_ridge)
            biases = biases._replace(rows=rows.biases, columns=columns.biases)
            model = LowRank(rows.factors, columns.factors)
            yield Iterate(model, math.sqrt(loss), biases if self.biased else None)

    def _half_sweep(
        self, data: Observations, own: BiasedFactors, other: BiasedFactors, bias_ridge: float
    ) -> tuple[BiasedFactors, float]:
        ridges = factor_ridges(self.reg, data.pattern.counts)
        bias_penalty = bias_ridge if self.biased else None
        return refine_rows(*data.csr, own, other, ridges, bias_penalty, _STEPS_PER_ROW)


def resume_run(solver: ALS, data: Observations, start: LowRank, biases: Biases) -> Run:
    """A run that goes on from an earlier model."""
    ridges = fit_biases(data, sweeps=3)[2:] if solver.biased else ()
    biases = Biases(*biases[:2], *ridges) if solver.biased else Biases.zeros(data)
    zero = Iterate(0 * start, data.norm)
    return Run(solver._sweeps(data, start, biases), zero, solver.max_iter, solver.tol)


def factor_ridges(reg: float, counts: Ints) -> Floats:
    """The penalty on the factors of each row or column, from its number of entries."""
    return reg * np.sqrt(np.maximum(counts, 1))


def _cautious_start(
    data: Observations, biases: Biases, rank: int, rng: np.random.Generator
) -> LowRank:
    """Leading singular vectors in the metric of the penalty, with the weaker ones kept small.

    The weak ones are mostly noise, and a factor grows in fewer sweeps than it shrinks.
    """
    rows, columns = (
        np.maximum(pattern.counts, 1).astype(data.dtype) ** -0.25
        for pattern in (data.pattern, data.pattern.T)
    )
    # The residual is made twice, not kept: on large data it would be the peak of memory.
    u, s, v = leading_svd(data.residual(biases.matrix()).scaled(rows, columns), rank, rng, spare=0)
    sizes = (s * ratio(1, float(s[0]))) ** 2
    start = LowRank(u * sizes * rows[:, None], v * sizes * columns[:, None])
    sampled = data.sample(start)
    scale = math.sqrt(abs(ratio(data.residual(biases.matrix()).inner(sampled), sampled.norm**2)))
    return LowRank(scale * start.left, scale * start.right)
