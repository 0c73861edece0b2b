"""Choosing the settings of relevance on held-out training ratings."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cf_lrmc.core.biases import Biases
from cf_lrmc.core.observations import Observations
from cf_lrmc.data.ids import Ids
from cf_lrmc.data.scale import Scale
from cf_lrmc.kernels.jit import Floats
from cf_lrmc.models.implicit import ImplicitSettings
from cf_lrmc.models.ratings import RatingModel
from cf_lrmc.models.trained import Likes, RatingPart
from cf_lrmc.recommend.profiles import Profiles
from cf_lrmc.recommend.scorers import FactorScorer
from cf_lrmc.solvers.alternating.als import ALS, RATINGS_RANK, RATINGS_REG
from cf_lrmc.solvers.base import start_run
from cf_lrmc.training.implicit import fit_implicit, usual_ridge
from cf_lrmc.training.metrics import find_hits, ndcg


class _Point(NamedTuple):
    rank: int
    reg: float
    alpha: float
    tilt: float
    power: float

    def settings(self, data: Observations) -> ImplicitSettings:
        return ImplicitSettings(self.rank, self.reg * usual_ridge(data), self.alpha, self.tilt)


# Here the ridge is a multiple of the usual one, so that it carries over from a sample of users.
_FIRST = _Point(rank=128, reg=2.0, alpha=3.0, tilt=0.0, power=0.6)
_LADDERS = {
    "reg": (0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0),
    "alpha": (0.5, 1.5, 3.0, 6.0, 12.0, 24.0),
    "tilt": (0.0, 0.5, 1.0, 2.0),
    "power": (0.0, 0.3, 0.6, 1.0, 1.5, 2.5),
}
_HELD_OUT_SHARE = 0.15
_MOST_RATINGS, _MOST_USERS = 2_000_000, 5000
_LIST_LENGTH = 10


def choose_settings(
    ratings: Observations, liked: float, noise: float, rng: np.random.Generator
) -> tuple[ImplicitSettings, float]:
    """Climb each setting's ladder while nDCG rises by more than its standard error.

    Returns the settings of the implicit model, and the power of P(like).
    The ratings, with `liked` and `noise`, are standardised, and their columns sorted.
    """
    validator = _Validator(_sample_users(ratings, rng), liked, noise, rng)
    best = _FIRST._replace(rank=min(_FIRST.rank, *ratings.shape))
    if len(validator.users) > 1:
        for name in ("reg", "alpha", "reg", "tilt", "power"):
            best = _climb(validator.gains, best, name)
    return best.settings(ratings), best.power


def _sample_users(ratings: Observations, rng: np.random.Generator) -> Observations:
    if len(ratings) <= _MOST_RATINGS:
        return ratings
    return ratings.take_rows(rng.random(ratings.shape[0]) < _MOST_RATINGS / len(ratings))


def _climb(gains: Callable[[_Point], Floats], best: _Point, name: str) -> _Point:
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


class _Validator:
    """The nDCG of each user's list on liked ratings that neither part of relevance has seen."""

    def __init__(
        self, ratings: Observations, liked: float, noise: float, rng: np.random.Generator
    ) -> None:
        held = rng.random(len(ratings)) < _HELD_OUT_SHARE
        train = ratings.subset(~held)
        self._wanted = ratings.subset(held & (ratings.values >= liked)).pattern
        self.users = rng.permutation(np.flatnonzero(self._wanted.counts))[:_MOST_USERS]
        self._train, self._liked, self._noise = (
            train.with_values(train.values >= liked),
            liked,
            noise,
        )
        self._seed, self._known = int(rng.integers(2**31)), dict[_Point, Floats]()

        # The fitted model has seen the held-out ratings, so a quick one stands in for it.
        run = start_run(
            ALS(reg=RATINGS_REG, biased=True, max_iter=5), train, RATINGS_RANK, self._seed
        )
        run.advance_to(5)
        biases = run.latest.biases or Biases.zeros(train)
        nobody, scale = Ids([]), Scale(-math.inf, math.inf, None)
        self._ratings = RatingModel(nobody, nobody, scale, 0, *biases[:2], run.latest.model)

    def gains(self, settings: _Point) -> Floats:
        if settings not in self._known:
            self._known[settings] = self._measure(settings)
        return self._known[settings]

    def _measure(self, settings: _Point) -> Floats:
        train, wanted, users = self._train, self._wanted, self.users
        implicit = fit_implicit(train, settings.settings(train), np.random.default_rng(self._seed))
        likes = Likes(self._liked, self._noise, settings.power)
        scorer = FactorScorer(implicit, RatingPart(self._ratings, likes, "none"))
        profiles = Profiles(users, train.pattern, implicit.factors.left, self._ratings)
        lists, _ = scorer.top(profiles, _LIST_LENGTH, np.ones(train.shape[1], bool), False)
        return ndcg(find_hits(lists, users, wanted.rows(), wanted.indices), wanted.counts[users])
