"""Products of items' sparse features with users' profiles, which exist one at a time."""

from typing import NamedTuple

import numpy as np

from cf_lrmc.kernels.heaps import replace_worst
from cf_lrmc.kernels.jit import Floats, Ints, inlined, kernel
from cf_lrmc.kernels.rows import nth

Rows = tuple[Ints, Ints, Floats]


class Profiling(NamedTuple):
    """In view v, a user's profile is `emphases[:, v] * (weights[entries, v] @ features[items])`."""

    indptr: Ints
    items: Ints
    weights: Floats
    features: Rows
    emphases: Floats


def profile_products(users: Profiling, candidates: Ints) -> Floats:
    """Users x views x candidates, with each profile scaled to length 1. No candidate may be -1."""
    views = users.weights.shape[1]
    out = np.empty((len(candidates), views, candidates.shape[1]), np.float32)
    sums, scales = np.zeros_like(users.emphases), np.empty(views, np.float32)
    _products(out, users, candidates, sums, scales)
    return out


def nearest_to_profiles(users: Profiling, view: int, by_feature: Rows, size: int, n: int) -> Ints:
    """For each user, the `n` of `size` other items with the largest products, in no order.

    `by_feature` holds those items' features by columns. Places that no item earns hold -1.
    """
    found = np.full((len(users.indptr) - 1, n), -1, np.int32)
    scratch = np.zeros_like(users.emphases), np.zeros(size, np.float32), np.empty(n, np.float32)
    _nearest(found, users, view, by_feature, *scratch)
    return found


@inlined
def _add_profile(sums: Floats, users: Profiling, user: int) -> None:
    indptr, indices, values = users.features
    for k in range(users.indptr[user], users.indptr[user + 1]):
        for at in range(indptr[users.items[k]], indptr[users.items[k] + 1]):
            feature = nth(indices, at)
            for view in range(sums.shape[1]):
                sums[feature, view] += (
                    users.weights[k, view] * values[at] * users.emphases[feature, view]
                )


@kernel
def _products(
    out: Floats, users: Profiling, candidates: Ints, sums: Floats, scales: Floats
) -> None:
    indptr, indices, values = users.features
    for user in range(len(candidates)):
        _add_profile(sums, users, user)
        for place, item in enumerate(candidates[user]):
            for view in range(len(scales)):
                product = np.float32(0)
                for at in range(indptr[item], indptr[item + 1]):
                    product += values[at] * sums[nth(indices, at), view]
                out[user, view, place] = product
        for view in range(len(scales)):
            scales[view] = 1e-30
        # A feature is cleared as it is read, so one that several items share counts once.
        for item in users.items[users.indptr[user] : users.indptr[user + 1]]:
            for feature in indices[indptr[item] : indptr[item + 1]]:
                for view in range(len(scales)):
                    scales[view] += sums[feature, view] * sums[feature, view]
                    sums[feature, view] = 0
        for view in range(len(scales)):
            for place in range(out.shape[2]):
                out[user, view, place] /= np.sqrt(scales[view])


@kernel
def _nearest(
    found: Ints,
    users: Profiling,
    view: int,
    by_feature: Rows,
    sums: Floats,
    products: Floats,
    scores: Floats,
) -> None:
    indptr, indices, _ = users.features
    starts, others, values = by_feature
    for user in range(len(found)):
        _add_profile(sums, users, user)
        for item in users.items[users.indptr[user] : users.indptr[user + 1]]:
            for feature in indices[indptr[item] : indptr[item + 1]]:
                weight = sums[feature, view]
                if weight > 0:
                    for at in range(starts[feature], starts[feature + 1]):
                        products[nth(others, at)] += weight * values[at]
                for each in range(sums.shape[1]):
                    sums[feature, each] = 0
        for place in range(len(scores)):
            scores[place] = 0
        for other in range(len(products)):
            if products[other] > scores[0]:
                replace_worst(scores, found[user], len(scores), products[other], other)
            products[other] = 0
