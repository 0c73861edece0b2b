"""What the second stage is to learn."""

from typing import NamedTuple

import numpy as np

from cf_lrmc.core.observations import Observations
from cf_lrmc.models.histories import Thresholds, find_opinions
from cf_lrmc.models.implicit import ImplicitSettings
from cf_lrmc.models.reranker import Horizon, signal_names
from cf_lrmc.models.trained import Likes
from cf_lrmc.training.logs import Log
from cf_lrmc.training.metrics import find_gains
from cf_lrmc.training.placements import ItemLessons


class Task(NamedTuple):
    """What the lists are for, and the settings and data of the model that they will rerank."""

    horizon: Horizon
    likes: Likes | None
    predicts_ratings: bool
    settings: ImplicitSettings
    strengths: Observations
    lessons: ItemLessons | None = None

    @property
    def thresholds(self) -> Thresholds | None:
        return self.likes.thresholds if self.likes else None

    @property
    def signals(self) -> tuple[str, ...]:
        return signal_names(self.horizon, self.predicts_ratings, bool(self.lessons))


def wanted_pairs(
    log: Log, known: np.ndarray, asked: np.ndarray, likes: Likes | None
) -> Observations:
    """The gain of each held-out pair: how much it is liked, beside the user's other items."""
    held = log.subset(asked).histories()
    if likes:
        gains = find_opinions(held, likes.thresholds).likes
    else:
        whole = log.subset(known | asked).histories()
        strengths = whole.matrix(find_opinions(whole, None).likes).with_sorted_columns()
        gains = find_gains(held.pattern.indices[:, None], held.pattern.rows(), strengths)[:, 0]
        gains *= held.values > 0
    return held.matrix(gains).subset(gains > 0).with_sorted_columns()
