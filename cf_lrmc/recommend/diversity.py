"""Lists whose items differ from one another."""

import numpy as np

from cf_lrmc.data.features.table import Features
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.recommend.similarity import unit_rows

# Each place goes to one of this many best items that are left.
REACH = 50
# Later places keep the order of their scores, which bounds the work for a list.
_MOST_PLACES = 1000


class Diversifier:
    """Maximal marginal relevance: Carbonell and Goldstein, SIGIR 1998.

    Each place goes to the item with the largest (1 - d) merit - d likeness. Merit is the score,
    scaled so that the first `REACH` items span 0 to 1. Likeness is the largest cosine with an item
    above: that of the factors, averaged with that of the features where both items have some.
    A short list is the start of a longer one. Cost: O((n + REACH)^2 rank).
    """

    def __init__(self, factors: Floats, features: Features | None) -> None:
        self._factors, self._features = factors, features

    def choose(self, items: Ints, scores: Floats, n: int, diversity: float) -> tuple[Ints, Floats]:
        """From each row of `n + REACH` items, best first and then -1."""
        orders = np.tile(np.arange(items.shape[1]), (len(items), 1))
        for order, row, values in zip(orders, items, scores, strict=True):
            if size := min(int((row >= 0).sum()), _MOST_PLACES + REACH):
                order[:size] = self._order(row[:size], values[:size], n, diversity)
        at = np.arange(len(items))[:, None], orders[:, :n]
        return items[at], scores[at]

    def _order(self, items: Ints, scores: Floats, n: int, diversity: float) -> Ints:
        span = float(scores[0]) - float(scores[:REACH][-1])
        merits = (1 - diversity) * (scores.astype(np.float64) - scores[0]) / (span or 1)
        costs, nearest, chosen = diversity * self._likeness(items), np.zeros(len(items)), []
        for place in range(min(n, len(items), _MOST_PLACES)):
            chosen.append(best := int((merits - nearest)[: place + REACH].argmax()))
            merits[best] = -np.inf
            np.maximum(nearest, costs[best], out=nearest)
        return np.append(chosen, np.flatnonzero(merits > -np.inf))

    def _likeness(self, items: Ints) -> Floats:
        directions = unit_rows(self._factors[items]).astype(np.float64)
        cosines: Floats = directions @ directions.T
        if self._features is None:
            return cosines
        rows = self._features.matrix[items]
        products = (rows @ rows.T).toarray()
        lengths = np.sqrt(np.outer(products.diagonal(), products.diagonal()))
        return np.where(lengths > 0, (cosines + products / (lengths + 1e-30)) / 2, cosines)
