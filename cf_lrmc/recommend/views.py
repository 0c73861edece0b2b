"""Views of a history: weightings of a user's latest items, from which every signal starts."""

from typing import NamedTuple

import numpy as np

from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.models.histories import Histories, Opinions, Thresholds, find_opinions
from cf_lrmc.models.implicit import ImplicitModel
from cf_lrmc.models.reranker import Horizon
from cf_lrmc.recommend.profiles import MOST_HISTORY, Profiles

VISIT = 0.01  # the share of the log that makes a visit

# These views fade by e for so many steps back in the history, and end after `_FADED` such spans.
_SPANS, _FADED = {"last": 0.7, "recent": 3.0, "lately": 15.0}, 6
_STEPS = np.arange(MOST_HISTORY, dtype=np.float32)
_FADINGS = np.array([np.exp(-_STEPS / s) * (_FADED * s > _STEPS) for s in _SPANS.values()])

VIEWS = "all", "liked", "disliked", *_SPANS, "visit"


class Taste(NamedTuple):
    """What some users' latest items say of them."""

    history: Histories
    opinions: Opinions
    views: Floats  # a weight for each of `VIEWS` and each entry; without time, the first three
    factors: Floats  # padded

    @staticmethod
    def of(
        users: Profiles, implicit: ImplicitModel, thresholds: Thresholds | None, horizon: Horizon
    ) -> "Taste":
        assert users.histories
        history = users.histories.newest(users.rows, MOST_HISTORY)
        opinions = find_opinions(history, thresholds)
        weights = np.sqrt(np.maximum(opinions.strengths, 0))
        views = [weights, opinions.likes, opinions.dislikes]
        if horizon != "any":
            places, steps = np.arange(len(weights)), history.steps()
            firsts = places - steps
            if np.count_nonzero(opinions.dislikes):  # what was just disliked is no lead to follow
                is_lead = opinions.dislikes == 0
                leads = is_lead.cumsum() - is_lead
                weights, steps = weights * is_lead, leads - leads[firsts]
            views += [*(weights * _FADINGS.take(steps, axis=1))]
            views += [weights * np.exp((history.ages[firsts] - history.ages) / VISIT)]
        factors = implicit.fold_in(history.pattern, opinions)
        return Taste(history, opinions, np.array(views, np.float32), factors)

    @property
    def entries(self) -> tuple[Ints, Ints, Floats]:
        """The arrays that kernels take."""
        return self.history.pattern.indptr, self.history.pattern.indices, self.views
