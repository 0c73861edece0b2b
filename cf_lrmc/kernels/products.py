"""Products of sparse rows (`indptr`, `indices`, `values`) with dense factors."""

import numpy as np

from cf_lrmc.kernels.jit import Floats, Ints, kernel, plain
from cf_lrmc.kernels.rows import BATCH, combine, dots, nth
from cf_lrmc.kernels.simd import aligned_zeros, padded
from cf_lrmc.kernels.threads import over_range, over_rows
from cf_lrmc.kernels.tiles import count_tiles, visit_tile


def sample_product(indptr: Ints, indices: Ints, left: Floats, right: Floats) -> Floats:
    """The entries of `left @ right.T` at the stored positions."""
    out = np.empty(len(indices), left.dtype)
    arguments = out, indptr, indices, padded(left, out.dtype), padded(right, out.dtype)
    over_rows(lambda *part: _sample_product(*arguments, *part), indptr, arguments[-1].shape[1])
    return out


def pair_product(rows: Ints, columns: Ints, left: Floats, right: Floats) -> Floats:
    """The entries of `left @ right.T` at pairs in any order, which must lie inside it."""
    out = np.empty(len(rows), left.dtype)
    pairs = (plain(side, np.int32) for side in (rows, columns))
    arguments = out, *pairs, *(plain(side, out.dtype) for side in (left, right))
    over_range(lambda *part: _pair_product(*arguments, *part), len(out), 16 + left.shape[1])
    return out


def sparse_times_dense(indptr: Ints, indices: Ints, values: Floats, dense: Floats) -> Floats:
    """The product of the sparse matrix with `dense`."""
    out = aligned_zeros(len(indptr) - 1, dense.shape[1], values.dtype)
    factors = padded(dense, out.dtype)
    arguments = out, indptr, indices, values, factors, count_tiles(indptr, factors)
    over_rows(lambda *part: _sparse_times_dense(*arguments, *part), indptr, out.shape[1])
    return out[:, : dense.shape[1]]


def errors_times_dense(
    indptr: Ints,
    indices: Ints,
    values: Floats,
    offsets: tuple[Floats, Floats],
    model: tuple[Floats, Floats] | None,
    dense: Floats,
) -> Floats:
    """The same for what is left by the offsets of rows and columns, and by `left @ right.T`.

    The errors are never stored, since they would be as large as the data.
    """
    out = aligned_zeros(len(indptr) - 1, dense.shape[1], values.dtype)
    factors, (rows, columns) = padded(dense, out.dtype), (plain(x, out.dtype) for x in offsets)
    left, right = (padded(side, out.dtype) for side in model or (dense[:0], dense[:0]))
    tiles = count_tiles(indptr, factors)
    arguments = out, indptr, indices, values, rows, columns, left, right, factors, tiles

    def work(start: int, stop: int) -> None:
        _errors_times_dense(*arguments, *np.zeros((2, BATCH), out.dtype), start, stop)

    over_rows(work, indptr, out.shape[1])
    return out[:, : dense.shape[1]]


def row_sums(indptr: Ints, indices: Ints, numbers: Floats, by_column: bool) -> Floats:
    """Over each row's entries, of numbers that are given for each entry or for each column."""
    out = np.empty(len(indptr) - 1, numbers.dtype)
    arguments = out, indptr, indices, plain(numbers), by_column
    over_rows(lambda *part: _row_sums(*arguments, *part), indptr, 4)
    return out


def subtract_offsets(
    indptr: Ints, indices: Ints, values: Floats, rows: Floats, columns: Floats
) -> Floats:
    out, offsets = np.empty_like(values), [plain(each, values.dtype) for each in (rows, columns)]
    over_rows(
        lambda *part: _subtract_offsets(out, indptr, indices, values, *offsets, *part), indptr, 4
    )
    return out


@kernel
def inner_product(x: Floats, y: Floats) -> float:
    """`x @ y` summed in double precision: single precision stalls over millions of terms."""
    result = 0.0
    for k in range(len(x)):
        result += np.float64(x[k]) * y[k]
    return result


@kernel
def _sample_product(
    out: Floats, indptr: Ints, indices: Ints, left: Floats, right: Floats, start: int, stop: int
) -> None:
    for row in range(start, stop):
        first, last = indptr[row], indptr[row + 1]
        dots(out[first:last], right, indices[first:last], left[row])


@kernel
def _pair_product(
    out: Floats, rows: Ints, columns: Ints, left: Floats, right: Floats, start: int, stop: int
) -> None:
    for k in range(start, stop):
        x, y = left[nth(rows, k)], right[nth(columns, k)]
        entry = out.dtype.type(0)
        for j in range(len(x)):
            entry += x[j] * y[j]
        out[k] = entry


@kernel
def _sparse_times_dense(
    out: Floats,
    indptr: Ints,
    indices: Ints,
    values: Floats,
    dense: Floats,
    tiles: int,
    start: int,
    stop: int,
) -> None:
    for tile in range(tiles):
        for row in range(start, stop):
            first, last = visit_tile(indptr, indices, values, row, tile, tiles)
            combine(out[row], dense, indices[first:last], values[first:last])


@kernel
def _errors_times_dense(
    out: Floats,
    indptr: Ints,
    indices: Ints,
    values: Floats,
    row_offsets: Floats,
    column_offsets: Floats,
    left: Floats,
    right: Floats,
    dense: Floats,
    tiles: int,
    fitted: Floats,
    errors: Floats,
    start: int,
    stop: int,
) -> None:
    for tile in range(tiles):
        for row in range(start, stop):
            first, last = visit_tile(indptr, indices, values, row, tile, tiles)
            for batch in range(first, last, BATCH):
                columns, targets = indices[batch : min(batch + BATCH, last)], values[batch:]
                if len(left):
                    dots(fitted, right, columns, left[row])
                offset = row_offsets[row]
                for k in range(len(columns)):
                    errors[k] = targets[k] - offset - column_offsets[nth(columns, k)] - fitted[k]
                combine(out[row], dense, columns, errors)


@kernel
def _row_sums(
    out: Floats,
    indptr: Ints,
    indices: Ints,
    numbers: Floats,
    by_column: bool,
    start: int,
    stop: int,
) -> None:
    for row in range(start, stop):
        result, entries = 0.0, range(np.uintp(indptr[row]), np.uintp(indptr[row + 1]))
        if by_column:
            for k in entries:
                result += numbers[np.uint32(indices[k])]
        else:
            for k in entries:
                result += numbers[k]
        out[row] = result


@kernel
def _subtract_offsets(
    out: Floats,
    indptr: Ints,
    indices: Ints,
    values: Floats,
    rows: Floats,
    columns: Floats,
    start: int,
    stop: int,
) -> None:
    for row in range(start, stop):
        offset = rows[row]
        for k in range(np.uintp(indptr[row]), np.uintp(indptr[row + 1])):
            out[k] = values[k] - offset - columns[np.uint32(indices[k])]
