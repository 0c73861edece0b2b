"""Completing a positive semidefinite matrix."""

from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from cf_lrmc.errors import import_extra, warn
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.structured.common import (
    check_count,
    check_size,
    fit_points,
    solve_program,
    symmetric_entries,
)

_MOST_FOR_RELAXATION = 400


def complete_psd(matrix: Any, rank: int | None = None) -> Floats:
    """A factor F such that `F @ F.T` completes a symmetric matrix, given as for `complete`.

    With a `rank` it minimises |P(M - F F')|^2 by Gauss-Newton from a spectral start. Without one
    it minimises the trace subject to the entries, the convex relaxation, which needs the `sdp`
    extra and at most 400 rows. An entry may be given on either side of the diagonal.
    """
    size, rows, columns, values = symmetric_entries(matrix)
    unit = float(np.abs(values).max()) or 1.0
    if rank is None:
        factor = _least_trace(size, rows, columns, values / unit)
    else:
        check_count("rank", rank, size)
        factor = _least_squares(size, rows, columns, values / unit, rank)
    rank = factor.shape[1]
    counts = np.bincount(np.r_[rows, columns[rows != columns]], minlength=size)
    if counts.min() < rank or len(values) < size * rank - rank * (rank - 1) // 2:
        warn(f"The entries are too few to determine a matrix of rank {rank}: this is one of many.")
    return np.asarray(factor * unit**0.5)


def _least_squares(size: int, rows: Ints, columns: Ints, values: Floats, rank: int) -> Floats:
    upper = scipy.sparse.coo_array(
        (values / (1 + (rows == columns)), (rows, columns)), (size, size)
    )
    scaled = (upper + upper.T) * (size * (size + 1) / 2 / len(values))
    if rank < size - 1 and values.any():
        powers, vectors = scipy.sparse.linalg.eigsh(
            scaled, rank, which="LA", v0=np.cos(np.arange(size))
        )
    else:
        powers, vectors = (each[..., -rank:] for each in np.linalg.eigh(scaled.toarray()))
    start = vectors * np.sqrt(np.abs(powers))
    return fit_points(start, rows, columns, lambda x, y: ((x * y).sum(axis=1) - values, y, x))


def _least_trace(size: int, rows: Ints, columns: Ints, values: Floats) -> Floats:
    check_size(size, _MOST_FOR_RELAXATION, "rows without a rank")
    cvxpy = import_extra("cvxpy", "sdp", "complete_psd without a rank")
    x = cvxpy.Variable((size, size), PSD=True)
    problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.trace(x)), [x[rows, columns] == values])
    solve_program(
        problem,
        1e-8,
        "No positive semidefinite matrix has these entries. If they are noisy, give a rank.",
    )
    powers, vectors = np.linalg.eigh(x.value)
    kept = powers > 1e-6 * max(powers[-1], 1e-3)
    return np.asarray(vectors[:, kept] * np.sqrt(powers[kept]))
