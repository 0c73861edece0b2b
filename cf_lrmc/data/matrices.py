"""Partly observed matrices as users give them."""

from typing import Any

import numpy as np
import scipy.sparse

from cf_lrmc.core.observations import Observations
from cf_lrmc.core.rank import connected_blocks, degrees_of_freedom
from cf_lrmc.errors import DataError, warn
from cf_lrmc.kernels.grouping import superseded


def observe(matrix: Any) -> Observations:
    """The stored entries of a sparse matrix, or those of an array that are not NaN or masked."""
    sparse = scipy.sparse.issparse(matrix)
    matrix = matrix.tocoo() if sparse else np.ma.asarray(matrix)
    if matrix.ndim != 2 or matrix.dtype.kind == "c":
        raise DataError(f"Expected a real matrix, not {matrix.dtype} of shape {matrix.shape}.")
    if sparse:
        rows, columns, values = matrix.row, matrix.col, matrix.data.astype(np.float64)
    else:
        try:
            dense = matrix.astype(np.float64).filled(np.nan)
        except (TypeError, ValueError) as error:
            raise DataError(
                f"The matrix must hold numbers, with NaN if missing: {error}"
            ) from error
        rows, columns = np.nonzero(~np.isnan(dense))
        values = np.asarray(dense)[rows, columns]

    if not len(values):
        raise DataError("The matrix has no observed entry.")
    if not (finite := np.isfinite(values)).all():
        at = finite.argmin()
        raise DataError(
            f"The entry [{rows[at]}, {columns[at]}] is {values[at]}. Observed entries must be "
            "finite: mark a missing one as NaN in an array, or leave it out of a sparse matrix."
        )
    if sparse and (stale := superseded(rows, columns, matrix.shape)).any():
        warn(f"{stale.sum():,} of the entries are stored again later; the last of each counts.")
        rows, columns, values = rows[~stale], columns[~stale], values[~stale]
    return Observations.from_entries(rows, columns, values, matrix.shape)


def warn_if_undetermined(data: Observations, rank: int) -> None:
    """Say why many matrices of this rank fit the entries, if counting shows that they do."""
    rank, reasons = max(rank, 1), []
    if len(data) < (needed := degrees_of_freedom(data.shape, rank)):
        reasons.append(f"it has {needed:,} degrees of freedom and only {len(data):,} entries")
    for side, pattern in (("row", data.pattern), ("column", data.pattern.T)):
        if len(short := np.flatnonzero(pattern.counts < rank)):
            empty = np.count_nonzero(pattern.counts == 0)
            reasons.append(
                f"{len(short):,} of its {side}s have fewer entries than the rank, {empty:,} of "
                f"them empty (the first is {side} {short[0]})"
            )
    if not reasons and (blocks := connected_blocks(data).max() + 1) > 1:
        reasons.append(f"its entries form {blocks:,} blocks that share no row or column")
    if reasons:
        warn(
            f"The entries cannot determine a matrix of rank {rank}: {'; '.join(reasons)}. "
            "The completion is one of many. Observe more entries, or lower the rank."
        )
