"""How alike the features of items are to those of a user's history."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cf_lrmc.core.observations import Observations
from cf_lrmc.kernels.content import Profiling, nearest_to_profiles, profile_products
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.models.histories import Histories, Opinions
from cf_lrmc.models.reranker import Horizon, content_names

# Imagined items with each feature, so that one that two items share proves little.
_DOUBT = 1.0
_RECENT_STEPS = 3.0
# The power of a feature's rarity in each view.
_POWERS = {"content/rare": 0.5, "content/rarest": 1.0}


class Taste(NamedTuple):
    """What some users' latest items say of them."""

    history: Histories
    opinions: Opinions
    factors: Floats  # padded


class Content:
    """A user's profile is the sum of their items' features, in each of a few views."""

    def __init__(
        self, features: Observations, scales: Floats, is_new: NDArray[np.bool_], horizon: Horizon
    ) -> None:
        self.is_new, self.new, self._names = is_new, np.flatnonzero(is_new), content_names(horizon)
        self.matrix = features.with_values(features.values * scales[features.pattern.indices])
        squares = features.values**2 * (~is_new).repeat(features.pattern.counts)
        rarity = 1 / (np.bincount(features.pattern.indices, squares, features.shape[1]) + _DOUBT)
        powers = [_POWERS.get(name, 0) for name in self._names]
        self._emphases = np.power.outer(rarity, powers).astype(np.float32)

    def profiles(self, taste: Taste) -> Profiling:
        pattern, strengths = taste.history.pattern, taste.opinions.strengths
        weights = np.sqrt(np.maximum(strengths, 0))[:, None].repeat(len(self._names), axis=1)
        if "content/recent" in self._names:
            steps = np.minimum(taste.history.steps(), 50)
            weights[:, self._names.index("content/recent")] *= np.exp(-steps / _RECENT_STEPS)
        return Profiling(pattern.indptr, pattern.indices, weights, self.matrix.csr, self._emphases)

    def signals(self, profiles: Profiling, items: Ints) -> dict[str, Floats]:
        """The root of each profile's product with the user's row of `items`, none of them -1."""
        roots = np.sqrt(profile_products(profiles, items))
        return dict(zip(self._names, roots.swapaxes(0, 1), strict=True))

    def nearest_new(self, profiles: Profiling, n: int) -> Ints:
        """Up to `n` new items for each user, in no order, and -1 for those that share nothing."""
        view, size = self._names.index("content/rarest"), len(self.new)
        best = nearest_to_profiles(profiles, view, self._new_by_feature.csr, size, min(n, size))
        return np.where(best >= 0, self.new[best], -1).astype(np.int32)

    @cached_property
    def _new_by_feature(self) -> Observations:
        return self.matrix.take_rows(self.is_new).T
