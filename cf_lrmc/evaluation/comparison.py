"""Errors, list quality and run times on the same folds."""

import sys
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import surprise

from cf_lrmc.core.parameters import annotations, parameters
from cf_lrmc.data.events import face_of
from cf_lrmc.data.interactions import Interactions
from cf_lrmc.data.synthetic import synthetic_ratings
from cf_lrmc.data.trainsets import LazyTrainset, to_trainset
from cf_lrmc.errors import DataError
from cf_lrmc.evaluation.algorithms import describe, obstacle
from cf_lrmc.evaluation.splits import Folds
from cf_lrmc.evaluation.top_k import DEFAULT_K, Popularity, RecentPopularity, score_lists
from cf_lrmc.plugins.adapter import Plugin
from cf_lrmc.plugins.implicit import ImplicitALS
from cf_lrmc.plugins.listing import Listing
from cf_lrmc.plugins.registry import find_algorithm
from cf_lrmc.progress import progress_bar
from cf_lrmc.recommend.recommender import lister_of
from cf_lrmc.training.logs import has_times

ALWAYS_SCORED = ("rmse", "mae", "fit_time", "test_time")
_HEADINGS = {
    "rmse": "RMSE",
    "mae": "MAE",
    "fit_time": "Fit (s)",
    "test_time": "Test (s)",
    "exact_hits": "Exact",
}

Scores = dict[str, float]


@dataclass
class Result:
    """One algorithm on all folds, or the error that stopped it."""

    algorithm: str
    parameters: dict[str, Any]
    folds: list[Scores] = field(default_factory=list)
    history: pd.DataFrame | None = None  # of a plugin's first fold
    error: str | None = None
    started: float = field(default_factory=time.time)
    ended: float = 0.0

    def summary(self) -> Scores:
        """The mean of each score, and its standard deviation over the folds as `<score>_std`."""
        if self.error:
            return {}
        table = pd.DataFrame(self.folds)
        both = pd.concat([table.mean(), table.std(ddof=0).add_suffix("_std")])
        return {str(name): float(value) for name, value in both.items()}

    def row(self) -> dict[str, Any]:
        scores = dict.fromkeys(ALWAYS_SCORED) | self.summary()
        return {"algorithm": self.algorithm, **scores, "error": self.error}


def cross_validate(
    algos: Mapping[str, Any], folds: Folds, top_k: int | None = None, verbose: bool = False
) -> Iterator[Result]:
    """Give each algorithm the same folds. One that fails does not stop the rest."""
    top_k = list_length(algos.values(), top_k)
    algos = {**algos, **_baselines(folds)} if top_k else algos
    width = max(map(len, algos))
    for name, algo in algos.items():
        result = Result(name, describe(algo))
        # Surprise's algorithms print, and standard output is kept for results.
        with progress_bar(name.ljust(width), len(folds), verbose) as advance:
            try:
                with redirect_stdout(sys.stderr):
                    if not isinstance(algo, Popularity) and (reason := obstacle(algo, folds.table)):
                        raise DataError(reason)
                    _compile(algo)
                    for train, test in folds:
                        result.folds.append(_score_fold(algo, train, test, top_k, folds))
                        if isinstance(algo, Plugin | ImplicitALS) and result.history is None:
                            result.history = algo.history_
                        first, mean = next(iter(result.summary().items()))
                        advance(f"{heading(first)} {mean:.4f}")
            except Exception as error:
                result.error = f"{type(error).__name__}: {error}"
        result.ended = time.time()
        yield result


def list_length(algos: Iterable[Any], top_k: int | None) -> int | None:
    """An algorithm that predicts no ratings can be scored by its lists alone."""
    return top_k or (DEFAULT_K if any(isinstance(each, ImplicitALS) for each in algos) else None)


def heading(score: str) -> str:
    """A score's name as people write it."""
    return _HEADINGS.get(score) or score.replace("_at_", "@").replace("dcg", "DCG")


def _baselines(folds: Folds) -> dict[str, Popularity]:
    is_timed = folds.horizon in ("next", "later") or not folds.table.scale
    if is_timed and has_times(folds.table):
        return {"popularity": Popularity(), "recent-popularity": RecentPopularity()}
    return {"popularity": Popularity()}


def _compile(algo: object) -> None:
    """Use an algorithm's kernels once, so that compiling or loading them is not timed."""
    if isinstance(algo, Plugin | ImplicitALS):
        with warnings.catch_warnings(action="ignore"):
            brief = parameters(algo) | {"max_iter": 3, "verbose": False, "callback": None}
            brief |= {"item_features": None, "user_features": None}
            # Not a user's subclass, whose constructor and methods may do anything.
            cls = find_algorithm(algo.name)
            quick = cls(**{name: brief[name] for name in annotations(cls)})
            sample = synthetic_ratings(users=30, items=20, draws=500)
            sample = sample.subset(np.arange(len(sample))[::-1])  # so that it has to be sorted
            if isinstance(quick, Plugin):
                _score(quick, sample, sample)
            else:
                quick.fit(face_of(sample)).recommend(1)


def _score_fold(
    algo: Any, train: Interactions, test: Interactions, top_k: int | None, folds: Folds
) -> Scores:
    """For a model of events, the times are those of making its lists and of listing."""
    if isinstance(algo, Popularity):
        return score_lists(algo, train, test, top_k or DEFAULT_K, folds.new)
    began = time.perf_counter()
    if isinstance(algo, ImplicitALS):
        algo.fit(face_of(train))
        scores = {}
    else:
        scores = _score(algo, train, test)
    if not top_k:
        return scores
    if isinstance(algo, Listing):
        # Without times, the split has said that rows stand for them.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The data has no times")
            algo = lister_of(algo.to_recommender(horizon=folds.horizon))
    fitted = time.perf_counter()
    lists = score_lists(algo, train, test, top_k, folds.new)
    times = {"fit_time": fitted - began, "test_time": time.perf_counter() - fitted}
    return scores | lists if scores else lists | times


def _score(algo: surprise.AlgoBase, train: Interactions, test: Interactions) -> Scores:
    """Each algorithm gets the data in its own form, made before the clock starts."""
    ours, users, items = isinstance(algo, Plugin), *test.pairs()
    trainset = LazyTrainset(train) if ours else to_trainset(train)
    testset = []
    if not ours:  # under the training data's own spelling, since Surprise matches ids exactly
        raws = train.users.respell(users), train.items.respell(items)
        testset = list(zip(*raws, test.values.tolist(), strict=True))

    began = time.perf_counter()
    algo.fit(trainset)
    fitted = time.perf_counter()
    predicted = algo.predict_many(users, items) if ours else algo.test(testset)
    tested = time.perf_counter()

    errors = test.values - (predicted if ours else [each.est for each in predicted])
    scores = np.sqrt(np.mean(errors**2)), np.mean(np.abs(errors)), fitted - began, tested - fitted
    found = dict(zip(ALWAYS_SCORED, map(float, scores), strict=True))
    if not np.isfinite(found["rmse"]):
        raise ValueError("its predictions are not finite")
    if getattr(algo, "rounding", "none") != "none":
        found["exact_hits"] = float(np.mean(np.abs(errors) < 1e-6))
    return found
