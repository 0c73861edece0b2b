"""What kernels do with one sparse row. Vectors and factor rows are padded to whole lines."""

import numpy as np

from cf_lrmc.kernels.jit import Floats, Ints, inlined
from cf_lrmc.kernels.simd import load, simd_width, store, store_totals, total, zero

# This many factor rows stay in the first-level cache while a kernel passes over them again.
BATCH = 96


@inlined
def nth(indices: Ints, k: int) -> np.uint32:
    """`indices[k]`, unsigned throughout, which spares the tests for negative subscripts."""
    return np.uint32(indices[np.uintp(k)])


@inlined
def dot(x: Floats, y: Floats) -> float:
    products = zero(x)
    for at in range(0, len(x), simd_width(x)):
        products += load(x, at) * load(y, at)
    return total(products)  # type: ignore[no-any-return]


@inlined
def multiply(out: Floats, number: float, x: Floats, y: Floats) -> None:
    """out = number * x * y"""
    for at in range(0, len(x), simd_width(x)):
        store(out, at, number * (load(x, at) * load(y, at)))


@inlined
def add_scaled(out: Floats, x: Floats, number: float, y: Floats) -> None:
    """out = x + number * y"""
    for at in range(0, len(x), simd_width(x)):
        store(out, at, load(x, at) + number * load(y, at))


@inlined
def dots(out: Floats, factors: Floats, columns: Ints, x: Floats) -> None:
    """out = factors[columns] @ x"""
    in_fours = len(columns) & ~3
    for k in range(0, in_fours, 4):
        f0, f1 = factors[nth(columns, k)], factors[nth(columns, k + 1)]
        f2, f3 = factors[nth(columns, k + 2)], factors[nth(columns, k + 3)]
        line = load(x, 0)
        s0, s1 = line * load(f0, 0), line * load(f1, 0)
        s2, s3 = line * load(f2, 0), line * load(f3, 0)
        at = simd_width(x)
        while at < len(x):
            line = load(x, at)
            s0 += line * load(f0, at)
            s1 += line * load(f1, at)
            s2 += line * load(f2, at)
            s3 += line * load(f3, at)
            at += simd_width(x)
        store_totals(out, k, s0, s1, s2, s3)
    for k in range(in_fours, len(columns)):
        out[k] = dot(x, factors[nth(columns, k)])


@inlined
def combine(out: Floats, factors: Floats, columns: Ints, weights: Floats) -> None:
    """out += weights @ factors[columns]"""
    step = simd_width(out)
    in_pairs = len(columns) & ~1
    for at in range(0, len(out), 2 * step):
        # Two lines of two entries make four independent sums, which hides their latency.
        # An odd last line is simply done twice.
        beside = min(at + step, len(out) - step)
        s0, t0 = load(out, at), load(out, beside)
        s1 = t1 = zero(out)
        for k in range(0, in_pairs, 2):
            f0, f1 = factors[nth(columns, k)], factors[nth(columns, k + 1)]
            w0, w1 = weights[np.uintp(k)], weights[np.uintp(k + 1)]
            s0 += w0 * load(f0, at)
            t0 += w0 * load(f0, beside)
            s1 += w1 * load(f1, at)
            t1 += w1 * load(f1, beside)
        if in_pairs < len(columns):
            f0 = factors[nth(columns, in_pairs)]
            s0 += weights[in_pairs] * load(f0, at)
            t0 += weights[in_pairs] * load(f0, beside)
        store(out, at, s0 + s1)
        store(out, beside, t0 + t1)
