"""Linear-time sorting of entries into rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cf_lrmc.kernels.jit import Ints, kernel, plain
from cf_lrmc.kernels.threads import over_range


def group(keys: Ints, groups: int) -> tuple[Ints, Ints]:
    """Sort stably by key: group `g` is at the positions `order[indptr[g]:indptr[g + 1]]`."""
    indptr, order = np.zeros(groups + 2, np.int64), np.empty(len(keys), np.int32)
    _group(indptr, order, plain(keys, np.int32))
    return indptr[:-1], order


def gather(values: NDArray[Any], order: Ints) -> NDArray[Any]:
    """`values[order]`, without NumPy's 64-bit copy of the subscripts."""
    out = np.empty(len(order), values.dtype)
    # Only the width of an element matters, so integers and floats share compiled code.
    bits = [array.view(f"u{out.itemsize}") for array in (out, plain(values))]
    over_range(lambda *part: _gather(bits[0], bits[1], order, *part), len(out), 16)
    return out


def superseded(rows: Ints, columns: Ints, shape: tuple[int, int]) -> NDArray[np.bool_]:
    """Mark each entry whose position comes again later."""
    marks, last_row = np.zeros(len(rows), np.bool_), np.full(shape[1], -1, np.int32)
    _superseded(marks, last_row, *group(rows, shape[0]), plain(columns, np.int32))
    return marks


@kernel
def _group(indptr: Ints, order: Ints, keys: Ints) -> None:
    # Counts sit two places up, so that the write cursors finish as the group boundaries.
    for key in keys:
        indptr[np.uint32(key + 2)] += 1
    for g in range(2, len(indptr)):
        indptr[g] += indptr[g - 1]
    for k in range(len(keys)):
        cursor = np.uint32(keys[k] + 1)
        order[np.uintp(indptr[cursor])] = k
        indptr[cursor] += 1


@kernel
def _gather(out: NDArray[Any], values: NDArray[Any], order: Ints, start: int, stop: int) -> None:
    for k in range(np.uintp(start), np.uintp(stop)):
        out[k] = values[np.uint32(order[k])]


@kernel
def _superseded(
    marks: NDArray[np.bool_], last_row: Ints, indptr: Ints, order: Ints, columns: Ints
) -> None:
    for row in range(len(indptr) - 1):
        for k in range(indptr[row + 1] - 1, indptr[row] - 1, -1):
            column = columns[order[k]]
            marks[order[k]] = last_row[column] == row
            last_row[column] = row
