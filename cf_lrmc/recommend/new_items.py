"""Candidates among the items that nobody has had, and the signals by which they are ranked.

No signal is measured against the other candidates, so an item's score stays as it is when more
items arrive. Their names and meanings are part of the model file's format.
"""

import numpy as np

from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.kernels.signals import dense_signals
from cf_lrmc.kernels.top_n import ItemPanels, top_n
from cf_lrmc.models.implicit import ImplicitModel
from cf_lrmc.models.reranker import new_item_names
from cf_lrmc.models.trained import Likes
from cf_lrmc.recommend.content import Content
from cf_lrmc.recommend.profiles import Profiles
from cf_lrmc.recommend.scorers import log_like
from cf_lrmc.recommend.views import Taste

_FROM_FACTORS, _FROM_CONTENT = 112, 80


class NewItemStage:
    """`vectors` are padded factors, which for the new items their features predict."""

    def __init__(
        self,
        implicit: ImplicitModel,
        vectors: Floats,
        content: Content,
        popularity: Floats,
        likes: Likes | None,
    ) -> None:
        self._implicit, self._content, self._likes = implicit, content, likes
        self._vectors, self.names = vectors, new_item_names(content.horizon, has_ratings=True)
        # With each factor in units of its size among the trained items.
        lengths = np.sqrt(np.einsum("ij,ij,j->i", vectors, vectors, 1 / implicit.ridges)) + 1e-6
        counts = content.matrix.pattern.counts
        self._lengths = lengths
        self._priors = np.array([np.log(lengths), np.log1p(counts), popularity], np.float32)
        new = vectors[content.new, : implicit.factors.rank]
        self._panels = ItemPanels.of(new / np.sqrt(lengths[content.new])[:, None])

    def candidates(self, users: Profiles, taste: Taste) -> tuple[Ints, Floats]:
        """A row of items for each user, with -1 for none, and users x `names` x those items.

        The row may hold the user's own items.
        """
        items = self._find(taste)
        codes, factors = np.maximum(items, 0), taste.factors
        fit = dense_signals(factors[None], self._vectors, codes)
        reach = np.sqrt(np.vecdot(factors * factors, self._implicit.squares)) + 1e-9
        share = fit / reach[:, None, None]
        fits = np.concatenate([fit, share, share / self._lengths.take(codes[:, None])], axis=1)
        counts = np.log(np.maximum(taste.history.pattern.counts, 1))
        groups = [
            np.copysign(np.sqrt(np.abs(fits)), fits),
            self._priors.take(codes, axis=1).swapaxes(0, 1),
            counts[:, None, None].repeat(items.shape[1], axis=2),
            self._content.signals(taste, codes),
            log_like(users, codes, self._likes),
        ]
        return items, np.concatenate(groups, axis=1, dtype=np.float32)

    def _find(self, taste: Taste) -> Ints:
        new, none = self._content.new, np.zeros(len(taste.factors), np.int32)
        if len(new) <= _FROM_FACTORS:
            return new[None].repeat(len(none), axis=0)
        factors, allowed = taste.factors[:, : self._implicit.factors.rank], np.ones(len(new), bool)
        best, _ = top_n(factors, self._panels, _FROM_FACTORS, allowed, (none,) * 3)
        places = np.hstack([best, self._content.nearest_new(taste, _FROM_CONTENT)])
        places.sort(axis=1)
        places[:, 1:][places[:, 1:] == places[:, :-1]] = -1
        return np.where(places >= 0, new[places], np.int32(-1))
