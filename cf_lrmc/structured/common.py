"""What the structured problems share."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.optimize
import scipy.sparse
from numpy.typing import NDArray

from cf_lrmc.core.driver import Iterate, Run
from cf_lrmc.data.matrices import observe
from cf_lrmc.errors import ConvergenceWarning, DataError, ParameterError, warn
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.kernels.threads import using_threads

Numbers = NDArray[np.inexact[Any]]
# From the points at both ends of each pair, its error and the error's two gradients.
PairModel = Callable[[Floats, Floats], tuple[Floats, Floats, Floats]]

_MAX_ITER, _TOL = 5000, 1e-8


def check_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise DataError(f"This method is dense, and takes at most {limit:,} {what}, not {size:,}.")


def check_count(name: str, value: object, most: int) -> None:
    if not (isinstance(value, int | np.integer) and 1 <= value <= most):
        raise ParameterError(f"{name} must be a whole number from 1 to {most}, not {value!r}.")


def finite(name: str, values: Any, ndim: int) -> Numbers:
    array: Numbers = np.asarray(values) * 1.0
    if array.ndim != ndim or not array.size or not np.isfinite(array).all():
        raise DataError(f"{name} must be finite, in {ndim} dimensions; its shape is {array.shape}.")
    return array


def symmetric_entries(matrix: Any) -> tuple[int, Ints, Ints, Floats]:
    """The size, and the entries with row <= column. One given on both sides is averaged."""
    data = observe(matrix)
    if (size := data.shape[0]) != data.shape[1]:
        raise DataError(f"The matrix must be square, not {data.shape[0]} x {data.shape[1]}.")
    ends = np.sort([data.pattern.rows(), data.pattern.indices], axis=0).astype(np.int64)
    places, which = np.unique(ends[0] * size + ends[1], return_inverse=True)
    return size, *np.divmod(places, size), np.bincount(which, data.values) / np.bincount(which)


def fit_points(start: Floats, rows: Ints, columns: Ints, model: PairModel) -> Floats:
    """Least squares on the errors of pairs of points, by Gauss-Newton."""
    dim = start.shape[1]
    equations = np.tile(np.repeat(np.arange(len(rows)), dim), 2)
    unknowns = (dim * np.r_[rows, columns][:, None] + np.arange(dim)).ravel()

    def evaluate(flat: Floats) -> tuple[Floats, Floats, Floats]:
        points = flat.reshape(start.shape)
        return model(points[rows], points[columns])

    def errors(flat: Any) -> Any:
        return evaluate(flat)[0]

    def jacobian(flat: Any) -> Any:
        slopes = np.vstack(evaluate(flat)[1:]).ravel()
        return scipy.sparse.csr_array((slopes, (equations, unknowns)), (len(rows), start.size))

    with using_threads(None):
        found = scipy.optimize.least_squares(
            errors,
            start.ravel(),
            jacobian,
            xtol=1e-12,
            gtol=1e-12,
            max_nfev=100,
        )
    return found.x.reshape(start.shape)


def drive(iterates: Iterator[Iterate], zero: Iterate, label: str) -> Run:
    """Run a dense method under the shared driver."""
    run = Run(iterates, zero, _MAX_ITER, _TOL)
    with using_threads(None):
        run.finish(label, None, verbose=False)
    return run


def warn_wrong(flaw: str, remedy: str) -> None:
    warn(f"The answer is probably wrong: {flaw}. {remedy}", ConvergenceWarning)


def solve_program(problem: Any, accuracy: float, if_infeasible: str) -> None:
    problem.solve("SCS", eps=accuracy, max_iters=20_000)
    if not problem.status.startswith("optimal"):
        raise DataError(if_infeasible)
