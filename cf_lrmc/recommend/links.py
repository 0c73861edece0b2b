"""Signals from the sparse links between items, which also find candidates of their own."""

import numpy as np
import scipy.sparse

from cf_lrmc.core.observations import Observations
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.kernels.links import CHANNELS, LinkStack, link_sums
from cf_lrmc.kernels.signals import scale_to_best
from cf_lrmc.models.reranker import Horizon, link_views
from cf_lrmc.recommend.profiles import MOST_HISTORY
from cf_lrmc.recommend.views import VIEWS, Taste

_MOST_LINKED = 100  # where time counts, links are followed from this many of the latest items
# Dislikes repel where they outweigh likes this many times, and are not this faint beside the rest.
_OUTWEIGHED, _FAINT = 3, 0.1


class LinkSignals:
    """The view "squared" takes the squares of the links, which lets one close link stand out."""

    def __init__(self, links: dict[str, Observations], horizon: Horizon, ranking: Ints) -> None:
        channels = link_views(horizon)
        self.names = [f"{link}/{view}" for link, view in channels]
        self._likes, self._dislikes, self._audience = map(
            self.names.index, ("neighbours/liked", "neighbours/disliked", "audience/all")
        )
        masks = np.zeros((len(links), CHANNELS), np.float32)
        squared, blend = np.zeros((2, CHANNELS), np.float32)
        for channel, (link, view) in enumerate(channels):
            masks[list(links).index(link), channel] = 1
            squared[channel] = view == "squared"
            blend[channel] = {"disliked": -1, "squared": 0}.get(view, 1)
        views = np.array([VIEWS.index(view.replace("squared", "all")) for _, view in channels])
        depth = MOST_HISTORY if horizon == "any" else _MOST_LINKED
        self._stack = LinkStack(
            *_interleaved([*links.values()]), masks, views, squared, blend, depth
        )
        self._ranking = ranking

    def __call__(
        self, taste: Taste, items: Ints, places: tuple[int, int, int], seen: tuple[Ints, Ints, Ints]
    ) -> tuple[Floats, Floats, Floats]:
        """The signals, each candidate's aversion, and how strong each user's best link is.

        It also fills the `places` of `items`, first from the ranking and then from the links.
        """
        sums = link_sums(items, places, taste.entries, seen, self._ranking, self._stack)
        likes, dislikes = sums[:, self._likes], sums[:, self._dislikes]
        both = likes + dislikes
        least = _FAINT * both[:, : places[-1]].max(axis=1, keepdims=True) + 1e-30
        # Best sellers have some link to everything, so only what exceeds the usual one counts.
        usual = dislikes[:, : places[-1]].sum(axis=1, keepdims=True) / places[-1]
        aversion = np.maximum(dislikes - usual - _OUTWEIGHED * likes, 0) / (both + least)
        best = scale_to_best(sums, items, places[-1])
        return np.sqrt(sums, out=sums), aversion, best[:, self._audience]


def _interleaved(links: list[Observations]) -> tuple[Ints, Ints, Floats]:
    """All the links of one item lie together, so that they reach the cache together."""
    parts = [
        scipy.sparse.csr_array((values, indices, indptr.astype(np.int32)), each.shape)
        for each in links
        for indptr, indices, values in [each.csr]
    ]
    whole = scipy.sparse.hstack(parts, format="csr")
    counts = np.column_stack([each.pattern.counts for each in links])
    indices = (whole.indices % links[0].shape[1]).astype(np.int32, copy=False)
    return np.append(0, counts.cumsum()), indices, np.asarray(whole.data, np.float32)
