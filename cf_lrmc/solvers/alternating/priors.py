"""For ALS: rows are drawn towards the vectors that their features predict, in place of zero."""

import numpy as np

from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.regression import Covariates, Regression
from cf_lrmc.kernels.conjugate import BiasedFactors
from cf_lrmc.kernels.jit import Floats

# The factors must have taken shape first, and after that they move slowly.
_FIRST_SWEEP, _SWEEPS_APART, _STEPS = 4, 3, 5


class FeaturePrior:
    """One side's mean vectors, which are regressed on its features every few sweeps."""

    def __init__(self, covariates: Covariates, data: Observations, biased: bool) -> None:
        counts = data.pattern.counts
        self._features, self._biased = covariates.matrix, biased
        self._regression = Regression(covariates, counts / (counts + np.median(counts) + 1))
        self._ridges: Floats | None = None
        self._means: BiasedFactors | None = None
        self._sweeps = 0

    def means(self, own: BiasedFactors) -> BiasedFactors | None:
        """For the next sweep."""
        self._sweeps += 1
        if self._sweeps < _FIRST_SWEEP:
            return None
        vectors = np.column_stack([own.factors, own.biases])
        if self._ridges is None:
            self._ridges = self._regression.learn_ridges(vectors, np.random.default_rng(0))
        if self._means is None or (self._sweeps - _FIRST_SWEEP) % _SWEEPS_APART == 0:
            found = self._regression.fit(vectors, self._ridges, steps=_STEPS)(self._features)
            self._means = BiasedFactors(found[:, :-1], found[:, -1] * self._biased)
        return self._means

    def forget(self) -> None:
        """Once factors have been dropped or added."""
        self._means = None


def beyond(
    data: Observations, own: BiasedFactors, other: BiasedFactors, means: BiasedFactors
) -> tuple[Observations, BiasedFactors]:
    """The entries and the rows less what the means explain, which a plain ridge can shrink."""
    rest = data.residual(LowRank(means.factors, other.factors)).values
    rest -= means.biases.repeat(data.pattern.counts)
    return data.with_values(rest), BiasedFactors(*map(np.subtract, own, means))
