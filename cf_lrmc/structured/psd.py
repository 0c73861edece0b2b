"""Completing a positive semidefinite matrix."""

from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.verification import NEGLIGIBLE, find_flaw
from cf_lrmc.data.matrices import root_mean_square
from cf_lrmc.errors import import_extra, warn
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.structured.common import (
    check_count,
    check_size,
    fit_points,
    solve_program,
    symmetric_entries,
    warn_wrong,
)

_MOST_FOR_RELAXATION = 400


def complete_psd(matrix: Any, rank: int | None = None) -> Floats:
    """Complete a positive semidefinite matrix, such as a covariance or a kernel.

    With a `rank` it minimises |P(M - F F')|^2 by Gauss-Newton from a spectral start. Without one
    it minimises the trace subject to the entries, the convex relaxation, which needs the `sdp`
    extra and at most 400 rows.

    Args:
        matrix: a square matrix, given as for `complete`. An entry may stand on either side of the
            diagonal. One that stands on both is averaged.
        rank: the rank of the answer. Noisy entries need one.

    Returns:
        A factor F, with a row for each row of the matrix. The completion is `F @ F.T`.

    Raises:
        DataError: if the matrix is not square or, without a `rank`, is too large or has entries
            that no positive semidefinite matrix has.
        ParameterError: if `rank` does not lie between 1 and the size.
        MissingExtraError: without both a `rank` and the `sdp` extra.

    Examples:
        >>> import numpy as np
        >>> factor = complete_psd([[1, 2, 3], [2, 4, np.nan], [3, np.nan, 9]], rank=1)
        >>> (factor @ factor.T)[1].round(3)
        array([2., 4., 6.])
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
    elif rank and values.any() and (flaw := _find_flaw(rows, columns, values / unit, factor)):
        warn_wrong(flaw, "Try another rank or more entries, or `complete` with matrix-irls.")
    return np.asarray(factor * unit**0.5)


def _find_flaw(rows: Ints, columns: Ints, values: Floats, factor: Floats) -> str | None:
    """Judge it as any other completion, with each entry on both sides of the diagonal."""
    off, unit, (size, rank) = rows != columns, root_mean_square(values), factor.shape
    entries = np.r_[rows, columns[off]], np.r_[columns, rows[off]], np.r_[values, values[off]]
    data = (1 / unit) * Observations.from_entries(*entries, (size, size))
    model = LowRank(factor / unit, factor)
    return find_flaw(data, model, rank, NEGLIGIBLE, np.random.default_rng(0))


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
