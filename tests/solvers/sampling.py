"""Sampling that is far from uniform, on which steps near one over the density overshoot."""

import numpy as np

from tests.helpers import planted


def popular():
    """A matrix of rank two, with its first rows and columns observed far more than the rest."""
    matrix, _ = planted((60, 60))
    weights = np.arange(1, 61) ** -0.8
    seen = np.random.default_rng(1).random(matrix.shape) < 15 * np.outer(weights, weights)
    return np.where(seen, matrix, np.nan)
