"""What the second stage holds: how items relate, and a network that weighs the signals."""

from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from cf_lrmc.core.observations import Observations
from cf_lrmc.core.regression import Placement
from cf_lrmc.kernels.jit import Floats

Horizon = Literal["next", "later", "any"]

# A signal is a view of the history through a link or a space. Without time, a model has only the
# timeless views, and no part that needs an order.
_LINK_VIEWS = {
    "audience": ["all", "squared"],
    "neighbours": ["all", "liked", "disliked", "last", "recent", "lately"],
    "next": ["last", "recent"],
    "soon": ["last", "recent", "lately"],
    "around": ["all", "last", "recent"],
}
_SPACE_VIEWS = {
    "factors": ["all", "rare", "liked", "last", "recent", "lately", "visit"],
    "spectrum": ["all", "recent"],
    "before": ["last", "recent"],
}
# Views through only so many of the leading singular vectors, which small data determines best.
BANDS = {
    "spectrum/first": ("all", 16),
    "spectrum/liked": ("liked", 32),
    "spectrum/leading": ("all", 64),
}
_TIMELESS = ("all", "squared", "rare", "liked", "disliked")
# The span of each trend, as a share of the log.
TRENDS = {"trend/short": 0.01, "trend/medium": 0.05, "trend/long": 0.2}
OF_USER = "user/items", "user/support", "user/absence", "user/popularity"
OWN = ("own", "own/count", "own/share", "own/strength", "own/age", "own/steps")


class PartNames(NamedTuple):
    links: tuple[str, ...]
    spaces: tuple[str, ...]
    priors: tuple[str, ...]


def parts_for(horizon: Horizon) -> PartNames:
    priors = "popularity", "liking", "cohesion", "activity"
    if horizon == "any":
        return PartNames(("audience", "neighbours"), ("spectrum",), priors)
    return PartNames(tuple(_LINK_VIEWS), ("spectrum", "before", "after"), (*priors, *TRENDS))


def link_views(horizon: Horizon) -> list[tuple[str, str]]:
    links = parts_for(horizon).links
    return [(link, view) for link in links for view in _usable(_LINK_VIEWS[link], horizon)]


def space_views(horizon: Horizon) -> dict[str, list[str]]:
    found = {space: _usable(views, horizon) for space, views in _SPACE_VIEWS.items()}
    return {space: views for space, views in found.items() if views}


def content_names(horizon: Horizon) -> list[str]:
    views = "all", "rare", "rarest", "recent"
    return [f"content/{view}" for view in views if view != "recent" or horizon != "any"]


def new_item_names(horizon: Horizon, has_ratings: bool) -> tuple[str, ...]:
    """All that the network for new items may read."""
    names = ["fit", "fit/share", "fit/cosine", "length", "features", "popularity", "user/items"]
    return (*names, *content_names(horizon), *["like"] * has_ratings)


def signal_names(
    horizon: Horizon, has_ratings: bool, has_features: bool = False
) -> tuple[str, ...]:
    """All that the network may read. Dislikes act after it, so that it cannot undo them."""
    names = ["fit", *BANDS, *(n for n in OF_USER if n != "user/absence" or horizon == "later")]
    names += [*OWN, *parts_for(horizon).priors]
    names += [f"{link}/{view}" for link, view in link_views(horizon) if view != "disliked"]
    names += [f"{space}/{view}" for space, views in space_views(horizon).items() for view in views]
    names += content_names(horizon) * has_features
    return (*names, *["like"] * has_ratings)


def _usable(views: list[str], horizon: Horizon) -> list[str]:
    """Only "later" reads the times themselves, so "next" serves a bare list of items as well."""
    if horizon == "any":
        return [view for view in views if view in _TIMELESS]
    return [view for view in views if view != "visit" or horizon == "later"]


class ItemRelations(NamedTuple):
    """Named parts, each with a row for every item. `recommend/signals.py` says what reads them."""

    links: dict[str, Observations]  # a bounded number of other items, each with a weight
    spaces: dict[str, Floats]  # padded vectors
    priors: dict[str, Floats]  # a number that is the same for every user


class Network(NamedTuple):
    """linear . x + outputs . max(hidden x + offsets, 0), for the signals x that `inputs` names.

    A signal of the user alone is first clipped to its row of `ranges`, the one seen in training.
    """

    inputs: tuple[str, ...]
    linear: Floats
    hidden: Floats
    offsets: Floats
    outputs: Floats
    ranges: Floats

    def logits(self, signals: Floats) -> Floats:
        """From users x signals x candidates, which are clipped in place."""
        at = _of_user(self.inputs)
        own, ranges = signals[:, at], self.ranges[at]
        np.minimum(np.maximum(own, ranges[:, :1], out=own), ranges[:, 1:], out=own)
        units = self.hidden @ signals
        units += self.offsets[:, None]
        return np.asarray(self.linear @ signals + self.outputs @ np.maximum(units, 0, out=units))

    def reading(self, names: tuple[str, ...]) -> "Network":
        """The same function of more signals, or of the same in another order."""
        picks = np.array([[name == own for name in names] for own in self.inputs], np.float32)
        weights = self.linear @ picks, self.hidden @ picks, self.offsets, self.outputs
        return Network(names, *weights, picks.T @ self.ranges)


@cache
def _of_user(inputs: tuple[str, ...]) -> slice:
    """Those signals stand together."""
    places = [at for at, name in enumerate(inputs) if name.startswith("user/")]
    return slice(places[0], places[-1] + 1) if places else slice(0)


class FeaturePart(NamedTuple):
    """What the second stage makes of the items' features. An item that nobody had is new."""

    scales: Floats  # how much each encoded column counts in the likeness of two items
    popularity: Placement  # the logarithm of an item's audience
    network: Network  # for new items
    offset: float  # with it, their logits are the logarithms of scores beside the known items'


class Reranker(NamedTuple):
    horizon: Horizon
    relations: ItemRelations
    network: Network
    features: FeaturePart | None = None
