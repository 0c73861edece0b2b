"""Views of a history: weightings of its items, and their sums in each space of item vectors."""

import numpy as np

from cf_lrmc.kernels.jit import Floats
from cf_lrmc.kernels.signals import project_histories
from cf_lrmc.models.histories import Histories, Opinions
from cf_lrmc.models.reranker import Horizon
from cf_lrmc.recommend.own_items import VISIT
from cf_lrmc.recommend.profiles import MOST_HISTORY

# These views fade by e for so many steps back in the history, and end after `_FADED` such spans.
_SPANS, _FADED = {"last": 0.7, "recent": 3.0, "lately": 15.0}, 6
_STEPS = np.arange(MOST_HISTORY, dtype=np.float32)
_FADINGS = np.array([np.exp(-_STEPS / s) * (_FADED * s > _STEPS) for s in _SPANS.values()])


def weigh(
    history: Histories, opinions: Opinions, rarity: Floats, horizon: Horizon
) -> dict[str, Floats]:
    """The weight of each entry in each view. `rarity` is that of each entry's item."""
    weights = np.sqrt(np.maximum(opinions.strengths, 0))
    views = {"all": weights, "liked": opinions.likes, "disliked": opinions.dislikes}
    views["squared"] = weights  # of the links' values, which lets one close link stand out
    views["rare"] = weights * rarity
    if horizon != "any":
        steps = history.steps()
        views |= zip(_SPANS, weights * _FADINGS.take(steps, axis=1), strict=True)
        newest = history.ages[np.arange(len(steps)) - steps]
        views["visit"] = weights * np.exp((newest - history.ages) / VISIT)
    return views


def project(history: Histories, weights: Floats, space: Floats, most: int | None = None) -> Floats:
    """Views x users x the first `most` dimensions, from a row of `weights` for each view."""
    pattern, width = history.pattern, min(space.shape[1], most or space.shape[1])
    sums = np.zeros((len(weights), pattern.shape[0], width), np.float32)
    project_histories(sums, pattern.indptr, pattern.indices, weights, space)
    return sums
