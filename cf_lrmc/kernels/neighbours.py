"""The rows of a sparse matrix that have the largest products with each row."""

import numpy as np

from cf_lrmc.kernels.heaps import is_worse, replace_worst
from cf_lrmc.kernels.jit import Floats, Ints, kernel
from cf_lrmc.kernels.threads import over_rows

Sparse = tuple[Ints, Ints, Floats]


def strongest_products(rows: Sparse, columns: Sparse, count: int, floor: float) -> Ints:
    """For each row of `rows @ columns`, the `count` other places that most exceed `floor` in size.

    Unfilled places hold -1. One row of the product exists at a time.
    """
    size, dtype = len(rows[0]) - 1, rows[2].dtype
    found, sizes = np.full((size, count), -1, np.int32), np.full((size, count), floor, dtype)

    def work(start: int, stop: int) -> None:
        scratch = np.zeros(size, dtype), np.empty(size + 1, np.int32), np.full(size, -1, np.int32)
        _strongest_products(found, sizes, *rows, *columns, *scratch, start, stop)

    if count:
        over_rows(work, rows[0], 8 * len(columns[1]) // len(columns[0]) + 1)
    return found


@kernel
def _strongest_products(
    found: Ints,
    sizes: Floats,
    indptr: Ints,
    indices: Ints,
    values: Floats,
    column_indptr: Ints,
    column_indices: Ints,
    column_values: Floats,
    sums: Floats,
    touched: Ints,
    last_touch: Ints,
    start: int,
    stop: int,
) -> None:
    for row in range(start, stop):
        reached = np.uintp(0)
        for k in range(indptr[row], indptr[row + 1]):
            column, value = indices[k], values[k]
            for j in range(np.uintp(column_indptr[column]), np.uintp(column_indptr[column + 1])):
                other = np.uint32(column_indices[j])
                sums[other] += value * column_values[j]
                touched[reached] = other
                reached += np.uintp(last_touch[other] != row)
                last_touch[other] = row
        for other in touched[:reached]:
            size, sums[other] = abs(sums[other]), 0
            if other != row and is_worse(sizes[row, 0], found[row, 0], size, other):
                replace_worst(sizes[row], found[row], found.shape[1], size, other)
