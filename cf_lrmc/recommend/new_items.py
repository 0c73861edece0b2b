"""Candidates among the items that nobody has had, and the signals by which they are ranked.

No signal is measured against the other candidates, so an item's score stays as it is when more
items arrive. Their names and meanings are part of the model file's format.
"""

from functools import cached_property

import numpy as np

from cf_lrmc.kernels.content import Profiling
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.kernels.signals import dense_signals
from cf_lrmc.kernels.top_n import ItemPanels, top_n
from cf_lrmc.models.implicit import ImplicitModel
from cf_lrmc.models.trained import Likes
from cf_lrmc.recommend.content import Content, Taste
from cf_lrmc.recommend.profiles import Profiles
from cf_lrmc.recommend.scorers import log_like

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
        self._vectors, self._popularity = vectors, popularity

    def candidates(
        self, users: Profiles, taste: Taste, profiles: Profiling
    ) -> tuple[Ints, dict[str, Floats]]:
        """A row of items for each user, with -1 for none. It may hold the user's own items."""
        content, none = self._content, np.zeros(len(users.rows), np.int32)
        allowed = np.ones(len(content.new), bool)
        factors = taste.factors[:, : self._implicit.factors.rank]
        best, _ = top_n(
            factors, self._panels, min(_FROM_FACTORS, len(allowed)), allowed, (none,) * 3
        )
        items = np.where(best >= 0, content.new[best], -1).astype(np.int32)
        if len(allowed) > _FROM_FACTORS:
            items = np.hstack([items, content.nearest_new(profiles, _FROM_CONTENT)])
            items.sort(axis=1)
            items[:, 1:][items[:, 1:] == items[:, :-1]] = -1
        codes = np.maximum(items, 0)

        fit = dense_signals(taste.factors[None], self._vectors, codes)[:, 0]
        squares, lengths = self._implicit.squares, self._lengths[codes]
        reach = np.sqrt((taste.factors**2 * squares).sum(axis=1, keepdims=True)) + 1e-9
        counts = np.maximum(taste.history.pattern.counts, 1).astype(np.float32)[:, None]
        signals = content.signals(profiles, codes) | {
            "fit": _root(fit),
            "fit/share": _root(fit / reach),
            "fit/cosine": _root(fit / reach / lengths),
            "length": np.log(lengths),
            "features": np.log1p(content.matrix.pattern.counts[codes], dtype=np.float32),
            "popularity": self._popularity[codes],
            "user/items": np.log(counts),
        }
        if self._likes and users.ratings:
            signals["like"] = log_like(users, codes, self._likes)
        return items, signals

    @cached_property
    def _panels(self) -> ItemPanels:
        new, rank = self._content.new, self._implicit.factors.rank
        return ItemPanels.of(self._vectors[new, :rank] / np.sqrt(self._lengths[new])[:, None])

    @cached_property
    def _lengths(self) -> Floats:
        """With each factor in units of its size among the trained items."""
        items, squares = self._vectors, self._implicit.squares
        inverse = 1 / (squares + np.float32(self._implicit.reg))
        return np.asarray(np.sqrt(np.einsum("ij,ij,j->i", items, items, inverse)) + 1e-6)


def _root(values: Floats) -> Floats:
    return np.asarray(np.sign(values) * np.sqrt(np.abs(values)))
