"""Similar items have the same audience, and please the same part of it."""

import numpy as np
from numpy.typing import NDArray

from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.kernels.top_n import ItemPanels, top_n
from cf_lrmc.models.trained import TrainedModel

# An item with this many users is half trusted as a neighbour.
_HALF_TRUSTED = 10
_NEW_ITEM_USERS = 3  # factors that come from features are trusted like those from so many users
_TASTE_SHARE = 0.25
_FAINT = 0.03  # a factor with squares below this share of the penalty is not scaled up in full


class Similarity:
    """The cosine of two items' whitened factors, discounted where the second has few users."""

    def __init__(self, model: TrainedModel) -> None:
        implicit, factors = model.implicit, model.implicit.factors.right
        if implicit.tilt is None:  # or the first few, which mostly say what is popular, would rule
            factors = factors / np.sqrt(
                implicit.squares[: factors.shape[1]] + _FAINT * implicit.reg
            )
        self._directions = unit_rows(factors)
        if model.ratings:
            tastes = _TASTE_SHARE**0.5 * unit_rows(model.ratings.model.factors.right)
            self._directions = np.hstack([(1 - _TASTE_SHARE) ** 0.5 * self._directions, tastes])
        users = model.popularity
        if model.implicit.placements[1]:
            users = np.where(users, users, _NEW_ITEM_USERS)
        trust = users / (users + _HALF_TRUSTED)
        self._panels = ItemPanels.of(self._directions * trust[:, None])

    def top(self, columns: Ints, n: int, allowed: NDArray[np.bool_]) -> tuple[Ints, Floats]:
        """By the mean of the similarities to these items."""
        none, centre = np.zeros(1, np.int32), self._directions[columns].mean(axis=0, keepdims=True)
        return top_n(centre, self._panels, n, allowed, (none, none, none))

    def cosines(self, listed: Ints, columns: Ints) -> Floats:
        return np.asarray(self._directions[listed] @ self._directions[columns].T)


def unit_rows(matrix: Floats) -> Floats:
    lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
    return np.asarray(matrix / np.where(lengths, lengths, 1), np.float32)
