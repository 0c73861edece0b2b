"""Penalties on factors, learnt by mean-field variational Bayes from a few sums over the rows.

Each factor of a row is normal, around its estimate and around 0 a priori. The variance of the
prior follows MacKay's rule, which switches a factor off within a few sweeps if the data does not
support it. A row's own variances are taken from its count alone, so they need no pass over the
entries. Raiko, Ilin and Karhunen, "Principal component analysis for large scale problems with lots
of missing values", 2007.

Mean-field inference switches off every factor that does not clear the noise, though many such
faint ones predict well together. So no ridge may exceed the one under which pure noise would
just vanish, and on thin data that cap is somewhat lower.
"""

import math
from typing import NamedTuple

import numpy as np

from cf_lrmc.kernels.conjugate import Ridges
from cf_lrmc.kernels.jit import Floats, Ints

# With this many entries for each row and column, strong factors stand far above the noise.
AMPLE = 50
# For data whose mean square is 1.
FIRST_NOISE, _FIRST_PRIOR, _LEAST_NOISE, _LEAST_PRIOR = 0.8, 0.05, 1e-6, 1e-9
# The cap as a share of the noise's edge: at one entry for each row and column, and for each
# further factor of e.
_CAP_SHARE, _CAP_GROWTH = 0.66, 0.1
# What a useful factor explains, as a share of the noise; and a dead one, from this many entries
# for each row and column on. With few, rows are too closely tied to their columns to tell.
_USEFUL, _DEAD = 5e-4, {0: 0.0, 10: 2e-5, AMPLE: 1e-4}


class Tally(NamedTuple):
    """The distinct counts of entries that rows have, and how many rows have each."""

    counts: Floats
    rows: Floats

    @staticmethod
    def of(counts: Ints) -> "Tally":
        rows = np.bincount(counts)
        return Tally(np.flatnonzero(rows).astype(np.float64), rows[rows > 0].astype(np.float64))


def factor_sums(factors: Floats, counts: Ints) -> Floats:
    """Each factor's sum of squares over the rows, and over their entries."""
    weights = np.stack([np.ones_like(counts), counts]).astype(factors.dtype)
    return np.asarray(weights @ np.square(factors), np.float64)


class LearnedPenalties:
    """Side 0 is the rows, and side 1 the columns. Each array has a row for each side."""

    def __init__(
        self,
        tallies: tuple[Tally, Tally],
        bias_ridges: tuple[float, ...] | None,
        noise: float = FIRST_NOISE,
    ) -> None:
        self._tallies, self._entries = tallies, float(tallies[0].counts @ tallies[0].rows)
        self._bias_freedom = sum(
            float(rows @ (counts / (counts + ridge)))
            for (counts, rows), ridge in zip(tallies, bias_ridges or (), strict=False)
        )
        sizes = [max(rows[counts > 0].sum(), 1) for counts, rows in tallies]
        edge = (sizes[0] / sizes[1]) ** 0.25 + (sizes[1] / sizes[0]) ** 0.25
        plenty = max(self._entries / sum(sizes), 1)
        self._cap = edge * (_CAP_SHARE + _CAP_GROWTH * math.log(plenty))
        self._dead = _DEAD[max(least for least in _DEAD if plenty >= least)]
        self.noise = max(noise, _LEAST_NOISE)
        # Over the entries: the mean square of each factor's estimates, and its mean variance.
        self._priors = self._squares = self._variances = np.zeros((2, 0))

    def add(self, sums: tuple[Floats, Floats]) -> None:
        """Take on more factors, given the `factor_sums` of their start on either side."""
        sizes = [[tally.rows.sum()] for tally in self._tallies]
        priors = np.maximum(np.array([each[0] for each in sums]) / sizes, _FIRST_PRIOR)
        squares = np.array([each[1] for each in sums]) / max(self._entries, 1)
        self._priors = np.hstack([self._priors, priors])
        self._squares = np.hstack([self._squares, squares])
        self._variances = np.hstack([self._variances, 0 * squares])

    def ridges(self, side: int, counts: Ints) -> Ridges:
        """The prior's ridge, and for each entry the doubt about the other side's factor."""
        caps = self._cap * np.sqrt(self.noise * np.maximum(counts, 1))
        bases, loads = self.noise / self._priors[side], counts.astype(np.float32)
        return Ridges(bases, self._variances[1 - side], loads, caps)

    def update(self, side: int, sums: Floats, squared_error: float) -> None:
        """After one side has been solved, with its `factor_sums`."""
        (counts, rows), other, entries = self._tallies[side], 1 - side, max(self._entries, 1)
        ridges = self.ridges(side, counts.astype(np.int64))
        doubts = np.outer(counts, ridges.slopes)
        fits = np.outer(counts, self._squares[other])
        precisions = fits + np.minimum(ridges.bases + doubts, ridges.caps[:, None])
        self._variances[side] = self.noise * (rows * counts) @ (1 / precisions) / entries
        self._squares[side] = sums[1] / entries
        determined = rows @ ((fits + doubts) / precisions)
        self._priors[side] = np.maximum(sums[0] / (determined + 1e-12), _LEAST_PRIOR)
        doubt = np.sum(self._squares * self._variances[::-1])
        noise = (squared_error + self.noise * self._bias_freedom) / entries + doubt
        self.noise = float(np.clip(noise, _LEAST_NOISE, 1))

    def living(self) -> Ints:
        """The places of the factors that explain something, or else of the strongest one."""
        energies = self._squares.prod(axis=0)
        return np.union1d(np.flatnonzero(energies > self._dead * self.noise), [energies.argmax()])

    def prune(self, fewest: int) -> Ints:
        """Drop dead factors, down to `fewest`, and return the places of the others.

        Those that stay may yet come back: a weak factor first shrinks, until it finds its way.
        """
        order = np.argsort(-self._squares.prod(axis=0), kind="stable")
        kept = np.sort(order[: max(len(self.living()), fewest)])
        self._priors, self._squares = self._priors[:, kept], self._squares[:, kept]
        self._variances = self._variances[:, kept]
        return kept

    def count_useful(self) -> int:
        return int(np.sum(self._squares.prod(axis=0) > _USEFUL * self.noise))

    def count_clear(self) -> int:
        """How many factors stand well clear of the noise, with ridges under half the cap."""
        usual = np.array([[self._entries / tally.rows.sum()] for tally in self._tallies])
        ridges = self.noise / self._priors + usual * self._variances[::-1]
        caps = self._cap * np.sqrt(self.noise * usual)
        return int(np.sum((ridges / caps).prod(axis=0) < 1 / 4))
