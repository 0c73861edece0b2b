"""The first stage: each user's candidates, and the signals by which the second stage ranks them.

Most signals are a view of the history, such as its latest items, times an item-to-item matrix that
is sparse or low-rank. Their names and meanings are part of the model file's format.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.kernels.signals import (
    CHANNELS,
    SparseStack,
    dense_signals,
    project_histories,
    sparse_signals,
)
from cf_lrmc.kernels.simd import padded
from cf_lrmc.kernels.top_n import ItemPanels, top_n
from cf_lrmc.models.histories import Histories, Opinions, find_opinions
from cf_lrmc.models.implicit import ImplicitModel
from cf_lrmc.models.reranker import (
    Horizon,
    ItemRelations,
    link_views,
    space_views,
)
from cf_lrmc.models.trained import Likes
from cf_lrmc.recommend.content import Content, Taste
from cf_lrmc.recommend.own_items import VISIT, add_own_items
from cf_lrmc.recommend.profiles import MOST_HISTORY, Profiles, seen_by
from cf_lrmc.recommend.scorers import log_like

# How many candidates come from the factors, the trend, the links, and the user's own items.
_FROM_FACTORS, _FROM_TREND, _FROM_LINKS, _FROM_OWN = 64, 32, 64, 64
NEW = _FROM_FACTORS + _FROM_TREND + _FROM_LINKS

# Views that fade by the steps back in the history.
_FADING = {"last": 0.7, "recent": 3.0, "lately": 15.0}
_FADED, _LEADING = 6, 64
# Dislikes repel where they outweigh likes this many times, and are not this faint beside the rest.
_OUTWEIGHED, _FAINT = 3, 0.1
_LIFT = 1.5

# For the start of a dense signal's name, the space of the candidates.
_TARGETS = {("fit", "factors"): "factors", ("spectrum",): "spectrum", ("before",): "after"}
# Which view joins the user's factors in finding candidates.
_SEEKING = {"next": "factors/recent", "later": "factors/lately"}


class Candidates(NamedTuple):
    """A row for each user: `NEW` unseen known items, perhaps their own, and -1 for none."""

    items: Ints
    signals: dict[str, Floats]
    aversion: Floats  # from 0 to 1: how far dislikes outweigh likes among an item's neighbours
    vectors: Floats  # whose products with the items' factors order all the other items
    is_blank: NDArray[np.bool_]  # they have no such vector
    is_cold: NDArray[np.bool_]  # nothing in the history speaks for any item
    taste: Taste
    profiles: dict[str, csr_array]  # of the history's features, where items have any
    lift: Floats | float  # what a cold user's features add to the logits


def stacked(signals: dict[str, Floats], names: tuple[str, ...], shape: tuple[int, ...]) -> Floats:
    """Users x signals x candidates."""
    stack = np.empty((shape[0], len(names), shape[1]), np.float32)
    for at, name in enumerate(names):
        stack[:, at] = signals[name]
    return stack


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
        self._links, self._priors = relations.links, relations.priors
        self._spaces = relations.spaces | {"factors": implicit.padded_items}
        self._channels = link_views(horizon)
        self._content, self._rank = content, implicit.factors.rank
        self._known = ~content.is_new if content else np.ones(len(implicit.padded_items), bool)
        self.trend = "popularity" if horizon == "any" else "trend/medium"

    def candidates(self, users: Profiles, with_own: bool) -> Candidates:
        assert users.histories
        history = users.histories.newest(users.rows, MOST_HISTORY)
        opinions = find_opinions(history, self._likes.thresholds if self._likes else None)
        views, seen = self._weigh(history, opinions), seen_by(users.seen, users.rows)
        vectors = self._project(history, opinions, views)
        is_cold = history.matrix(views["all"]).row_sums() == 0
        seeking = self._unit(vectors["fit"])
        if self._horizon in _SEEKING:
            seeking += self._unit(vectors[_SEEKING[self._horizon]])
        taste, is_blank = Taste(history, opinions, vectors["fit"]), is_cold
        if described := self._described(users, history):
            at, factors = described
            seeking[at], is_blank = self._unit(factors), is_cold & ~at

        items = np.full((len(is_cold), NEW + with_own * _FROM_OWN), -1, np.int32)
        items[:, :_FROM_FACTORS] = self.retrieve(
            seeking, is_blank, _FROM_FACTORS, self._known, seen
        )[0]
        trending = top_n(
            np.ones((len(items), 1)), self._trend_panels, _FROM_TREND, self._known, seen
        )
        items[:, _FROM_FACTORS : NEW - _FROM_LINKS] = trending[0]
        own = add_own_items(items, NEW, history, opinions, self._horizon)
        linked = self._linked(items, history, views, seen)

        shown = np.maximum(items, 0)
        likes, dislikes = linked["neighbours/liked"], linked.pop("neighbours/disliked")
        both = likes + dislikes
        aversion = np.maximum(dislikes - _OUTWEIGHED * likes, 0) / (
            both + _FAINT * _best(both) + 1e-30
        )
        signals = {name: np.sqrt(values / _best(values)) for name, values in linked.items()}
        signals |= self._dense(vectors, shown, items[:, :NEW] >= 0) | own
        signals |= {name: values[shown] for name, values in self._priors.items()}
        signals |= self._of_user(users, history, shown)
        signals["user/support"] = np.log(_best(linked["audience/all"]) + np.float32(1e-4))
        profiles = self._content.profiles(taste) if self._content else {}
        signals |= self._content.signals(profiles, shown) if self._content else {}
        lift = self._lift(*described, shown) if described else 0.0
        return Candidates(
            items, signals, aversion, seeking, is_blank, is_cold, taste, profiles, lift
        )

    def retrieve(
        self,
        vectors: Floats,
        is_cold: NDArray[np.bool_],
        n: int,
        allowed: NDArray[np.bool_],
        seen: tuple[Ints, Ints, Ints],
    ) -> tuple[Ints, Floats]:
        """The best items by the factors, or for a cold user by the trend."""
        items, scores = (
            np.empty((len(vectors), n), np.int32),
            np.empty((len(vectors), n), np.float32),
        )
        for some, left, panels in (
            (~is_cold, vectors[:, : self._rank], self._panels),
            (is_cold, np.ones((len(vectors), 1)), self._trend_panels),
        ):
            if some.any():
                skipped = seen[0][some], seen[1][some], seen[2]
                items[some], scores[some] = top_n(left[some], panels, n, allowed, skipped)
        return items, scores

    def _described(
        self, users: Profiles, history: Histories
    ) -> tuple[NDArray[np.bool_], Floats] | None:
        """The users who are known by their features alone, if any, and their padded factors."""
        if not self._implicit.placements[0] or users.factors is None:
            return None
        at = (history.pattern.counts == 0) & (users.rows >= 0)
        return (at, padded(users.factors[users.rows[at]], np.float32)) if at.any() else None

    def _lift(self, at: NDArray[np.bool_], factors: Floats, shown: Ints) -> Floats:
        """Their score for each candidate over the average user's."""
        usual = np.broadcast_to(self._implicit.average_user, (len(factors), self._rank))
        both = np.stack([factors, padded(usual, np.float32)])
        scores = np.empty((len(factors), 2, shown.shape[1]), np.float32)
        dense_signals(scores, both, self._spaces["factors"], shown[at])
        logs = np.log(np.maximum(scores, 0) + _FAINT * _best(scores[:, 1])[:, None])
        lift = np.zeros(shown.shape, np.float32)
        lift[at] = _LIFT * (logs[:, 0] - logs[:, 1])
        return lift

    def _weigh(self, history: Histories, opinions: Opinions) -> dict[str, Floats]:
        """The weight of each entry in each view."""
        weights, pattern = np.sqrt(np.maximum(opinions.strengths, 0)), history.pattern
        views = {"all": weights, "liked": opinions.likes, "disliked": opinions.dislikes}
        views["squared"] = weights  # of the links' values, which lets one close link stand out
        views["rare"] = weights * self._rarity[pattern.indices]
        if self._horizon != "any":
            newest = pattern.indptr[:-1].repeat(pattern.counts)
            steps = np.arange(len(weights)) - newest
            views |= {name: weights * fading[steps] for name, fading in _FADINGS.items()}
            views["visit"] = weights * np.exp((history.ages[newest] - history.ages) / VISIT)
        return views

    def _project(
        self, history: Histories, opinions: Opinions, views: dict[str, Floats]
    ) -> dict[str, Floats]:
        """The user's vector for each dense signal."""
        pattern, vectors = history.pattern, dict[str, Floats]()
        for space, names in space_views(self._horizon).items():
            weights = np.stack([views[name] for name in names])
            if space == "spectrum":  # its vectors carry the root of the item's count
                weights *= self._rarity[pattern.indices] ** 2
            found = np.zeros(
                (len(names), pattern.shape[0], self._spaces[space].shape[1]), np.float32
            )
            project_histories(found, pattern.indptr, pattern.indices, weights, self._spaces[space])
            if space == "factors":
                found /= self._ridges
            vectors |= {f"{space}/{name}": each for name, each in zip(names, found, strict=True)}
        vectors["spectrum/leading"] = vectors["spectrum/all"].copy()
        vectors["spectrum/leading"][:, _LEADING:] = 0
        return vectors | {"fit": self._implicit.fold_in(pattern, opinions)}

    def _unit(self, vectors: Floats) -> Floats:
        """Scaled so that the scores of all items have about the length 1."""
        lengths = np.sqrt((vectors**2 * self._ridges).sum(axis=1, keepdims=True))
        return np.asarray(vectors / (lengths + 1e-30))

    def _linked(
        self,
        items: Ints,
        history: Histories,
        views: dict[str, Floats],
        seen: tuple[Ints, Ints, Ints],
    ) -> dict[str, Floats]:
        """The sparse signals, which also fill the last of the new candidates."""
        pattern = history.pattern
        weights = np.zeros((len(pattern.indices), CHANNELS), np.float32)
        for channel, (_, view) in enumerate(self._channels):
            weights[:, channel] = views[view]
        sums = np.empty((len(items), len(self._channels), items.shape[1]), np.float32)
        entries, places = (pattern.indptr, pattern.indices, weights), slice(NEW - _FROM_LINKS, NEW)
        sparse_signals(sums, items, places, entries, seen, *self._stack)
        return {"/".join(channel): sums[:, at] for at, channel in enumerate(self._channels)}

    def _dense(
        self, vectors: dict[str, Floats], shown: Ints, is_new: NDArray[np.bool_]
    ) -> dict[str, Floats]:
        signals: dict[str, Floats] = {}
        for source, target in _TARGETS.items():
            if names := [name for name in vectors if name.startswith(source)]:
                found = np.empty((len(shown), len(names), shown.shape[1]), np.float32)
                stack = np.stack([vectors[name] for name in names])
                dense_signals(found, stack, self._spaces[target], shown)
                found /= (np.abs(found[..., :NEW]) * is_new[:, None]).max(
                    axis=2, keepdims=True
                ) + 1e-30
                np.clip(found, -3, 3, out=found)  # the user's own items can lie far above the rest
                signals |= {name: found[:, at] for at, name in enumerate(names)}
        return signals

    def _of_user(self, users: Profiles, history: Histories, shown: Ints) -> dict[str, Floats]:
        counts = np.maximum(history.pattern.counts, 1).astype(np.float32)[:, None]
        popularity = history.matrix(self._priors["popularity"][history.pattern.indices]).row_sums()
        signals = {"user/items": np.log(counts), "user/popularity": popularity[:, None] / counts}
        if self._horizon == "later":
            ages = np.append(history.ages, np.float32(0))[history.pattern.indptr[:-1]]
            signals["user/absence"] = np.log(ages + VISIT / 3)[:, None]
        if self._likes and users.ratings:
            signals["like"] = log_like(users, shown, self._likes)
        return signals

    @cached_property
    def _ridges(self) -> Floats:
        return self._implicit.squares + np.float32(self._implicit.reg)

    @cached_property
    def _rarity(self) -> Floats:
        return np.exp(-self._priors["popularity"] / 2)

    @cached_property
    def _panels(self) -> ItemPanels:
        return ItemPanels.of(self._implicit.factors.right)

    @cached_property
    def _trend_panels(self) -> ItemPanels:
        return ItemPanels.of(self._priors[self.trend][:, None])

    @cached_property
    def _stack(self) -> tuple[SparseStack, Floats]:
        """All links as one matrix, and the channels that speak for a candidate."""
        links = list(self._links.values())
        masks, blend = np.zeros((len(links), CHANNELS), np.float32), np.zeros(CHANNELS, np.float32)
        squared = np.zeros(CHANNELS, np.float32)
        for channel, (link, view) in enumerate(self._channels):
            masks[list(self._links).index(link), channel] = 1
            blend[channel] = {"disliked": -1, "squared": 0}.get(view, 1)
            squared[channel] = view == "squared"
        indptr = np.concatenate([[0], *(each.pattern.counts for each in links)]).cumsum()
        indices = np.concatenate([each.pattern.indices for each in links])
        values = np.concatenate([each.values for each in links])
        return SparseStack(indptr, indices, values, masks, squared), blend


_STEPS = np.arange(MOST_HISTORY, dtype=np.float32)
_FADINGS = {
    name: np.exp(-_STEPS / span) * (_FADED * span > _STEPS) for name, span in _FADING.items()
}


def _best(values: Floats) -> Floats:
    """Each user's largest among the new candidates, so that no filter can move it."""
    best = values[:, :NEW].max(axis=1, keepdims=True)
    return np.where(best > 0, best, np.float32(1))
