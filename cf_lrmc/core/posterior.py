"""What a sampler knows beyond its estimate."""

from typing import NamedTuple

import numpy as np

from cf_lrmc.kernels.jit import Floats, Ints


class Uncertainty(NamedTuple):
    """A new entry's variance is the product of two noise terms, plus the doubt on either side.

    Each array has a row of `[noise, doubt]` for each row or column, and a last one for a new one.
    """

    rows: Floats
    columns: Floats

    def variances(self, rows: Ints, columns: Ints) -> Floats:
        ours, theirs = self.rows[rows].T, self.columns[columns].T
        return np.asarray(ours[0] * theirs[0] + ours[1] + theirs[1])

    def scaled(self, unit: float) -> "Uncertainty":
        return Uncertainty(self.rows * [unit, unit**2], self.columns * [unit, unit**2])


class Posterior(NamedTuple):
    """With a sample of the entries, and how each would have been predicted without itself."""

    uncertainty: Uncertainty
    rows: Ints
    columns: Ints
    values: Floats
    left_out: Floats
