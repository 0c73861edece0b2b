"""Learning what lists need, beside a model of ratings."""

import numpy as np

from cf_lrmc.core.observations import Pattern
from cf_lrmc.data.interactions import Interactions
from cf_lrmc.data.scale import Rounding
from cf_lrmc.models.ratings import RatingModel
from cf_lrmc.models.titles import align_titles
from cf_lrmc.models.trained import Likes, Provenance, RatingPart, TrainedModel
from cf_lrmc.training.implicit import fit_implicit
from cf_lrmc.training.relevance import choose_settings

# The error on new ratings, as a share of their spread. The training error would understate it.
# On real ratings it lies between 0.75 and 0.95, and the tuned power absorbs the difference.
_NOISE_SHARE = 0.8


def train_lists(
    table: Interactions, model: RatingModel, rounding: Rounding, provenance: Provenance, seed: int
) -> TrainedModel:
    """Learn which items users choose, beside a model of how they rate them."""
    spread, rng = table.moments[1], np.random.default_rng(seed)
    data = table.standardised(model.mean, spread).with_sorted_columns()
    liked = (table.liked - model.mean) / spread
    settings, power = choose_settings(data, liked, _NOISE_SHARE, rng)
    return TrainedModel(
        provenance,
        table.users,
        table.items,
        Pattern(data.pattern.indptr, data.pattern.indices, data.shape),  # without its caches
        fit_implicit(data.with_values(data.values >= liked), settings, rng),
        RatingPart(model, Likes(table.liked, _NOISE_SHARE * spread, power), rounding),
        align_titles(table.titles, table.items),
    )
