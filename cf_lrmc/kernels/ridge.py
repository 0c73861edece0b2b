"""Exact ridge regressions, one for each sparse row."""

import numpy as np

from cf_lrmc.kernels.jit import Floats, Ints, inlined, kernel
from cf_lrmc.kernels.lanes import aligned_zeros, lane_count, load, padded, store, zero
from cf_lrmc.kernels.rows import BATCH, combine, nth
from cf_lrmc.kernels.threads import over_rows

# A pivot within this many rounding errors of zero marks a dependent column.
_PIVOT_ROUNDINGS = 64


def solve_rows(
    indptr: Ints, indices: Ints, values: Floats, factors: Floats, ridges: Floats
) -> Floats:
    """For each row, the `x` that minimises `|values - factors[indices] x|^2 + ridge |x|^2`.

    Solves the normal equations by Cholesky's method, in O(entries rank^2 + rows rank^3).
    Where a row has too few entries to determine `x`, its last coordinates are zero.
    """
    rank, dtype = factors.shape[1], values.dtype
    out = aligned_zeros(len(indptr) - 1, rank, dtype)
    arguments = out, indptr, indices, values, padded(factors, dtype), ridges.astype(dtype), rank
    tiny = _PIVOT_ROUNDINGS * float(np.finfo(dtype).eps)

    def work(start: int, stop: int) -> None:
        scratch = aligned_zeros(out.shape[1] + 1, rank, dtype)
        _solve_rows(*arguments, tiny, scratch[1:], scratch[0], start, stop)

    over_rows(work, indptr, rank * out.shape[1])
    return out[:, :rank]


@inlined
def _add_gram(gram: Floats, factors: Floats, columns: Ints, rank: int) -> None:
    """Add the upper triangle of F'F, four rows and one line at a time."""
    step = lane_count(gram)
    for i in range(0, rank, 4):
        for at in range(i - i % step, gram.shape[1], step):
            s0, s1 = load(gram[i], at), load(gram[i + 1], at)
            s2, s3 = load(gram[i + 2], at), load(gram[i + 3], at)
            for k in range(len(columns)):
                f = factors[nth(columns, k)]
                line = load(f, at)
                s0 += f[np.uintp(i)] * line
                s1 += f[np.uintp(i + 1)] * line
                s2 += f[np.uintp(i + 2)] * line
                s3 += f[np.uintp(i + 3)] * line
            store(gram[i], at, s0)
            store(gram[i + 1], at, s1)
            store(gram[i + 2], at, s2)
            store(gram[i + 3], at, s3)


@inlined
def _factorise(gram: Floats, inverses: Floats, ridge: float, rank: int, tiny: float) -> None:
    """Overwrite the upper triangle with U, where gram + ridge I = U' diag(inverses) U."""
    step = lane_count(gram)
    for i in range(rank):
        gram[i, i] += ridge
        floor = tiny * gram[i, i]
        for at in range(i - i % step, gram.shape[1], step):
            line = load(gram[i], at)
            for j in range(i):
                line -= (gram[j, np.uintp(i)] * inverses[j]) * load(gram[j], at)
            store(gram[i], at, line)
        inverses[i] = 0 if gram[i, i] <= floor else 1 / gram[i, i]


@inlined
def _substitute(x: Floats, upper: Floats, inverses: Floats, rank: int) -> None:
    """Overwrite `x` with the solution of U' diag(inverses) U y = x."""
    for i in range(rank):
        multiple = x[i] * inverses[i]
        for j in range(np.uintp(i + 1), np.uintp(rank)):
            x[j] -= multiple * upper[i, j]
    for i in range(rank - 1, -1, -1):
        remainder = x[i]
        for j in range(np.uintp(i + 1), np.uintp(rank)):
            remainder -= upper[i, j] * x[j]
        x[i] = remainder * inverses[i]


@kernel
def _solve_rows(
    out: Floats,
    indptr: Ints,
    indices: Ints,
    values: Floats,
    factors: Floats,
    ridges: Floats,
    rank: int,
    tiny: float,
    gram: Floats,
    inverses: Floats,
    start: int,
    stop: int,
) -> None:
    for row in range(start, stop):
        first, last = indptr[row], indptr[row + 1]
        for at in range(0, gram.size, lane_count(gram)):
            store(gram, at, zero(gram))
        for batch in range(first, last, BATCH):
            _add_gram(gram, factors, indices[batch : min(batch + BATCH, last)], rank)
        _factorise(gram, inverses, ridges[row], rank, tiny)
        combine(out[row], factors, indices[first:last], values[first:last])
        _substitute(out[row], gram, inverses, rank)
