"""The squared error of factors that are known only roughly."""

from collections.abc import Sequence

import numpy as np

from cf_lrmc.core.biases import Biases
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.kernels.jit import Floats

# The share of the factors' variances that counts. All of it switches weak factors off too soon.
NOISE_SHARE = 0.5
_REFRESH_EVERY = 5


def as_model(vectors: Sequence[Floats], rank: int) -> tuple[LowRank, Biases | None]:
    """Each side's vectors hold its factors, and then its bias if it has one."""
    left, right = vectors
    biases = Biases(left[:, rank], right[:, rank]) if left.shape[1] > rank else None
    return LowRank(left[:, :rank], right[:, :rank]), biases


class ExpectedError:
    """The mean of |R|^2 when Gaussian noise is added to each factor.

    Up to a constant, that is |R|^2 plus a ridge on each factor: the sum of the variances of the
    factors that it multiplies. The variances are those of mean-field variational Bayes (Raiko, Ilin
    and Karhunen, 2007), so the ridge is largest for a row whose columns are little known.
    """

    def __init__(self, data: Observations, priors: Sequence[Floats], rank: int) -> None:
        """`priors` holds, for each side, what the other penalties charge for a factor's square."""
        ones = data.with_values(np.ones_like(data.values))
        self._data, self._priors, self._rank, self._calls = data, priors, rank, 0
        self._patterns = ones, Observations(ones.pattern.T, ones.values)
        self._variances: list[Floats] = [np.zeros((n, rank), data.dtype) for n in data.shape]
        self.ridges = list(self._variances)

    def gradients(self, vectors: Sequence[Floats]) -> list[Floats]:
        """Half the gradient at each side's vectors. Every few calls, the ridges are set anew."""
        rank = self._rank
        factors, biases = as_model(vectors, rank)
        residual = self._data.residual(factors + biases.matrix() if biases else factors)
        if self._calls % _REFRESH_EVERY == 0:
            self._refresh((factors.left, factors.right), residual.norm**2)
        self._calls += 1

        found = []
        for own, errors in enumerate((residual, residual.T)):
            partners = vectors[1 - own].copy()
            partners[:, rank:] = 1
            gradient = -(errors @ partners)
            gradient[:, :rank] += self.ridges[own] * vectors[own][:, :rank]
            found.append(gradient)
        return found

    def _refresh(self, factors: Sequence[Floats], squared_error: float) -> None:
        squares = [self._patterns[own] @ factors[1 - own] ** 2 for own in (0, 1)]
        spread = sum(float(np.vdot(*pair)) for pair in zip(self._variances, squares, strict=True))
        noise = (squared_error + spread) / len(self._data)
        for own in (0, 1):
            precisions = squares[own] + self.ridges[own] + self._priors[own]
            # With no penalty at all, a factor that nothing determines has the data's variance.
            self._variances[own] = noise / np.maximum(precisions, noise or 1)
            self.ridges[1 - own] = NOISE_SHARE * (self._patterns[1 - own] @ self._variances[own])
