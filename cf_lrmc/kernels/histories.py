"""From a log in the order of time to each user's distinct items, newest first."""

import numpy as np
from numpy.typing import NDArray

from cf_lrmc.kernels.grouping import group
from cf_lrmc.kernels.jit import Floats, Ints, kernel, plain


def merge_repeats(
    rows: Ints, columns: Ints, values: Floats, shape: tuple[int, int]
) -> tuple[Ints, Ints, Floats, Floats]:
    """Compressed rows of the place of each pair's last event, its sum of values and its count."""
    indptr, order = group(rows, shape[0])
    last, (sums, counts) = np.empty(len(rows), np.int32), np.zeros((2, len(rows)), np.float32)
    slots = np.full(shape[1], -1, np.int64)
    events = order, plain(columns, np.int32), plain(values, np.float32)
    _merge(indptr, last, sums, counts, slots, *events)
    return indptr, last[: indptr[-1]], sums[: indptr[-1]], counts[: indptr[-1]]


def row_means(indptr: Ints, numbers: Floats) -> Floats:
    """For each entry, the mean of its row."""
    out = np.empty(len(numbers), np.float32)
    _row_means(out, indptr, plain(numbers, np.float32))
    return out


def shares_passed(is_tied: NDArray[np.bool_]) -> Floats:
    """The share of a log that has passed with each event, given which are tied with the next."""
    out = np.ones(len(is_tied) + 1, np.float32)
    _shares_passed(out, is_tied)
    return out


@kernel
def _shares_passed(out: Floats, is_tied: NDArray[np.bool_]) -> None:
    for k in range(len(is_tied) - 1, -1, -1):
        out[k] = out[k + 1] if is_tied[k] else (k + 1) / len(out)


@kernel
def _row_means(out: Floats, indptr: Ints, numbers: Floats) -> None:
    for row in range(len(indptr) - 1):
        entries, total = range(np.uintp(indptr[row]), np.uintp(indptr[row + 1])), 0.0
        for k in entries:
            total += numbers[k]
        for k in entries:
            out[k] = total / (indptr[row + 1] - indptr[row])


@kernel
def _merge(
    indptr: Ints,
    last: Ints,
    sums: Floats,
    counts: Floats,
    slots: Ints,
    order: Ints,
    columns: Ints,
    values: Floats,
) -> None:
    size = first = 0
    for row in range(len(indptr) - 1):
        start = size
        for k in range(indptr[row + 1] - 1, first - 1, -1):
            event = order[k]
            column = columns[event]
            if slots[column] < start:
                slots[column], last[size] = size, event
                size += 1
            sums[slots[column]] += values[event]
            counts[slots[column]] += 1
        first, indptr[row + 1] = indptr[row + 1], size
