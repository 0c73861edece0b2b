"""Where the factors of ALS set out from."""

import math
from typing import NamedTuple

import numpy as np

from cf_lrmc.core.biases import Biases
from cf_lrmc.core.dense import ratio
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.partial_svd import leading_svd
from cf_lrmc.core.variational import factor_sums
from cf_lrmc.kernels.jit import Floats
from cf_lrmc.kernels.products import errors_times_dense


def cautious_start(
    data: Observations, biases: Biases, rank: int, rng: np.random.Generator
) -> LowRank:
    """Leading singular vectors in the metric of the penalty, with the weaker ones kept small.

    The weak ones are mostly noise, and a factor grows in fewer sweeps than it shrinks.
    """
    rows, columns = _metric(data), _metric(data.T)
    residual = data.without_offsets(*biases[:2])
    u, s, v = leading_svd(residual.scaled(rows, columns), rank, rng, spare=0)
    sizes = (s * ratio(1, float(s[0]))) ** 2
    start = LowRank(u * sizes * rows[:, None], v * sizes * columns[:, None])
    sampled = data.sample(start)
    scale = math.sqrt(abs(ratio(residual.inner(sampled), sampled.norm**2)))
    return LowRank(scale * start.left, scale * start.right)


def quick_start(
    data: Observations, biases: Biases, model: LowRank | None, rank: int, rng: np.random.Generator
) -> LowRank:
    """The same for what a model leaves, roughly: with two passes, and a scale from the counts."""
    rows, columns = _metric(data)[:, None], _metric(data.T)[:, None]
    errors = _ScaledErrors((data, data.T), biases[:2], model, rows, columns)
    u, s, v = leading_svd(errors, rank, rng, 2, spare=0)
    sizes = (s * ratio(1, float(s[0]))) ** 2
    left, right = u * sizes * rows, v * sizes * columns
    sums = factor_sums(left, data.pattern.counts)[1], factor_sums(right, data.pattern.T.counts)[1]
    scale = math.sqrt(ratio(float(s @ sizes**2) * len(data), float(sums[0] @ sums[1])))
    return LowRank(scale * left, scale * right)


class _ScaledErrors(NamedTuple):
    """diag(rows) P(M - biases - model) diag(columns), which is never formed."""

    data: tuple[Observations, Observations]  # by rows and by columns
    biases: tuple[Floats, Floats]
    model: LowRank | None
    rows: Floats
    columns: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return self.data[0].shape

    @property
    def dtype(self) -> np.dtype[np.floating]:
        return self.data[0].dtype

    @property
    def T(self) -> "_ScaledErrors":
        model = self.model and self.model.T
        return _ScaledErrors(self.data[::-1], self.biases[::-1], model, self.columns, self.rows)

    def __matmul__(self, dense: Floats) -> Floats:
        model = (self.model.left, self.model.right) if self.model else None
        product = errors_times_dense(*self.data[0].csr, self.biases, model, self.columns * dense)
        return np.asarray(self.rows * product)


def _metric(data: Observations) -> Floats:
    return np.asarray(np.maximum(data.pattern.counts, 1).astype(data.dtype) ** -0.25)
