"""Errors, list quality and run times on the same folds."""

import sys
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import surprise

from cf_lrmc.core.parameters import annotations, parameters
from cf_lrmc.data.interactions import Interactions
from cf_lrmc.data.synthetic import synthetic_ratings
from cf_lrmc.data.trainsets import LazyTrainset, to_trainset
from cf_lrmc.evaluation.algorithms import describe
from cf_lrmc.evaluation.splits import Folds
from cf_lrmc.evaluation.top_k import Popularity, score_lists
from cf_lrmc.plugins.adapter import Plugin
from cf_lrmc.plugins.registry import find_algorithm
from cf_lrmc.progress import progress_bar

ALWAYS_SCORED = ("rmse", "mae", "fit_time", "test_time")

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
    algos: Mapping[str, surprise.AlgoBase],
    folds: Folds,
    top_k: int | None = None,
    verbose: bool = False,
) -> Iterator[Result]:
    """Give each algorithm the same folds. One that fails does not stop the rest."""
    algos = {**algos, "popularity": Popularity()} if top_k else algos
    width = max(map(len, algos))
    for name, algo in algos.items():
        result = Result(name, describe(algo))
        # Surprise's algorithms print, and standard output is kept for results.
        with progress_bar(name.ljust(width), len(folds), verbose) as advance:
            try:
                with redirect_stdout(sys.stderr):
                    _compile(algo)
                    for train, test in folds:
                        scores = {} if isinstance(algo, Popularity) else _score(algo, train, test)
                        result.folds.append(
                            scores | (score_lists(algo, train, test, top_k) if top_k else {})
                        )
                        if isinstance(algo, Plugin) and result.history is None:
                            result.history = algo.history_
                        advance(f"RMSE {result.summary()['rmse']:.4f}" if scores else "")
            except Exception as error:
                result.error = f"{type(error).__name__}: {error}"
        result.ended = time.time()
        yield result


def _compile(algo: surprise.AlgoBase) -> None:
    """Use a plugin's kernels once, so that compiling or loading them is not timed."""
    if isinstance(algo, Plugin):
        with warnings.catch_warnings(action="ignore"):
            sample = synthetic_ratings(users=30, items=20, draws=500)
            brief = parameters(algo) | {"max_iter": 3, "verbose": False, "callback": None}
            # Not a user's subclass, whose constructor and methods may do anything.
            cls = find_algorithm(algo.name)
            _score(cls(**{name: brief[name] for name in annotations(cls)}), sample, sample)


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
