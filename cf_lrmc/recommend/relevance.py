"""Choosing the settings of relevance on held-out training ratings."""

import math
from collections.abc import Callable

import numpy as np

from cf_lrmc.core.observations import Observations
from cf_lrmc.kernels.jit import Floats
from cf_lrmc.recommend.picks import PickSettings, fit_picks, usual_ridge
from cf_lrmc.recommend.ranking import Ranker, find_hits, ndcg, seen_by
from cf_lrmc.solvers.alternating.als import ALS, RATINGS_RANK, RATINGS_REG

# Here the ridge is a multiple of the usual one, so that it carries over from a sample of users.
_FIRST = PickSettings(rank=128, ridge=2.0, weight=3.0, tilt=0.0, liking=0.6)
_LADDERS = {
    "ridge": (0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0),
    "weight": (0.5, 1.5, 3.0, 6.0, 12.0, 24.0),
    "tilt": (0.0, 0.5, 1.0, 2.0),
    "liking": (0.0, 0.3, 0.6, 1.0, 1.5, 2.5),
}
_HELD_OUT_SHARE = 0.15
_MOST_RATINGS, _MOST_JUDGES = 2_000_000, 5000
_LIST_LENGTH = 10


def choose_settings(
    ratings: Observations, liked: float, noise: float, rng: np.random.Generator
) -> PickSettings:
    """Climb each setting's ladder while nDCG rises by more than its standard error.

    The ratings, with `liked` and `noise`, are standardised, and their columns sorted.
    """
    judge = _Judge(_sample_users(ratings, rng), liked, noise, rng)
    best = _FIRST._replace(rank=min(_FIRST.rank, *ratings.shape))
    if len(judge.users) > 1:
        for name in ("ridge", "weight", "ridge", "tilt", "liking"):
            best = _climb(judge.gains, best, name)
    return best._replace(ridge=best.ridge * usual_ridge(ratings))


def _sample_users(ratings: Observations, rng: np.random.Generator) -> Observations:
    if len(ratings) <= _MOST_RATINGS:
        return ratings
    return ratings.take_rows(rng.random(ratings.shape[0]) < _MOST_RATINGS / len(ratings))


def _climb(gains: Callable[[PickSettings], Floats], best: PickSettings, name: str) -> PickSettings:
    ladder = _LADDERS[name]
    start = ladder.index(getattr(best, name))
    for rungs in (ladder[start + 1 :], ladder[:start][::-1]):
        for rung in rungs:
            trial = best._replace(**{name: rung})  # type: ignore[arg-type]
            change = gains(trial) - gains(best)
            if change.mean() <= change.std() / math.sqrt(len(change)):
                break
            best = trial
        if getattr(best, name) != ladder[start]:
            break
    return best


class _Judge:
    """The nDCG of each user's list on liked ratings that neither part of relevance has seen."""

    def __init__(
        self, ratings: Observations, liked: float, noise: float, rng: np.random.Generator
    ) -> None:
        held = rng.random(len(ratings)) < _HELD_OUT_SHARE
        shown = ratings.subset(~held)
        self._wanted = ratings.subset(held & (ratings.values >= liked)).pattern
        self.users = rng.permutation(np.flatnonzero(self._wanted.counts))[:_MOST_JUDGES]
        self._shown, self._liked, self._noise = (
            shown.with_values(shown.values >= liked),
            liked,
            noise,
        )
        self._seed, self._known = int(rng.integers(2**31)), dict[PickSettings, Floats]()

        # The fitted model has seen the held-out ratings, so a quick one stands in for it.
        run = ALS(reg=RATINGS_REG, biased=True, max_iter=5)._start(shown, RATINGS_RANK, self._seed)
        run.advance_to(5)
        tastes = run.latest.matrix()
        self._user_vectors = np.pad(tastes.left[self.users], ((0, 0), (0, 1)))
        self._item_vectors = np.pad(tastes.right, ((0, 0), (0, 1)), constant_values=1)

    def gains(self, settings: PickSettings) -> Floats:
        if settings not in self._known:
            self._known[settings] = self._measure(settings)
        return self._known[settings]

    def _measure(self, settings: PickSettings) -> Floats:
        shown, wanted, users = self._shown, self._wanted, self.users
        settings = settings._replace(ridge=settings.ridge * usual_ridge(shown))
        picks = fit_picks(shown, settings, np.random.default_rng(self._seed)).factors
        lists, _ = Ranker(picks.right, self._item_vectors, self._liked, self._noise).by_relevance(
            picks.left[users],
            self._user_vectors,
            settings.liking,
            _LIST_LENGTH,
            np.ones(shown.shape[1], bool),
            seen_by(shown.pattern, users),
        )
        return ndcg(find_hits(lists, users, wanted.rows(), wanted.indices), wanted.counts[users])
