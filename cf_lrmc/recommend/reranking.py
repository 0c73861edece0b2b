"""The second stage: candidates in the order that the network gives them."""

import numpy as np
import scipy.special
from numpy.typing import NDArray

from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.kernels.signals import LOGIT_RANGE, to_shares
from cf_lrmc.kernels.simd import padded
from cf_lrmc.kernels.threads import over_range
from cf_lrmc.kernels.top_n import best_of
from cf_lrmc.models.implicit import ImplicitModel
from cf_lrmc.models.reranker import FeaturePart
from cf_lrmc.models.trained import TrainedModel
from cf_lrmc.recommend.content import Content
from cf_lrmc.recommend.new_items import NewItemStage
from cf_lrmc.recommend.profiles import Profiles, seen_by
from cf_lrmc.recommend.scorers import skipped_items
from cf_lrmc.recommend.signals import NEW, Candidates, FirstStage

BLOCK_USERS = 256
# A log cannot teach this: people who dislike a film do go on to watch others like it.
_REPULSION = 8.0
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
        implicit, (horizon, relations, network, part) = model.implicit, model.reranker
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
        self._network = network.reading(self._first.names)

    def top(
        self, users: Profiles, n: int, allowed: NDArray[np.bool_], include_seen: bool
    ) -> tuple[Ints, Floats]:
        if len(users.rows) == 1:
            return self._top(users, n, allowed, include_seen)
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
        listed, scores = found.items, self._scores(found)
        if self._new:  # in front, so that the user's own items stay last
            fresh, odds = self._new.scores(users, found, include_seen)
            listed, scores = np.concatenate([fresh, listed], 1), np.concatenate([odds, scores], 1)
        items, best = best_of(listed, scores, allowed, n)
        if not (n and (include_seen or items[:, -1].min() < 0)):
            return items, best

        unseen = slice(listed.shape[1] - found.items.shape[1] + NEW)
        floors = np.where(listed >= 0, scores, 1)[:, unseen].min(axis=1, keepdims=True)
        if (short := (best[:, -1] < floors[:, 0]) | (items[:, -1] < 0)).any():
            seen = skipped_items(users._replace(rows=users.rows[short]), include_seen)
            more = min(n + listed.shape[1], len(allowed))
            others, sizes = self._first.retrieve(
                found.vectors[short], found.is_blank[short], more, allowed, seen
            )
            others[_is_in_row(others, listed[short])] = -1
            below = floors[short] * (0.5 + np.arctan(sizes) / np.float32(4))
            both = np.hstack([listed[short], others]), np.hstack([scores[short], below])
            items[short], best[short] = best_of(*both, allowed, n)
        return items, best

    def _scores(self, found: Candidates) -> Floats:
        signals, cold, place = found.signals, found.is_cold, self._first.names.index
        if signals.shape[2] == NEW:
            logits = self._network.logits(signals)
        else:  # in two parts, so that the new candidates' sums are alike with and without the rest
            parts = np.split(signals, [NEW], axis=2)
            logits = np.hstack([self._network.logits(each.copy()) for each in parts])
        if np.count_nonzero(cold):  # the network has never seen an empty history
            usual = signals[:, place(self._first.trend)] + signals[:, place("like")] + found.lift
            logits[cold] = usual[cold]
        logits -= _REPULSION * found.aversion
        to_shares(logits, found.items, NEW)
        return logits


class NewItemScorer:
    """Scores on the same scale for the items that only features describe."""

    def __init__(
        self,
        stage: NewItemStage,
        part: FeaturePart,
        implicit: ImplicitModel,
        is_new: NDArray[np.bool_],
    ) -> None:
        self._stage, self._network = stage, part.network.reading(stage.names)
        crowding = is_new.sum() / max((~is_new).sum(), 1) * (1 - NEW_SHARE) / NEW_SHARE
        self._offset = np.float32(part.offset - np.log(max(crowding, 1)))
        self._average = padded(implicit.average_user[None], np.float32)

    def scores(self, users: Profiles, found: Candidates, include_seen: bool) -> tuple[Ints, Floats]:
        taste, cold, place = found.taste, found.is_cold, self._stage.names.index
        if has_cold := np.count_nonzero(cold):
            stand_ins = np.where(found.is_blank[:, None], self._average, found.vectors)
            taste = taste._replace(factors=np.where(cold[:, None], stand_ins, taste.factors))
        items, signals = self._stage.candidates(users, taste)
        logits = self._network.logits(signals) + self._offset
        if has_cold:  # the network has never seen them, and known items serve a stranger best
            usual = 4 * signals[:, place("fit/share")] + signals[:, place("like")] / 10
            logits[cold] = _COLD_LOGIT + usual[cold]
        if not include_seen and users.factors is None:  # no trained user has had a new item
            for row, (start, end) in enumerate(
                zip(*seen_by(users.seen, users.rows)[:2], strict=True)
            ):
                items[row, np.isin(items[row], users.seen.indices[start:end])] = -1
        return items, scipy.special.expit(np.minimum(np.maximum(logits, -LOGIT_RANGE), 12))


def _is_in_row(items: Ints, others: Ints) -> NDArray[np.bool_]:
    rows = np.arange(len(items), dtype=np.int64)[:, None] << 32
    return np.isin(rows + items, rows + others)
