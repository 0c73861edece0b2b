"""Ridge regressions for each sparse row, improved by a few conjugate-gradient steps."""

from typing import NamedTuple

import numpy as np

from cf_lrmc.kernels.jit import Floats, Ints, inlined, kernel
from cf_lrmc.kernels.rows import BATCH, add_scaled, combine, dot, dots, multiply, nth
from cf_lrmc.kernels.simd import (
    LINE_BYTES,
    aligned_zeros,
    load,
    padded,
    simd_width,
    store,
    total,
    zero,
)
from cf_lrmc.kernels.threads import over_rows


class BiasedFactors(NamedTuple):
    """The factors and biases of the rows, or of the columns."""

    factors: Floats
    biases: Floats


class Ridges(NamedTuple):
    """The ridge on factor k of a row is `bases[k] + slopes[k] * loads[row]`, up to `caps[row]`."""

    bases: Floats
    slopes: Floats
    loads: Floats
    caps: Floats

    @staticmethod
    def by_row(ridges: Floats, rank: int) -> "Ridges":
        return Ridges(np.zeros(rank), np.ones(rank), ridges, ridges)


def refine_rows(
    indptr: Ints,
    indices: Ints,
    values: Floats,
    own: BiasedFactors,
    other: BiasedFactors,
    ridges: Floats | Ridges,
    bias_ridge: float | None,
    steps: int,
) -> tuple[BiasedFactors, float]:
    """Move each row's factors `x` and bias `b` towards the minimum of

        |values - other.biases[indices] - b - other.factors[indices] x|^2
            + sum of ridge x^2 + bias_ridge b^2.

    No Gram matrix is formed, so a step costs O(entries rank). Without `bias_ridge` the biases
    stay as they are. Returns the new side and its sum of squared errors.
    """
    dtype, rank = values.dtype, own.factors.shape[1]
    new = BiasedFactors(padded(own.factors, dtype), own.biases.astype(dtype))
    fixed = BiasedFactors(padded(other.factors, dtype), other.biases.astype(dtype))
    losses = np.empty(len(indptr) - 1)
    biased = bias_ridge is not None
    ridges = ridges if isinstance(ridges, Ridges) else Ridges.by_row(ridges, rank)
    by_factor = padded(np.stack(ridges[:2]), dtype)
    by_row = (each.astype(dtype, copy=False) for each in ridges[2:])
    penalties = Ridges(*by_factor, *by_row), dtype.type(bias_ridge or 0)
    # A row's curvature along a factor is about its count times that factor's mean square.
    mean_squares = np.einsum("ij,ij->j", fixed.factors, fixed.factors) / len(fixed.factors)
    mean_squares[mean_squares == 0] = 1
    arguments = losses, indptr, indices, values, *new, *fixed, *penalties, mean_squares

    def work(start: int, stop: int) -> None:
        scratch = aligned_zeros(5, rank, dtype), aligned_zeros(1, BATCH + LINE_BYTES, dtype)[0]
        _refine_rows(*arguments, biased, steps, *scratch, start, stop)

    over_rows(work, indptr, 2 * steps * new.factors.shape[1])
    return BiasedFactors(new.factors[:, :rank], new.biases), float(losses.sum())


@inlined
def _shift(values: Floats, count: int, offset: float) -> None:
    for at in range(0, count, simd_width(values)):
        store(values, at, offset + load(values, at))


@inlined
def _moments(values: Floats, count: int) -> tuple[float, float]:
    """The sum and the sum of squares of the first `count` values, which a spare line follows."""
    store(values, count, zero(values))
    sums = squares = zero(values)
    for at in range(0, count, simd_width(values)):
        line = load(values, at)
        sums += line
        squares += line * line
    return total(sums), total(squares)


@kernel
def _refine_rows(
    losses: Floats,
    indptr: Ints,
    indices: Ints,
    values: Floats,
    factors: Floats,
    biases: Floats,
    other_factors: Floats,
    other_biases: Floats,
    ridges: Ridges,
    bias_ridge: float,
    mean_squares: Floats,
    biased: bool,
    steps: int,
    vectors: Floats,
    entries: Floats,
    start: int,
    stop: int,
) -> None:
    real = values.dtype.type
    descent, scaled, direction, hessian_product = vectors[0], vectors[1], vectors[2], vectors[3]
    for row in range(start, stop):
        first, last = indptr[row], indptr[row + 1]
        x, bias, count = factors[row], biases[row], real(max(last - first, 1))
        ridge, row_load, cap = vectors[4], ridges.loads[row], ridges.caps[row]
        for k in range(len(ridge)):
            ridge[k] = min(ridges.bases[k] + ridges.slopes[k] * row_load, cap)

        multiply(descent, real(-1), ridge, x)
        bias_descent, objective = -bias_ridge * bias, bias_ridge * bias * bias - dot(descent, x)
        for batch in range(first, last, BATCH):
            columns, targets = indices[batch : min(batch + BATCH, last)], values[batch:]
            dots(entries, other_factors, columns, x)
            for k in range(len(columns)):
                entries[k] = targets[k] - other_biases[nth(columns, k)] - entries[k] - bias
            combine(descent, other_factors, columns, entries)
            error_sum, squares = _moments(entries, len(columns))
            bias_descent, objective = bias_descent + error_sum, objective + squares

        bias_direction = previous = real(0)
        for step in range(steps):
            for at in range(0, len(x), simd_width(x)):
                diagonal = load(ridge, at) + count * load(mean_squares, at)
                store(scaled, at, load(descent, at) / diagonal)
            bias_scaled = bias_descent / (count + bias_ridge) if biased else real(0)
            slope = dot(descent, scaled) + bias_descent * bias_scaled
            momentum = slope / previous if step else real(0)
            add_scaled(direction, scaled, momentum, direction if step else scaled)
            bias_direction = bias_scaled + momentum * bias_direction

            # The Hessian times the direction. After the last step only the curvature is needed.
            multiply(hessian_product, real(1), ridge, direction)
            bias_product = bias_ridge * bias_direction
            curvature = dot(hessian_product, direction) + bias_product * bias_direction
            for batch in range(first, last, BATCH):
                columns = indices[batch : min(batch + BATCH, last)]
                dots(entries, other_factors, columns, direction)
                _shift(entries, len(columns), bias_direction)
                if step + 1 < steps:
                    combine(hessian_product, other_factors, columns, entries)
                change_sum, squares = _moments(entries, len(columns))
                bias_product, curvature = bias_product + change_sum, curvature + squares
            if slope == 0 or curvature == 0:
                break

            length = slope / curvature
            add_scaled(x, x, length, direction)
            add_scaled(descent, descent, -length, hessian_product)
            bias, bias_descent = (
                bias + length * bias_direction,
                bias_descent - length * bias_product,
            )
            objective, previous = objective - length * slope, slope
        biases[row] = bias
        multiply(scaled, real(1), ridge, x)
        losses[row] = abs(objective - dot(scaled, x) - bias_ridge * bias * bias)
