"""The first stage: each user's candidates, and the signals by which the second stage ranks them.

Most signals are a view of the history, such as its latest items, times an item-to-item matrix that
is sparse or low-rank. Their names and meanings are part of the model file's format.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.kernels.products import row_sums
from cf_lrmc.kernels.signals import dense_signals
from cf_lrmc.kernels.simd import padded
from cf_lrmc.kernels.top_n import ItemPanels, top_n
from cf_lrmc.models.histories import Histories
from cf_lrmc.models.implicit import ImplicitModel
from cf_lrmc.models.reranker import OF_USER, OWN, Horizon, ItemRelations, parts_for
from cf_lrmc.models.trained import Likes
from cf_lrmc.recommend.content import Content
from cf_lrmc.recommend.links import LinkSignals
from cf_lrmc.recommend.own_items import add_own_items
from cf_lrmc.recommend.profiles import Profiles, seen_by
from cf_lrmc.recommend.scorers import log_like
from cf_lrmc.recommend.spaces import SpaceSignals
from cf_lrmc.recommend.views import VISIT, Taste

# How many candidates come from the factors, the trend, the links, and the user's own items.
_FROM_FACTORS, _FROM_TREND, _FROM_LINKS, _FROM_OWN = 64, 32, 64, 64
NEW = _FROM_FACTORS + _FROM_TREND + _FROM_LINKS
_PLACES = _FROM_FACTORS, NEW - _FROM_LINKS, NEW

# Which view joins the user's factors in finding candidates.
_SEEKING = {"next": "factors/recent", "later": "factors/lately"}
# For a user known by features: the weight of what those say, and the least score that counts.
_LIFT, _FAINT = 1.5, 0.1


class Candidates(NamedTuple):
    """A row for each user: `NEW` unseen known items, perhaps their own, and -1 for none."""

    items: Ints
    signals: Floats  # users x the stage's names x candidates
    aversion: Floats  # from 0 to 1: how far dislikes outweigh likes among an item's neighbours
    vectors: Floats  # whose products with the items' factors order all the other items
    is_blank: NDArray[np.bool_]  # they have no such vector
    is_cold: NDArray[np.bool_]  # nothing in the history speaks for any item
    taste: Taste
    lift: Floats | float  # what a cold user's features add to the logits


class FirstStage:
    def __init__(
        self,
        implicit: ImplicitModel,
        relations: ItemRelations,
        horizon: Horizon,
        likes: Likes | None,
        content: Content | None = None,
    ) -> None:
        self._implicit, self._horizon, self._likes = implicit, horizon, likes
        self._content = content
        priors = {name: relations.priors[name] for name in parts_for(horizon).priors}
        self._known = ~content.is_new if content else np.ones(len(implicit.padded_items), bool)
        self.trend = "popularity" if horizon == "any" else "trend/medium"
        self._panels = ItemPanels.of(implicit.factors.right)
        self._trend_panels = ItemPanels.of(priors[self.trend][:, None])
        ranking = np.argsort(-priors[self.trend], kind="stable").astype(np.int32)
        self._links = LinkSignals(relations.links, horizon, ranking[self._known[ranking]])
        self._spaces = SpaceSignals(implicit, relations, horizon)
        self._priors, self._popularity = np.column_stack([*priors.values()]), priors["popularity"]
        self.names = (*self._links.names, *self._spaces.names, *priors, *OF_USER, *OWN, "like")
        self.names += content.names if content else ()

    def candidates(self, users: Profiles, with_own: bool) -> Candidates:
        thresholds, seen = self._likes and self._likes.thresholds, seen_by(users.seen, users.rows)
        taste = Taste.of(users, self._implicit, thresholds, self._horizon)
        history, vectors = taste.history, self._spaces.vectors(taste)
        is_blank = is_cold = row_sums(*taste.entries[:2], taste.views[0], by_column=False) == 0
        seeking = self._unit(taste.factors)
        if view := _SEEKING.get(self._horizon):
            seeking += self._unit(vectors[0][self._spaces.names.index(view)])
        if described := self._described(users, history):
            at, factors = described
            seeking[at], is_blank = self._unit(factors), is_cold & ~at

        items = np.full((len(is_cold), NEW + with_own * _FROM_OWN), -1, np.int32)
        by_factors, _ = self.retrieve(seeking, is_blank, _FROM_FACTORS, self._known, seen)
        items[:, :_FROM_FACTORS] = by_factors
        own = add_own_items(items, NEW, history, taste.opinions, self._horizon)
        linked, aversion, support = self._links(taste, items, _PLACES, seen)

        codes = np.maximum(items, 0)
        groups = [
            linked,
            self._spaces(vectors, items, codes, NEW),
            self._priors.take(codes, axis=0).swapaxes(1, 2),
            self._of_user(history, support).repeat(items.shape[1], axis=2),
            own,
            log_like(users, codes, self._likes),
        ]
        groups += [self._content.signals(taste, codes)] if self._content else []
        signals = np.empty((len(items), len(self.names), items.shape[1]), np.float32)
        np.concatenate(groups, axis=1, out=signals)
        lift = self._lift(*described, codes) if described else 0.0
        return Candidates(items, signals, aversion, seeking, is_blank, is_cold, taste, lift)

    def retrieve(
        self,
        vectors: Floats,
        is_blank: NDArray[np.bool_],
        n: int,
        allowed: NDArray[np.bool_],
        seen: tuple[Ints, Ints, Ints],
    ) -> tuple[Ints, Floats]:
        """The best items by the factors, or for a user without any by the trend."""
        items, scores = top_n(
            vectors[:, : self._implicit.factors.rank], self._panels, n, allowed, seen
        )
        if count := np.count_nonzero(is_blank):
            skipped = seen[0][is_blank], seen[1][is_blank], seen[2]
            found = top_n(np.ones((count, 1)), self._trend_panels, n, allowed, skipped)
            items[is_blank], scores[is_blank] = found
        return items, scores

    def _unit(self, vectors: Floats) -> Floats:
        """Scaled so that the scores of all items have about the length 1."""
        squares = np.vecdot(vectors * vectors, self._implicit.ridges)
        return np.asarray(vectors / (np.sqrt(squares[:, None]) + 1e-30))

    def _of_user(self, history: Histories, support: Floats) -> Floats:
        """Users x `OF_USER` x 1"""
        pattern, counts = history.pattern, np.maximum(history.pattern.counts, 1)
        ages = (
            history.ages.take(pattern.indptr[:-1], mode="clip") if len(history.ages) else 0 * counts
        )
        logs = np.log([counts, support + 1e-4, ages + VISIT / 3])
        return np.array([*logs, pattern.sums(self._popularity) / counts], np.float32).T[..., None]

    def _described(
        self, users: Profiles, history: Histories
    ) -> tuple[NDArray[np.bool_], Floats] | None:
        """The users who are known by their features alone, if any, and their padded factors."""
        if not self._implicit.placements[0] or users.factors is None:
            return None
        at = (history.pattern.counts == 0) & (users.rows >= 0)
        return (at, padded(users.factors[users.rows[at]], np.float32)) if at.any() else None

    def _lift(self, at: NDArray[np.bool_], factors: Floats, codes: Ints) -> Floats:
        """Their score for each candidate over the average user's."""
        usual = padded(np.tile(self._implicit.average_user, (len(factors), 1)), np.float32)
        scores = dense_signals(np.stack([factors, usual]), self._implicit.padded_items, codes[at])
        scores = np.maximum(scores, 0)
        logs = np.log(scores + _FAINT * scores[:, 1:, :NEW].max(axis=2, keepdims=True) + 1e-30)
        lift = np.zeros(codes.shape, np.float32)
        lift[at] = _LIFT * (logs[:, 0] - logs[:, 1])
        return lift
