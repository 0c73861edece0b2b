"""Signals from vectors: how near a candidate lies to a view of the history, in a few spaces."""

import numpy as np

from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.kernels.signals import Projection, dense_signals, project, scale_to_best
from cf_lrmc.models.implicit import ImplicitModel
from cf_lrmc.models.reranker import BANDS, Horizon, ItemRelations, space_views
from cf_lrmc.recommend.views import VIEWS, Taste

_OWN_RANGE = 3  # the user's own items can lie far above the rest


class SpaceSignals:
    """The view "rare" counts each item by its rarity: its popularity to the power -1/2."""

    def __init__(self, implicit: ImplicitModel, relations: ItemRelations, horizon: Horizon) -> None:
        spaces = relations.spaces | {"factors": implicit.padded_items}
        rarity = np.exp(-relations.priors["popularity"] / 2)

        def projection(space: str, views: list[str], scales: Floats) -> Projection:
            rows = [VIEWS.index(view.replace("rare", "all")) for view in views]
            # The spectrum's vectors carry the root of their item's count.
            powers = [2 if space == "spectrum" else int(view == "rare") for view in views]
            scales = np.broadcast_to(scales, (len(views), scales.shape[-1])).astype(np.float32, "C")
            return Projection(spaces[space], np.array(rows), np.array(powers), rarity, scales)

        self.names, self._projections, self._targets = ["fit"], [], []
        for space, views in space_views(horizon).items():
            scales = 1 / implicit.ridges if space == "factors" else np.ones(spaces[space].shape[1])
            self.names += [f"{space}/{view}" for view in views]
            self._projections.append(projection(space, views, scales))
            self._targets.append(spaces["after" if space == "before" else space])

        ends = np.array([[end] for _, end in BANDS.values()])
        masks = 1.0 * (np.arange(min(ends.max(), spaces["spectrum"].shape[1])) < ends)
        self.names += BANDS
        self._projections.append(projection("spectrum", [v for v, _ in BANDS.values()], masks))
        self._targets.append(spaces["spectrum"])

    def vectors(self, taste: Taste) -> list[Floats]:
        """Signals x users x dimensions for each space. The first is that of the factors."""
        factors, *others = (project(taste.entries, each) for each in self._projections)
        return [np.concatenate([taste.factors[None], factors]), *others]

    def __call__(self, vectors: list[Floats], items: Ints, codes: Ints, count: int) -> Floats:
        """As shares of the largest among the first `count` items. `codes` have 0 in place of -1."""
        parts = zip(vectors, self._targets, strict=True)
        signals = np.concatenate([dense_signals(*part, codes) for part in parts], axis=1)
        scale_to_best(signals, items, count)
        return signals.clip(-_OWN_RANGE, _OWN_RANGE) if items.shape[1] > count else signals
