"""Products of items' sparse features with users' profiles, which exist one at a time."""

from typing import NamedTuple

import numpy as np

from cf_lrmc.kernels.heaps import replace_worst
from cf_lrmc.kernels.jit import Floats, Ints, inlined, kernel
from cf_lrmc.kernels.rows import nth

Rows = tuple[Ints, Ints, Floats]


class Profiling(NamedTuple):
    """A user's profile p is `emphases[:, p] * (weights[views[p], entries] @ features[items])`."""

    features: Rows
    views: Ints
    emphases: Floats


def profile_products(history: Rows, rule: Profiling, candidates: Ints) -> Floats:
    """Users x profiles x candidates, with each profile of length 1. No candidate may be -1."""
    out = np.empty((len(candidates), len(rule.views), candidates.shape[1]), np.float32)
    scratch = np.zeros(rule.emphases.shape, np.float32), np.empty(len(rule.views), np.float32)
    _products(out, history, rule, candidates, *scratch)
    return out


def nearest_to_profiles(
    history: Rows, rule: Profiling, profile: int, by_feature: Rows, size: int, n: int
) -> Ints:
    """For each user, the `n` of `size` other items with the largest products, in no order.

    `by_feature` holds those items' features by columns. Places that no item earns hold -1.
    """
    found = np.full((len(history[0]) - 1, n), -1, np.int32)
    scratch = (np.zeros(shape, np.float32) for shape in (rule.emphases.shape, size, n))
    _nearest(found, history, rule, profile, by_feature, *scratch)
    return found


@inlined
def _add_profiles(sums: Floats, history: Rows, rule: Profiling, user: int) -> None:
    starts, items, weights = history
    indptr, indices, values = rule.features
    for k in range(starts[user], starts[user + 1]):
        for at in range(indptr[items[k]], indptr[items[k] + 1]):
            feature = nth(indices, at)
            for p in range(len(rule.views)):
                sums[feature, p] += (
                    weights[rule.views[p], k] * values[at] * rule.emphases[feature, p]
                )


@kernel
def _products(
    out: Floats, history: Rows, rule: Profiling, candidates: Ints, sums: Floats, scales: Floats
) -> None:
    indptr, indices, values = rule.features
    for user in range(len(candidates)):
        _add_profiles(sums, history, rule, user)
        items = history[1][history[0][user] : history[0][user + 1]]
        for place, item in enumerate(candidates[user]):
            for p in range(len(scales)):
                product = np.float32(0)
                for at in range(indptr[item], indptr[item + 1]):
                    product += values[at] * sums[nth(indices, at), p]
                out[user, p, place] = product
        for p in range(len(scales)):
            scales[p] = 1e-30
        # A feature is cleared as it is read, so one that several items share counts once.
        for item in items:
            for feature in indices[indptr[item] : indptr[item + 1]]:
                for p in range(len(scales)):
                    scales[p] += sums[feature, p] * sums[feature, p]
                    sums[feature, p] = 0
        for p in range(len(scales)):
            for place in range(out.shape[2]):
                out[user, p, place] /= np.sqrt(scales[p])


@kernel
def _nearest(
    found: Ints,
    history: Rows,
    rule: Profiling,
    profile: int,
    by_feature: Rows,
    sums: Floats,
    products: Floats,
    scores: Floats,
) -> None:
    indptr, indices, _ = rule.features
    starts, others, values = by_feature
    for user in range(len(found)):
        _add_profiles(sums, history, rule, user)
        items = history[1][history[0][user] : history[0][user + 1]]
        for item in items:
            for feature in indices[indptr[item] : indptr[item + 1]]:
                weight = sums[feature, profile]
                if weight > 0:
                    for at in range(starts[feature], starts[feature + 1]):
                        products[nth(others, at)] += weight * values[at]
                for p in range(sums.shape[1]):
                    sums[feature, p] = 0
        for place in range(len(scores)):
            scores[place] = 0
        for other in range(len(products)):
            if products[other] > scores[0]:
                replace_worst(scores, found[user], len(scores), products[other], other)
            products[other] = 0
