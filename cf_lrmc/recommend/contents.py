"""What a recommender is made of."""

from typing import Any, NamedTuple

import numpy as np

from cf_lrmc.core.observations import Pattern
from cf_lrmc.data.ratings import Ratings
from cf_lrmc.data.scale import Rounding
from cf_lrmc.recommend.picks import PickModel, fit_picks
from cf_lrmc.recommend.rating_model import RatingModel
from cf_lrmc.recommend.relevance import choose_settings

# The error on new ratings, as a share of their spread. The training error would understate it.
# On real ratings it lies between 0.75 and 0.95, and the tuned `liking` absorbs the difference.
_NOISE_SHARE = 0.8


class About(NamedTuple):
    algorithm: str
    parameters: dict[str, Any]
    rounding: Rounding


class Contents(NamedTuple):
    ratings: RatingModel
    picks: PickModel
    seen: Pattern  # with sorted columns
    noise: float
    liked: float  # ratings from here up
    titles: list[str | None] | None = None


def gather(ratings: Ratings, model: RatingModel, seed: int) -> Contents:
    """Learn what users pick, beside a model of how they rate."""
    spread, rng = ratings._moments()[1], np.random.default_rng(seed)
    data = ratings._standardised(model.mean, spread).T.T  # each transposition sorts
    threshold = ratings._liked()
    liked = (threshold - model.mean) / spread
    settings = choose_settings(data, liked, _NOISE_SHARE, rng)
    picks = fit_picks(data.with_values(data.values >= liked), settings, rng)
    seen = Pattern(data.pattern.indptr, data.pattern.indices, data.shape)
    return Contents(model, picks, seen, _NOISE_SHARE * spread, threshold)
