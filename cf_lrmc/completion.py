"""Completing a plain matrix with a bare solver."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from numpy.typing import ArrayLike

from cf_lrmc.core.driver import Step, StopReason
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.rank import estimate_rank, largest_determined_rank, numerical_rank
from cf_lrmc.data.matrices import observe, warn_if_undetermined
from cf_lrmc.errors import ConvergenceWarning, ParameterError, warn
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.kernels.threads import using_threads
from cf_lrmc.plugins.registry import find_algorithm
from cf_lrmc.solvers.base import Solver


@dataclass(frozen=True, eq=False, repr=False)
class Completion:
    """The completed matrix `left @ right.T`, and how it was reached.

    Attributes:
        stop_reason: "converged" (the observed entries are matched to `tol`), "stalled" (the fit
            stopped improving, as it does on noisy data), "finished" (the method has no further
            step), "max_iter", "callback" or "diverged".
        optimality_gap: from the two solvers that certify their answer, by what share its nuclear
            norm may at most exceed the least possible; otherwise None.
        history: `iteration`, relative `residual`, `rank` and `seconds` so far, for each step.
    """

    left: Floats
    right: Floats
    stop_reason: StopReason
    history: pd.DataFrame
    optimality_gap: float | None

    @property
    def n_iter(self) -> int:
        return len(self.history)

    def to_dense(self) -> Floats:
        """The whole matrix. Refused, with its size, above 4 GB."""
        return LowRank(self.left, self.right).to_dense()

    def predict(self, rows: ArrayLike, cols: ArrayLike) -> Floats:
        """The entries at `[rows, cols]`, as NumPy would index them."""
        at = np.broadcast_arrays(
            _positions(rows, len(self.left), "rows"), _positions(cols, len(self.right), "cols")
        )
        entries = LowRank(self.left, self.right).at(at[0].flatten(), at[1].flatten())
        return entries.reshape(at[0].shape)

    def __repr__(self) -> str:
        return (
            f"<Completion: {len(self.left):,} x {len(self.right):,}, rank {self.left.shape[1]}, "
            f"{self.stop_reason} after {self.n_iter:,} iterations>"
        )


def complete(
    matrix: ArrayLike | scipy.sparse.sparray | scipy.sparse.spmatrix,
    algorithm: str,
    *,
    check: bool = True,
    **parameters: Any,
) -> Completion:
    """Fill in a low-rank matrix by one published algorithm, in double precision.

    Args:
        matrix: an array with NaN for missing entries, or a SciPy sparse matrix, whose stored
            zeros count as observed.
        algorithm: a name from `algorithms()`.
        check: whether to examine the answer, and warn if it is in doubt.
        parameters: the solver's own. Without a `rank`, it is estimated from the entries.
    """
    solver = find_algorithm(algorithm)._solver_class(**parameters)
    seed = solver._draw_seed()
    with using_threads(solver.n_threads):
        data = observe(matrix)
        solver._check_applicable(data.shape)
        unit = _root_mean_square(data.values) or 1.0
        data = data.with_values(data.values / unit)
        run = solver._in_units(unit)._start(data, _choose_rank(solver, data, seed), seed)
        run.finish(solver.name, solver.callback, solver.verbose)
        model = run.latest.model
        if check:
            warn_if_undetermined(data, numerical_rank(model) if solver._finds_rank else model.rank)

    if check and run.stop_reason == "max_iter" and "max_iter" not in parameters and solver.tol:
        warn(
            f"{solver.name} was still improving after {solver.max_iter:,} iterations, at a "
            f"relative residual of {run.history[-1].residual:.1e}. Raise max_iter, or try another "
            "rank or algorithm.",
            ConvergenceWarning,
        )
    model, root = run.latest.matrix(), math.sqrt(unit)
    history = pd.DataFrame(run.history, columns=list(Step._fields))
    assert run.stop_reason
    gap = run.latest.optimality_gap
    return Completion(root * model.left, root * model.right, run.stop_reason, history, gap)


def _choose_rank(solver: Solver, data: Observations, seed: int) -> int:
    if solver.rank:
        return solver.rank
    if solver._finds_rank:  # a cap with room for iterates that overshoot the answer's rank
        return 2 * largest_determined_rank(data) + 10
    return estimate_rank(data, np.random.default_rng(seed))


def _root_mean_square(values: Floats) -> float:
    largest = float(np.abs(values).max()) or 1.0  # squaring must neither overflow nor vanish
    return largest * math.sqrt(np.mean(np.square(values / largest)))


def _positions(given: ArrayLike, size: int, name: str) -> Ints:
    positions = np.asarray(given)
    if positions.size and positions.dtype.kind not in "iu":
        raise ParameterError(f"{name} must be whole numbers, not {positions.dtype}.")
    if ((positions < -size) | (positions >= size)).any():
        raise IndexError(f"{name} must lie between 0 and {size - 1}.")
    return positions.astype(np.int64) % size
