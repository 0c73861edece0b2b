"""How alike the features of items are to those of a user's history."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cf_lrmc.core.observations import Observations
from cf_lrmc.kernels.content import Profiling, nearest_to_profiles, profile_products
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.models.reranker import Horizon, content_names
from cf_lrmc.recommend.views import VIEWS, Taste

# Imagined items with each feature, so that one that two items share proves little.
_DOUBT = 1.0
# The power of a feature's rarity in each view.
_POWERS = {"content/rare": 0.5, "content/rarest": 1.0}


class Content:
    """A user's profile is the sum of their items' features, in each of a few views."""

    def __init__(
        self, features: Observations, scales: Floats, is_new: NDArray[np.bool_], horizon: Horizon
    ) -> None:
        self.is_new, self.new = is_new, np.flatnonzero(is_new).astype(np.int32)
        self.horizon, self.names = horizon, tuple(content_names(horizon))
        self.matrix = features.with_values(features.values * scales[features.pattern.indices])
        squares = features.values**2 * (~is_new).repeat(features.pattern.counts)
        rarity = 1 / (np.bincount(features.pattern.indices, squares, features.shape[1]) + _DOUBT)
        emphases = np.power.outer(rarity, [_POWERS.get(name, 0) for name in self.names])
        views = [
            VIEWS.index("recent" if name == "content/recent" else "all") for name in self.names
        ]
        self._profiling = Profiling(self.matrix.csr, np.array(views), emphases.astype(np.float32))

    def signals(self, taste: Taste, items: Ints) -> Floats:
        """The root of each profile's product with the user's row of `items`, none of them -1."""
        return np.sqrt(profile_products(taste.entries, self._profiling, items))

    def nearest_new(self, taste: Taste, n: int) -> Ints:
        """For each user, up to `n` places in `new`, in no order, and then -1."""
        profile, others = self.names.index("content/rarest"), self._new_by_feature
        return nearest_to_profiles(
            taste.entries, self._profiling, profile, others.csr, others.shape[1], n
        )

    @cached_property
    def _new_by_feature(self) -> Observations:
        return self.matrix.take_rows(self.is_new).T
