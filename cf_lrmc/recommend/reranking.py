"""The second stage: candidates in the order that the network gives them."""

import numpy as np
from numpy.typing import NDArray

from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.kernels.threads import over_range
from cf_lrmc.models.implicit import ImplicitModel
from cf_lrmc.models.reranker import Reranker
from cf_lrmc.models.trained import Likes
from cf_lrmc.recommend.profiles import Profiles
from cf_lrmc.recommend.scorers import skipped_items
from cf_lrmc.recommend.signals import NEW, Candidates, FirstStage

BLOCK_USERS = 256
# A log cannot teach this: people who dislike a film do go on to watch others like it.
_REPULSION = 8.0
_LOGIT_RANGE = 60


class RerankingScorer:
    """A candidate's score is its softmax share among the user's new candidates.

    The candidates do not depend on the filters, and so neither does a score. All other items
    score below every new candidate, in the order of the first stage.
    """

    def __init__(self, implicit: ImplicitModel, reranker: Reranker, likes: Likes | None) -> None:
        self._network = reranker.network
        self._first = FirstStage(implicit, reranker.relations, reranker.horizon, likes)

    def top(
        self, users: Profiles, n: int, allowed: NDArray[np.bool_], include_seen: bool
    ) -> tuple[Ints, Floats]:
        shape = len(users.rows), n
        items, scores = np.full(shape, -1, np.int32), np.zeros(shape, np.float32)

        def work(start: int, stop: int) -> None:
            for first in range(start * BLOCK_USERS, stop * BLOCK_USERS, BLOCK_USERS):
                block = slice(first, first + BLOCK_USERS)
                some = users._replace(rows=users.rows[block])
                items[block], scores[block] = self._top(some, n, allowed, include_seen)

        over_range(work, -(-len(items) // BLOCK_USERS), 10**7)
        return items, scores

    def _top(
        self, users: Profiles, n: int, allowed: NDArray[np.bool_], include_seen: bool
    ) -> tuple[Ints, Floats]:
        found = self._first.candidates(users, with_own=include_seen)
        scores = self._scores(found)
        floors = np.where(found.items[:, :NEW] >= 0, scores[:, :NEW], 1).min(axis=1, keepdims=True)
        eligible = np.where(allowed[found.items], found.items, -1)
        items, best = _best_first(eligible, scores, n)
        if n and (short := (best[:, -1] < floors[:, 0]) | (items[:, -1] < 0)).any():
            seen = skipped_items(users._replace(rows=users.rows[short]), include_seen)
            more = min(n + found.items.shape[1], len(allowed))
            others, sizes = self._first.retrieve(
                found.vectors[short], found.is_cold[short], more, allowed, seen
            )
            others[_is_in_row(others, found.items[short])] = -1
            below = floors[short] * (0.5 + np.arctan(sizes) / np.float32(4))
            both = np.hstack([eligible[short], others]), np.hstack([scores[short], below])
            items[short], best[short] = _best_first(*both, n)
        return items, best

    def _scores(self, found: Candidates) -> Floats:
        stack = found.stacked(self._network.inputs)
        # In two parts, so that the new candidates' sums are alike with and without the rest.
        parts = np.split(stack, [NEW], axis=2) if stack.shape[2] > NEW else [stack]
        logits = np.hstack([self._network.logits(np.ascontiguousarray(each)) for each in parts])
        if found.is_cold.any():  # the network has never seen an empty history
            usual = found.signals[self._first.trend] + found.signals.get("like", 0)
            logits[found.is_cold] = usual[found.is_cold]
        logits -= _REPULSION * found.aversion
        is_new = found.items[:, :NEW] >= 0
        logits -= np.where(is_new, logits[:, :NEW], logits[:, :NEW].min(axis=1, keepdims=True)).max(
            axis=1, keepdims=True
        )
        odds = np.exp(logits.clip(-_LOGIT_RANGE, _LOGIT_RANGE))
        totals = (odds[:, :NEW] * is_new).sum(axis=1, keepdims=True)
        return np.asarray(odds / np.maximum(totals, 1), np.float32)


def _best_first(items: Ints, scores: Floats, n: int) -> tuple[Ints, Floats]:
    """The `n` best of each row, and then -1. Positive floats sort as their bits do."""
    keys = np.full((len(items), max(n, items.shape[1])), 2**32 - 1, np.int64)
    packed = -scores.view(np.int32).astype(np.int64) << 32 | items
    np.copyto(keys[:, : items.shape[1]], packed, where=items >= 0)
    keys = np.sort(keys, axis=1)[:, :n]
    return keys.astype(np.int32), (-(keys >> 32)).astype(np.int32).view(np.float32)


def _is_in_row(items: Ints, others: Ints) -> NDArray[np.bool_]:
    rows = np.arange(len(items), dtype=np.int64)[:, None] << 32
    return np.isin(rows + items, rows + others)
