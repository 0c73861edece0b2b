"""Training the reranker's network by a listwise loss.

Objective: the cross-entropy between a softmax over a user's candidates and the held-out gains of
those candidates, plus a ridge that is larger where there are few users. Update: Adam, on batches
of users. Paper: Cao, Qin, Liu, Tsai and Li, "Learning to rank: from pairwise approach to listwise
approach", 2007.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cf_lrmc.kernels.jit import Floats
from cf_lrmc.models.reranker import Network

_UNITS, _BATCH, _RATE, _WARM_UP = 48, 32, 0.01, 20
_PASSES, _FEWEST_STEPS, _MOST_STEPS = 6, 100, 1500
# Over the number of examples: the ridges on the linear part and on the hidden layer.
_LINEAR_RIDGE, _HIDDEN_RIDGE = 2.0, 8.0
_FEWEST_EXAMPLES = 30
# Where the linear weights start, and all that data too small to learn from gets.
_FIRST_WEIGHTS = {
    "fit": 2.0,
    "audience/all": 0.5,
    "neighbours/liked": 1.0,
    "factors/liked": 0.5,
    "next/last": 1.0,
    "soon/recent": 0.5,
    "trend/medium": 0.2,
    "like": 0.6,
    "own/count": 1.0,
}


class Examples(NamedTuple):
    """Users x candidates, with the signals last."""

    signals: Floats
    gains: Floats
    # The candidates that compete in each of the user's lists: without and with their own items.
    lists: list[NDArray[np.bool_]]


def first_network(names: tuple[str, ...], weights: Mapping[str, float] = _FIRST_WEIGHTS) -> Network:
    linear = np.array([weights.get(name, 0) for name in names], np.float32)
    none, ranges = np.zeros(0, np.float32), np.zeros((len(names), 2), np.float32)
    return Network(names, linear, np.zeros((0, len(names)), np.float32), none, none, ranges)


def train_network(
    names: tuple[str, ...],
    examples: Examples,
    rng: np.random.Generator,
    first_weights: Mapping[str, float] = _FIRST_WEIGHTS,
) -> Network:
    """The signals of `examples` are standardised in place."""
    first, (signals, gains, lists) = first_network(names, first_weights), examples
    if (count := len(gains)) < _FEWEST_EXAMPLES:
        return first
    step = count // 500 + 1
    sample = signals[::step][lists[-1][::step]]
    centre, spread = sample.mean(axis=0), sample.std(axis=0)
    ranges = np.column_stack([sample.min(axis=0), sample.max(axis=0)])
    varies = spread > 1e-4
    spread[~varies] = 1
    signals -= centre
    signals /= spread
    gains = gains / np.float32(sum((gains * each).sum() for each in lists) / count)

    hidden = rng.standard_normal((len(names), _UNITS), np.float32) / np.float32(len(names) ** 0.5)
    start = [first.linear * spread, 0 * hidden, *np.zeros((2, _UNITS), np.float32)]
    weights = [start[0].copy(), hidden * varies[:, None], start[2].copy(), start[3].copy()]
    ridges = np.array([_LINEAR_RIDGE, _HIDDEN_RIDGE, _LINEAR_RIDGE, _HIDDEN_RIDGE]) / count
    means, squares = ([np.zeros_like(each) for each in weights] for _ in range(2))
    steps = int(np.clip(_PASSES * count / _BATCH, _FEWEST_STEPS, _MOST_STEPS))
    for step in range(1, steps + 1):
        at = rng.integers(count, size=_BATCH)
        gradients = loss_gradients(
            weights, Examples(signals[at], gains[at], [m[at] for m in lists])
        )
        rate = _RATE * min(step / _WARM_UP, 1) * (1 - step / steps)
        for k, gradient in enumerate(gradients):
            gradient += float(ridges[k]) * (weights[k] - start[k])
            means[k] = 0.9 * means[k] + gradient
            squares[k] = 0.99 * squares[k] + 0.01 * gradient**2
            weights[k] -= 0.1 * rate * means[k] / (np.sqrt(squares[k] / (1 - 0.99**step)) + 1e-6)

    linear, hidden, offsets, outputs = weights
    hidden = np.ascontiguousarray(hidden.T / spread)
    return Network(names, linear / spread, hidden, offsets - hidden @ centre, outputs, ranges)


def loss_gradients(weights: list[Floats], batch: Examples) -> list[Floats]:
    """Of the mean cross-entropy, by the linear, hidden, offset and output weights."""
    linear, hidden, offsets, outputs = weights
    signals = batch.signals.reshape(-1, len(linear))
    units = signals @ hidden
    units += offsets
    np.maximum(units, 0, out=units)
    logits = (signals @ linear + units @ outputs).reshape(batch.gains.shape)
    errors = np.zeros_like(logits)
    for competing in batch.lists:
        gains, masked = batch.gains * competing, np.where(competing, logits, np.float32(-1e9))
        odds = np.exp(masked - masked.max(axis=1, keepdims=True))
        errors += odds * (gains.sum(axis=1) / odds.sum(axis=1))[:, None] - gains
    errors = errors.ravel() / len(logits)
    active = (units > 0).astype(units.dtype)
    by_hidden = (signals * errors[:, None]).T @ active
    return [errors @ signals, by_hidden * outputs, errors @ active * outputs, errors @ units]
