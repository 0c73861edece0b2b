"""Row and column offsets, shrunken by as much as the data says they should be."""

from typing import NamedTuple

import numpy as np

from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.kernels.jit import Floats

# Ridges count in ratings: a ridge of 3 is three imagined ratings with no bias.
FIRST_RIDGE = 3.0
_RIDGE_RANGE = (1.0, 100.0)


class Biases(NamedTuple):
    rows: Floats
    columns: Floats
    row_ridge: float = FIRST_RIDGE
    column_ridge: float = FIRST_RIDGE

    @classmethod
    def zeros(cls, data: Observations) -> "Biases":
        return cls(np.zeros(data.shape[0], data.dtype), np.zeros(data.shape[1], data.dtype))

    def matrix(self) -> LowRank:
        """rows 1' + 1 columns'"""
        return LowRank(
            np.column_stack([self.rows, np.ones_like(self.rows)]),
            np.column_stack([np.ones_like(self.columns), self.columns]),
        )


def evidence_ridge(noise: float, freedom: float, squares: float) -> float:
    """The variance of the noise over that of the biases, by MacKay's rule.

    "Bayesian interpolation", 1992. `freedom` counts the biases that the data determines.
    """
    return float(np.clip(noise * freedom / (squares + 1e-12), *_RIDGE_RANGE))


def fit_biases(data: Observations, sweeps: int = 8) -> Biases:
    """Minimise |P(M - b 1' - 1 c')|^2 + row_ridge |b|^2 + column_ridge |c|^2, side by side.

    The ridges are estimated anew after every sweep.
    """
    patterns = data.pattern, data.pattern.T
    counts = data.pattern.counts, data.pattern.T.counts
    sums = data.row_sums(), data.T.row_sums()
    biases: list[Floats] = [np.zeros(size) for size in data.shape]
    ridges = [FIRST_RIDGE, FIRST_RIDGE]
    for _ in range(sweeps):
        for own in (1, 0):
            remainders = sums[own] - patterns[own].sums(biases[1 - own].astype(data.dtype))
            biases[own] = remainders / (counts[own] + ridges[own])
        rows, columns = biases
        squared_error = (
            data.norm**2
            - columns @ (2 * sums[1] - counts[1] * columns)
            - rows @ (2 * remainders - counts[0] * rows)
        )
        freedoms = [np.sum(n / (n + ridge)) for n, ridge in zip(counts, ridges, strict=True)]
        noise = squared_error / max(len(data) - sum(freedoms), 1)
        ridges = [
            evidence_ridge(float(noise), freedom, float(bias @ bias))
            for freedom, bias in zip(freedoms, biases, strict=True)
        ]
    return Biases(biases[0].astype(data.dtype), biases[1].astype(data.dtype), *ridges)
