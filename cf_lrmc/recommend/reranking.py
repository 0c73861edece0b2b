"""The second stage: candidates in the order that the network gives them."""

import numpy as np
import scipy.special
from numpy.typing import NDArray

from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.kernels.simd import padded
from cf_lrmc.kernels.threads import over_range
from cf_lrmc.models.implicit import ImplicitModel
from cf_lrmc.models.reranker import FeaturePart
from cf_lrmc.models.trained import TrainedModel
from cf_lrmc.recommend.content import Content
from cf_lrmc.recommend.new_items import NewItemStage
from cf_lrmc.recommend.profiles import Profiles, seen_by
from cf_lrmc.recommend.scorers import skipped_items
from cf_lrmc.recommend.signals import NEW, Candidates, FirstStage, stacked

BLOCK_USERS = 256
# A log cannot teach this: people who dislike a film do go on to watch others like it.
_REPULSION = 8.0
_LOGIT_RANGE = 60
# The share of a catalogue that is new in training. More than that share the same attention.
NEW_SHARE = 0.2
_COLD_LOGIT = -12


class RerankingScorer:
    """A candidate's score is its softmax share among the user's unseen, known candidates.

    Items that only features describe have candidates and a network of their own. No candidate
    depends on the filters, and so neither does a score. All other items score below every unseen
    candidate, in the order of the first stage.
    """

    def __init__(self, model: TrainedModel) -> None:
        assert model.reranker
        implicit, (horizon, relations, self._network, part) = model.implicit, model.reranker
        content, self._new = None, None
        if part and model.item_covariates:
            features, is_new = model.item_covariates.matrix, model.popularity == 0
            content = Content(features, part.scales, is_new, horizon)
            if len(content.new):
                popularity = part.popularity(features)[:, 0]
                stage = NewItemStage(
                    implicit, implicit.padded_items, content, popularity, model.likes
                )
                self._new = NewItemScorer(stage, part, implicit, is_new)
        self._first = FirstStage(implicit, relations, horizon, model.likes, content)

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
        if self._new:
            fresh, odds = self._new.scores(users, found, include_seen)
            floors = np.minimum(floors, np.where(fresh >= 0, odds, 1).min(axis=1, keepdims=True))
            found = found._replace(items=np.hstack([found.items, fresh]))
            scores = np.hstack([scores, odds])
        eligible = np.where(allowed[found.items], found.items, -1)
        items, best = _best_first(eligible, scores, n)
        if n and (short := (best[:, -1] < floors[:, 0]) | (items[:, -1] < 0)).any():
            seen = skipped_items(users._replace(rows=users.rows[short]), include_seen)
            more = min(n + found.items.shape[1], len(allowed))
            others, sizes = self._first.retrieve(
                found.vectors[short], found.is_blank[short], more, allowed, seen
            )
            others[_is_in_row(others, found.items[short])] = -1
            below = floors[short] * (0.5 + np.arctan(sizes) / np.float32(4))
            both = np.hstack([eligible[short], others]), np.hstack([scores[short], below])
            items[short], best[short] = _best_first(*both, n)
        return items, best

    def _scores(self, found: Candidates) -> Floats:
        stack = stacked(found.signals, self._network.inputs, found.items.shape)
        # In two parts, so that the new candidates' sums are alike with and without the rest.
        parts = np.split(stack, [NEW], axis=2) if stack.shape[2] > NEW else [stack]
        logits = np.hstack([self._network.logits(np.ascontiguousarray(each)) for each in parts])
        if found.is_cold.any():  # the network has never seen an empty history
            usual = found.signals[self._first.trend] + found.signals.get("like", 0) + found.lift
            logits[found.is_cold] = usual[found.is_cold]
        logits -= _REPULSION * found.aversion
        is_new = found.items[:, :NEW] >= 0
        logits -= np.where(is_new, logits[:, :NEW], logits[:, :NEW].min(axis=1, keepdims=True)).max(
            axis=1, keepdims=True
        )
        odds = np.exp(logits.clip(-_LOGIT_RANGE, _LOGIT_RANGE))
        totals = (odds[:, :NEW] * is_new).sum(axis=1, keepdims=True)
        return np.asarray(odds / np.maximum(totals, 1), np.float32)


class NewItemScorer:
    """Scores on the same scale for the items that only features describe."""

    def __init__(
        self,
        stage: NewItemStage,
        part: FeaturePart,
        implicit: ImplicitModel,
        is_new: NDArray[np.bool_],
    ) -> None:
        self._stage, self._network = stage, part.network
        crowding = is_new.sum() / max((~is_new).sum(), 1) * (1 - NEW_SHARE) / NEW_SHARE
        self._offset = np.float32(part.offset - np.log(max(crowding, 1)))
        self._average = padded(implicit.average_user[None], np.float32)

    def scores(self, users: Profiles, found: Candidates, include_seen: bool) -> tuple[Ints, Floats]:
        taste, cold = found.taste, found.is_cold[:, None]
        stand_ins = np.where(found.is_blank[:, None], self._average, found.vectors)
        taste = taste._replace(factors=np.where(cold, stand_ins, taste.factors))
        assert found.profiles
        items, signals = self._stage.candidates(users, taste, found.profiles)
        logits = self._network.logits(stacked(signals, self._network.inputs, items.shape))
        # The network has never seen an empty history, and a stranger is best served by known items.
        usual = _COLD_LOGIT + 4 * signals["fit/share"] + signals.get("like", 0) / 10
        logits = np.where(cold, usual, logits + self._offset)
        if not include_seen and users.factors is None:  # no trained user has had a new item
            for row, (start, end) in enumerate(
                zip(*seen_by(users.seen, users.rows)[:2], strict=True)
            ):
                items[row, np.isin(items[row], users.seen.indices[start:end])] = -1
        return items, scipy.special.expit(logits.clip(-_LOGIT_RANGE, 12)).astype(np.float32)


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
