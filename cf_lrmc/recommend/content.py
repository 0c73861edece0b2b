"""How alike the features of items are to those of a user's history."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from cf_lrmc.core.observations import Observations
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.models.histories import Histories, Opinions
from cf_lrmc.models.reranker import Horizon, content_names

# Users are taken so few at a time that no dense array has more numbers than this.
_MOST_CELLS = 2**20
# Imagined items with each feature, so that one that two items share proves little.
_DOUBT = 1.0
_RECENT_STEPS = 3.0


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
        self.matrix = _to_scipy(features.with_values(features.values * scales[features.csr[1]]))
        squares = (~is_new).astype(np.float32) @ _to_scipy(features).power(2)
        self._rarity = (1 / (squares + _DOUBT)).astype(np.float32)

    def profiles(self, taste: Taste) -> dict[str, scipy.sparse.csr_array]:
        """Each of length 1, or empty."""
        history, weights = taste.history, np.sqrt(np.maximum(taste.opinions.strengths, 0))
        whole = _to_scipy(history.matrix(weights)) @ self.matrix
        found = {"all": whole, "rare": whole.copy(), "rarest": whole.copy()}
        found["rare"].data *= np.sqrt(self._rarity[whole.indices])
        found["rarest"].data *= self._rarity[whole.indices]
        if "content/recent" in self._names:
            steps = np.arange(len(weights)) - history.pattern.indptr[history.pattern.rows()]
            weights = weights * np.exp(-steps.clip(max=50) / _RECENT_STEPS)
            found["recent"] = _to_scipy(history.matrix(weights)) @ self.matrix
        return {f"content/{view}": _unit_rows(profile) for view, profile in found.items()}

    def signals(
        self, profiles: dict[str, scipy.sparse.csr_array], items: Ints
    ) -> dict[str, Floats]:
        """The root of each profile's product with the user's row of `items`, none of them -1."""
        width = self.matrix.shape[1]
        found = {name: np.empty(items.shape, np.float32) for name in profiles}
        for some in _few(len(items), width):
            rows, count = self.matrix[items[some].ravel()], len(items[some])
            # Each user's items get columns of their own, so one product serves all the users.
            ends = rows.indptr[:: items.shape[1]]
            columns = rows.indices + np.repeat(
                width * np.arange(count, dtype=np.int32), np.diff(ends)
            )
            pairs = scipy.sparse.csr_array(
                (rows.data, columns, rows.indptr), shape=(rows.shape[0], count * width)
            )
            for name, profile in profiles.items():
                part = profile if count == len(items) else profile[some]
                found[name][some] = np.sqrt(pairs @ part.toarray().ravel()).reshape(count, -1)
        return found

    def nearest_new(self, profile: scipy.sparse.csr_array, n: int) -> Ints:
        """Up to `n` new items for each user, in no order, and -1 for those that share nothing."""
        n = min(n, len(self.new))
        items = np.empty((profile.shape[0], n), np.int32)
        for some in _few(len(items), len(self.new)):
            products = (profile[some] @ self._new_by_feature).toarray()
            best = np.argpartition(-products, n - 1, axis=1)[:, :n]
            items[some] = np.where(np.take_along_axis(products, best, 1) > 0, self.new[best], -1)
        return items

    @cached_property
    def _new_by_feature(self) -> scipy.sparse.csr_array:
        return scipy.sparse.csr_array(self.matrix[self.new].T)


def _few(users: int, width: int) -> Iterator[slice]:
    step = max(_MOST_CELLS // width, 1)
    return (slice(first, first + step) for first in range(0, users, step))


def _to_scipy(matrix: Observations) -> scipy.sparse.csr_array:
    """A copy, since SciPy may sort the entries in place."""
    indptr, indices, values = matrix.csr
    return scipy.sparse.csr_array(
        (values, indices, indptr.astype(np.int32)), matrix.shape, copy=True
    )


def _unit_rows(matrix: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    matrix.data /= np.sqrt(np.bincount(rows, matrix.data**2) + 1e-30).astype(np.float32)[rows]
    return matrix
