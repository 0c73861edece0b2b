"""A user's own items as candidates, for lists that may repeat them."""

import numpy as np

from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.models.histories import Histories, Opinions
from cf_lrmc.models.reranker import OWN, Horizon
from cf_lrmc.recommend.views import VISIT


def add_own_items(
    items: Ints, first: int, history: Histories, opinions: Opinions, horizon: Horizon
) -> Floats:
    """Put the items that each user has most often and most lately in the places from `first` on.

    Returns users x `OWN` x candidates.
    """
    signals = np.zeros((len(items), len(OWN), items.shape[1]), np.float32)
    if items.shape[1] == first:
        return signals
    pattern, owners, room = history.pattern, history.pattern.rows(), items.shape[1] - first
    steps, counts, is_timed = history.steps(), np.log(history.counts), horizon != "any"
    most = np.ones(len(items), np.float32)
    np.maximum.at(most, owners, history.counts)
    order = np.lexsort((is_timed * np.log1p(steps) / 4 - counts - opinions.strengths, owners))
    chosen = order[steps < room]
    at = owners[chosen], first + steps[steps < room]
    items[at] = pattern.indices[chosen]
    columns = (
        np.ones(len(owners)),
        counts,
        history.counts / most[owners],
        opinions.strengths,
        is_timed * np.log1p(history.ages / VISIT),
        is_timed * np.log1p(steps),
    )
    signals[at[0], :, at[1]] = np.column_stack(columns)[chosen]
    return signals
