"""Cross-validated errors and run times."""

import sys
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import surprise

from cf_lrmc.core.parameters import parameters
from cf_lrmc.data.ratings import Ratings
from cf_lrmc.data.synthetic import synthetic_ratings
from cf_lrmc.data.trainsets import to_trainset
from cf_lrmc.evaluation.contenders import describe
from cf_lrmc.evaluation.folds import KFolds
from cf_lrmc.plugins.adapter import Plugin
from cf_lrmc.progress import progress_bar


class Scores(NamedTuple):
    """One algorithm on one fold. Times are wall-clock seconds."""

    rmse: float
    mae: float
    fit_time: float
    test_time: float


@dataclass
class Result:
    """One algorithm on all folds, or the error that stopped it."""

    algorithm: str
    parameters: dict[str, Any]
    folds: list[Scores] = field(default_factory=list)
    error: str | None = None
    started: float = field(default_factory=time.time)
    ended: float = 0.0

    def summary(self) -> dict[str, float]:
        """The mean of each score, and its standard deviation over the folds as `<score>_std`."""
        if self.error:
            return {}
        means = dict(zip(Scores._fields, np.mean(self.folds, axis=0).tolist(), strict=True))
        spreads = zip(Scores._fields, np.std(self.folds, axis=0).tolist(), strict=True)
        return means | {f"{name}_std": spread for name, spread in spreads}


def cross_validate(
    algos: Mapping[str, surprise.AlgoBase], folds: KFolds, verbose: bool = False
) -> Iterator[Result]:
    """Give each algorithm the same folds. One that fails does not stop the rest."""
    width = max(map(len, algos))
    for name, algo in algos.items():
        result = Result(name, describe(algo))
        # Surprise's algorithms print, and standard output is kept for results.
        with progress_bar(name.ljust(width), len(folds), verbose) as advance:
            try:
                with redirect_stdout(sys.stderr):
                    _compile(algo)
                    for train, test in folds:
                        result.folds.append(_score(algo, train, test))
                        advance(f"RMSE {result.summary()['rmse']:.4f}")
            except Exception as error:
                result.error = f"{type(error).__name__}: {error}"
        result.ended = time.time()
        yield result


def _compile(algo: surprise.AlgoBase) -> None:
    """Use a plugin's kernels once, so that compiling or loading them is not timed."""
    if isinstance(algo, Plugin):
        with warnings.catch_warnings(action="ignore"):
            sample = synthetic_ratings(users=30, items=20, draws=500)
            brief = parameters(algo)
            brief.update(max_iter=3, verbose=False, callback=None)
            _score(type(algo)(**brief), sample, sample)


def _score(algo: surprise.AlgoBase, train: Ratings, test: Ratings) -> Scores:
    """Each algorithm gets the data in its own form, made before the clock starts."""
    ours, pairs = isinstance(algo, Plugin), test.to_frame()[["user", "item", "rating"]]
    trainset = train if ours else to_trainset(train)
    testset = None if ours else list(pairs.itertuples(index=False, name=None))

    began = time.perf_counter()
    algo.fit(trainset)
    fitted = time.perf_counter()
    predicted = algo.predict_many(pairs["user"], pairs["item"]) if ours else algo.test(testset)
    tested = time.perf_counter()

    errors = test._values - (predicted if ours else [each.est for each in predicted])
    rmse, mae = np.sqrt(np.mean(errors**2)), np.mean(np.abs(errors))
    return Scores(float(rmse), float(mae), fitted - began, tested - fitted)
