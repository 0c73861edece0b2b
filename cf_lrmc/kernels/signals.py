"""Dense work on a few candidates for each user, of which -1 stands for none.

As separate NumPy calls, these steps would take longer to set up than to do for one list.
"""

from typing import NamedTuple

import numpy as np

from cf_lrmc.kernels.jit import Floats, Ints, kernel, plain
from cf_lrmc.kernels.rows import combine, dots, multiply

LOGIT_RANGE = np.float32(60)


class Projection(NamedTuple):
    """Vector k is `scales[k] * (weights[views[k]] * rarity[items] ** powers[k]) @ space[items]`.

    The scales may be narrower than the space, whose other dimensions are then left out.
    """

    space: Floats
    views: Ints
    powers: Ints
    rarity: Floats
    scales: Floats


def project(history: tuple[Ints, Ints, Floats], projection: Projection) -> Floats:
    """Vectors x users x dimensions, from compressed rows with a row of weights for each view."""
    count, width = projection.scales.shape
    out = np.zeros((count, len(history[0]) - 1, width), np.float32)
    _project(out, *history, projection, np.empty(len(history[1]), np.float32))
    return out


def dense_signals(vectors: Floats, space: Floats, candidates: Ints) -> Floats:
    """out[user, k] = space[candidates[user]] @ vectors[k, user]. No candidate may be -1."""
    out = np.empty((len(candidates), len(vectors), candidates.shape[1]), np.float32)
    _dense_signals(out, vectors, space, candidates)
    return out


def scale_to_best(signals: Floats, candidates: Ints, count: int) -> Floats:
    """Divide users x signals x candidates by their largest sizes among the first `count`.

    Returns those sizes, with 1 in place of 0.
    """
    best = np.empty(signals.shape[:2], np.float32)
    _scale_to_best(signals, best, candidates, count)
    return best


def log_logistic(
    users: Floats, factors: Floats, biases: Floats, candidates: Ints, reach: float
) -> Floats:
    """Users x 1 x candidates, of `users @ [factors, biases, 1]'` clipped to within `reach` of 0."""
    out = np.empty((len(candidates), 1, candidates.shape[1]), np.float32)
    _log_logistic(out, users, plain(factors), plain(biases), candidates, reach)
    return out


@kernel
def to_shares(logits: Floats, candidates: Ints, count: int) -> None:
    """In place, a softmax over the first `count` candidates, with the others on the same scale."""
    for user in range(len(logits)):
        row, largest, total = logits[user], np.float32(-np.inf), np.float32(0)
        for place in range(count):
            if candidates[user, place] >= 0:
                largest = max(largest, row[place])
        largest = row[0] if np.isinf(largest) else largest  # the user has had every item
        for place in range(len(row)):
            row[place] = np.exp(min(max(row[place] - largest, -LOGIT_RANGE), LOGIT_RANGE))
            total += row[place] * np.float32(place < count and candidates[user, place] >= 0)
        for place in range(len(row)):
            row[place] /= max(total, np.float32(1))


@kernel
def _project(
    out: Floats, indptr: Ints, items: Ints, views: Floats, projection: Projection, weights: Floats
) -> None:
    for user in range(len(indptr) - 1):
        for k in range(len(out)):
            first, end, view = indptr[user], indptr[user + 1], views[projection.views[k]]
            while end > first and view[end - 1] == 0:  # recent views end early
                end -= 1
            for entry in range(first, end):
                weights[entry] = view[entry]
                for _ in range(projection.powers[k]):
                    weights[entry] *= projection.rarity[items[entry]]
            vector = out[k, user]
            combine(vector, projection.space, items[first:end], weights[first:end])
            multiply(vector, np.float32(1), vector, projection.scales[k])


@kernel
def _dense_signals(out: Floats, vectors: Floats, space: Floats, candidates: Ints) -> None:
    for user in range(len(candidates)):
        for start in range(0, candidates.shape[1], 32):  # which stay in the first-level cache
            for k in range(len(vectors)):
                some = candidates[user, start : start + 32]
                dots(out[user, k, start:], space, some, vectors[k, user])


@kernel
def _scale_to_best(signals: Floats, best: Floats, candidates: Ints, count: int) -> None:
    for user in range(len(signals)):
        for k in range(signals.shape[1]):
            row, size = signals[user, k], np.float32(0)
            for place in range(count):
                size = max(size, abs(row[place]) * np.float32(candidates[user, place] >= 0))
            best[user, k] = size = size if size > 1e-30 else np.float32(1)
            for place in range(len(row)):
                row[place] /= size


@kernel
def _log_logistic(
    out: Floats, users: Floats, factors: Floats, biases: Floats, candidates: Ints, reach: float
) -> None:
    for user in range(len(candidates)):
        vector = users[user]
        for place, item in enumerate(candidates[user]):
            logit = vector[-2] * biases[item] + vector[-1]
            for k in range(factors.shape[1]):
                logit += vector[k] * factors[item, k]
            odds = np.exp(np.float32(min(max(-logit, -reach), reach)))
            out[user, 0, place] = -np.log1p(odds)
