"""The first stage: each user's candidates, and the signals by which the second stage ranks them.

Most signals are a view of the history, such as its latest items, times an item-to-item matrix that
is sparse or low-rank. Their names and meanings are part of the model file's format.
"""

from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cf_lrmc.kernels.content import Profiling
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.kernels.signals import CHANNELS, SparseStack, dense_signals, sparse_signals
from cf_lrmc.kernels.simd import padded
from cf_lrmc.kernels.top_n import ItemPanels, top_n
from cf_lrmc.models.histories import Histories, Opinions, find_opinions
from cf_lrmc.models.implicit import ImplicitModel
from cf_lrmc.models.reranker import BANDS, Horizon, ItemRelations, link_views, space_views
from cf_lrmc.models.trained import Likes
from cf_lrmc.recommend.content import Content, Taste
from cf_lrmc.recommend.own_items import VISIT, add_own_items
from cf_lrmc.recommend.profiles import MOST_HISTORY, Profiles, seen_by
from cf_lrmc.recommend.scorers import log_like
from cf_lrmc.recommend.views import project, weigh

# How many candidates come from the factors, the trend, the links, and the user's own items.
_FROM_FACTORS, _FROM_TREND, _FROM_LINKS, _FROM_OWN = 64, 32, 64, 64
NEW = _FROM_FACTORS + _FROM_TREND + _FROM_LINKS
_PLACES = _FROM_FACTORS, NEW - _FROM_LINKS, NEW

# Dislikes repel where they outweigh likes this many times, and are not this faint beside the rest.
_OUTWEIGHED, _FAINT = 3, 0.1
_LIFT = 1.5

_BAND_ENDS = np.array([end for _, end in BANDS.values()])
_BAND_MASKS = np.arange(_BAND_ENDS.max()) < _BAND_ENDS[:, None, None]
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
    profiles: Profiling | None  # of the history's features, where items have any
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
        self._spaces["bands"] = self._spaces["spectrum"]
        self._channels, self._space_views = link_views(horizon), space_views(horizon)
        self._content, self._rank = content, implicit.factors.rank
        self._known = ~content.is_new if content else np.ones(len(implicit.padded_items), bool)
        self.trend = "popularity" if horizon == "any" else "trend/medium"

    def candidates(self, users: Profiles, with_own: bool) -> Candidates:
        assert users.histories
        history = users.histories.newest(users.rows, MOST_HISTORY)
        opinions = find_opinions(history, self._likes.thresholds if self._likes else None)
        rarity, seen = self._rarity[history.pattern.indices], seen_by(users.seen, users.rows)
        views = weigh(history, opinions, rarity, self._horizon)
        vectors = self._project(history, opinions, views, rarity)
        fit, is_cold = vectors["factors"]["fit"], history.matrix(views["all"]).row_sums() == 0
        seeking = self._unit(fit)
        if self._horizon in _SEEKING:
            seeking += self._unit(vectors["factors"][_SEEKING[self._horizon]])
        taste, is_blank = Taste(history, opinions, fit), is_cold
        if described := self._described(users, history):
            at, factors = described
            seeking[at], is_blank = self._unit(factors), is_cold & ~at

        items = np.full((len(is_cold), NEW + with_own * _FROM_OWN), -1, np.int32)
        by_factors, _ = self.retrieve(seeking, is_blank, _FROM_FACTORS, self._known, seen)
        items[:, :_FROM_FACTORS] = by_factors
        signals = add_own_items(items, NEW, history, opinions, self._horizon)
        linked, aversion = self._linked(items, history, views, seen)

        codes = np.maximum(items, 0)
        signals |= linked | self._dense(vectors, codes, items[:, :NEW] >= 0)
        signals |= {name: values.take(codes) for name, values in self._priors.items()}
        signals |= self._of_user(users, history, codes)
        if profiles := self._content.profiles(taste) if self._content else None:
            assert self._content
            signals |= self._content.signals(profiles, codes)
        lift = self._lift(*described, codes) if described else 0.0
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
        left = vectors[:, : self._rank]
        items, scores = top_n(left, self._panels, n, allowed, seen)
        if is_cold.any():
            ones, skipped = (
                np.ones((is_cold.sum(), 1)),
                (seen[0][is_cold], seen[1][is_cold], seen[2]),
            )
            items[is_cold], scores[is_cold] = top_n(ones, self._trend_panels, n, allowed, skipped)
        return items, scores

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
        usual = np.broadcast_to(self._implicit.average_user, (len(factors), self._rank))
        both = np.stack([factors, padded(usual, np.float32)])
        scores = dense_signals(both, self._spaces["factors"], codes[at])
        logs = np.log(np.maximum(scores, 0) + _FAINT * _best(scores[:, 1:]))
        lift = np.zeros(codes.shape, np.float32)
        lift[at] = _LIFT * (logs[:, 0] - logs[:, 1])
        return lift

    def _project(
        self, history: Histories, opinions: Opinions, views: dict[str, Floats], rarity: Floats
    ) -> dict[str, dict[str, Floats]]:
        """For each space of the candidates, the user's vector for each signal."""
        vectors: dict[str, dict[str, Floats]] = {}
        for space, names in self._space_views.items():
            weights = np.array([views[name] for name in names])
            if space == "spectrum":  # its vectors carry the root of the item's count
                weights *= rarity**2
            sums = project(history, weights, self._spaces[space])
            if space == "factors":
                sums /= self._ridges
            named = {f"{space}/{name}": each for name, each in zip(names, sums, strict=True)}
            vectors["after" if space == "before" else space] = named
        weights = np.array([views[view] for view, _ in BANDS.values()]) * rarity**2
        bands = project(history, weights, self._spaces["spectrum"], _BAND_MASKS.shape[2])
        vectors["bands"] = dict(zip(BANDS, bands * _BAND_MASKS[..., : bands.shape[2]], strict=True))
        vectors["factors"]["fit"] = self._implicit.fold_in(history.pattern, opinions)
        return vectors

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
    ) -> tuple[dict[str, Floats], Floats]:
        """The sparse signals and the aversion. This also fills in the other new candidates."""
        pattern = history.pattern
        weights = np.zeros((len(pattern.indices), CHANNELS), np.float32)
        weights[:, : len(self._channels)] = np.array([views[view] for _, view in self._channels]).T
        entries = pattern.indptr, pattern.indices, weights
        sums = sparse_signals(items, _PLACES, entries, seen, self._trending, self._stack)

        place, best = self._channels.index, _best(sums)
        likes, dislikes = (sums[:, place(("neighbours", view))] for view in ("liked", "disliked"))
        both = likes + dislikes
        aversion = np.maximum(dislikes - _OUTWEIGHED * likes, 0) / (both + _FAINT * _best(both))
        roots = np.sqrt(sums / best).swapaxes(0, 1)
        signals = dict(zip(map("/".join, self._channels), roots, strict=True))
        signals["user/support"] = np.log(best[:, place(("audience", "all"))] + np.float32(1e-4))
        return signals, aversion

    def _dense(
        self, vectors: dict[str, dict[str, Floats]], codes: Ints, is_new: NDArray[np.bool_]
    ) -> dict[str, Floats]:
        parts = [
            dense_signals(np.array([*named.values()]), self._spaces[space], codes)
            for space, named in vectors.items()
        ]
        found = np.concatenate(parts, axis=1)
        found /= (np.abs(found[..., :NEW]) * is_new[:, None]).max(axis=2, keepdims=True) + 1e-30
        if codes.shape[1] > NEW:  # the user's own items can lie far above the rest
            found.clip(-3, 3, out=found)
        return dict(zip(chain(*vectors.values()), found.swapaxes(0, 1), strict=True))

    def _of_user(self, users: Profiles, history: Histories, codes: Ints) -> dict[str, Floats]:
        counts = np.maximum(history.pattern.counts, 1).astype(np.float32)[:, None]
        popularity = history.matrix(self._priors["popularity"][history.pattern.indices]).row_sums()
        signals = {"user/items": np.log(counts), "user/popularity": popularity[:, None] / counts}
        if self._horizon == "later":
            ages = np.append(history.ages, np.float32(0))[history.pattern.indptr[:-1]]
            signals["user/absence"] = np.log(ages + VISIT / 3)[:, None]
        if self._likes and users.ratings:
            signals["like"] = log_like(users, codes, self._likes)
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
    def _trending(self) -> Ints:
        order = np.argsort(-self._priors[self.trend], kind="stable").astype(np.int32)
        return order[self._known[order]]

    @cached_property
    def _stack(self) -> SparseStack:
        """All links as one matrix."""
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
        most = sum(int(each.pattern.counts.max()) for each in links)
        return SparseStack(indptr, indices, values, masks, squared, blend, most)


def _best(values: Floats) -> Floats:
    """Each user's largest among the new candidates, so that no filter can move it."""
    best = values[..., :NEW].max(axis=-1, keepdims=True)
    return np.where(best > 0, best, np.float32(1))
