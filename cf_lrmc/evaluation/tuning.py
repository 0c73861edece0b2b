"""Searching an algorithm's parameters with Optuna, and testing the winner on unseen data."""

import hashlib
import os
import time
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

from cf_lrmc.core.parameters import parameters
from cf_lrmc.data.faces import with_features
from cf_lrmc.data.interactions import Interactions
from cf_lrmc.data.loading import Source, load_with
from cf_lrmc.data.reading.options import ReadOptions
from cf_lrmc.errors import ParameterError, import_extra
from cf_lrmc.evaluation.algorithms import describe, obstacle
from cf_lrmc.evaluation.comparison import Result, cross_validate
from cf_lrmc.evaluation.journal import Journal
from cf_lrmc.evaluation.splits import Folds, Given, Split, make_folds
from cf_lrmc.evaluation.top_k import DEFAULT_K
from cf_lrmc.plugins.adapter import Plugin
from cf_lrmc.plugins.registry import find_algorithm
from cf_lrmc.plugins.search_space import ABLATIONS, FORMER_DEFAULTS, Range, search_space

Metric = Literal["rmse", "ndcg", "recall", "precision"]

DEFAULT_TRIALS, DEFAULT_FOLDS = 30, 3
_TEST_PARTS = 5


class Plan(NamedTuple):
    """How trials are scored. The metric is by default RMSE, or nDCG where nothing is rated."""

    metric: Metric | None = None
    split: Split = "random"
    folds: int = DEFAULT_FOLDS
    top_k: int = DEFAULT_K
    seed: int = 0


def tune(
    algorithm: str,
    data: Source,
    trials: int = DEFAULT_TRIALS,
    *,
    fixed: Mapping[str, Any] | None = None,
    metric: Metric | None = None,
    split: Split = "random",
    top_k: int = DEFAULT_K,
    seed: int = 0,
    study: str | os.PathLike[str] | None = None,
) -> dict[str, Any]:
    """Search for an algorithm's best parameters. It needs the `mlflow` extra.

    Args:
        algorithm: a name from `algorithms()` or `algorithms("implicit")`.
        data: `Events`, or anything that `load` takes.
        trials: how many settings to try, the defaults among them.
        fixed: parameters to keep at these values.
        metric: "rmse", or for lists "ndcg", "recall" or "precision". By default it is RMSE for an
            algorithm that predicts ratings, and nDCG for any other.
        split: how data is held out, as in `compare`.
        top_k: the length of the lists.
        seed: seeds the splits, the search and the algorithm.
        study: a file that keeps the trials, so that the same call goes on from them.

    Returns:
        The best `parameters`, their score in the search (such as `search_rmse`), and their score
        and that of the defaults on data that no trial saw (`test_rmse`, `default_test_rmse`).

    Raises:
        ParameterError: the algorithm does not suit the data or the metric.

    Examples:
        >>> found = cf_lrmc.tune("als", "synthetic", trials=2, fixed={"max_iter": 2})
        >>> algo = cf_lrmc.ALS(**found["parameters"])
    """
    fixed, table = dict(fixed or {}), load_with(data, ReadOptions())
    algo = find_algorithm(algorithm)(**{"random_state": seed} | fixed)
    plan = Plan(metric, split, DEFAULT_FOLDS, top_k, seed)
    search = Search(algo, fixed, table, plan, Path(study) if study else None)
    for _ in search.run(trials, None):
        pass
    return search.verdict()


class Search:
    """The trials for one algorithm. Kept in a file, they let the same search go on from them.

    The test part of the data is set aside first, and no trial sees it.
    """

    def __init__(
        self,
        algo: Any,
        fixed: Mapping[str, Any],
        table: Interactions,
        plan: Plan,
        path: Path | None,
    ) -> None:
        optuna = import_extra("optuna", "mlflow", "Tuning")
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        if reason := obstacle(algo, table):
            raise ParameterError(reason)
        self.metric = plan.metric or ("rmse" if isinstance(algo, Plugin) else "ndcg")
        if self.metric not in get_args(Metric):
            raise ParameterError(f"metric must be one of {get_args(Metric)}, not {self.metric!r}.")
        if isinstance(algo, Plugin):
            table.rating_scale.check_rounding(algo.rounding)
        elif self.metric == "rmse":
            raise ParameterError(
                f"{algo.name} predicts no ratings, so it has no RMSE. Tune it by ndcg."
            )
        self._top_k = None if self.metric == "rmse" else plan.top_k
        self._score_name = f"{self.metric}_at_{plan.top_k}" if self._top_k else self.metric

        outer = make_folds(table, plan.split, _TEST_PARTS, 1 / _TEST_PARTS, plan.seed)
        train, test = next(iter(outer))
        self._algo, self._fixed = algo, dict(fixed)
        self._final = Given(train, test, "", outer.horizon, outer.new)
        self._folds = make_folds(train, plan.split, plan.folds, 1 / _TEST_PARTS, plan.seed)
        self._space = {k: v for k, v in search_space(type(algo)).items() if k not in fixed}

        identity = repr((table.digest, *_as_stored(algo, fixed), plan.folds, plan.seed))
        if (self.metric, plan.split) != ("rmse", "random"):
            identity += repr((self._score_name, plan.split))
        identity += _features_digest(with_features(table, algo.item_features, algo.user_features))
        self._study = optuna.create_study(
            storage=optuna.storages.JournalStorage(Journal(path)) if path else None,
            study_name=f"{algo.name}-{hashlib.sha256(identity.encode()).hexdigest()[:12]}",
            direction="maximize" if self._top_k else "minimize",
            load_if_exists=True,
        )
        # Seeded by the trials so far, or a resumed search would draw its first ones again.
        self._study.sampler = optuna.samplers.TPESampler(seed=(plan.seed + self.finished) % 2**32)

    @property
    def finished(self) -> int:
        return sum(trial.state.is_finished() for trial in self._study.get_trials(deepcopy=False))

    def run(self, trials: int | None, seconds: float | None) -> Iterator[Result]:
        """Until there are `trials` in all, or `seconds` have passed. The first has the defaults."""
        from optuna.trial import TrialState

        began = time.monotonic()
        while trials is None or self.finished < trials:
            is_first, trial = not self.finished, self._study.ask()
            chosen = (
                {}
                if is_first
                else {name: _suggest(trial, name, each) for name, each in self._space.items()}
            )
            trial.set_user_attr("chosen", chosen)
            with warnings.catch_warnings(action="ignore"):  # a bad setting shows in its score
                result = self._score(chosen, self._folds)
            if result.error:
                self._study.tell(trial, state=TrialState.FAIL)
            else:
                self._study.tell(trial, result.summary()[self._score_name])
            yield result
            if not self._space or (seconds and time.monotonic() - began >= seconds):
                return

    def best(self) -> tuple[dict[str, Any], float] | None:
        """The parameters that differ from the defaults, and their score within the search."""
        if not any(trial.value is not None for trial in self._study.get_trials(deepcopy=False)):
            return None
        return self._study.best_trial.user_attrs["chosen"], self._study.best_value

    def verdict(self, tested: bool = True) -> dict[str, Any]:
        """The best parameters, and how they and the defaults do on the data that was set aside."""
        chosen, score = self.best() or ({}, None)
        default = self.test({}) if tested else None
        return {
            "algorithm": self._algo.name,
            "trials": self.finished,
            f"search_{self.metric}": score,
            f"test_{self.metric}": self.test(chosen) if tested and chosen else default,
            f"default_test_{self.metric}": default,
            "parameters": self._fixed | chosen,
        }

    def test(self, chosen: Mapping[str, Any]) -> float | None:
        return self._score(chosen, self._final).summary().get(self._score_name)

    def _score(self, chosen: Mapping[str, Any], folds: Folds) -> Result:
        algo = type(self._algo)(**parameters(self._algo) | dict(chosen))
        return next(cross_validate({algo.name: algo}, folds, self._top_k))


def _as_stored(algo: Any, fixed: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The parameters and their ranges. Stored journals are found by these, so they must stay."""
    former = {k: v for k, v in FORMER_DEFAULTS.get(algo.name, {}).items() if k not in fixed}
    given = {k: v for k, v in describe(algo).items() if not (k in ABLATIONS and v)} | former
    space = search_space(type(algo), as_stored=True)
    return given, {name: each for name, each in space.items() if name not in fixed}


def _features_digest(table: Interactions) -> str:
    """Empty without features."""
    digests = []
    for role, features in (("item", table.item_features), ("user", table.user_features)):
        if features is not None:
            header, arrays = features.encode()
            content = b"".join([ascii(header).encode(), *(a.tobytes() for a in arrays.values())])
            digests.append(role + hashlib.sha256(content).hexdigest())
    return "".join(digests)


def _suggest(trial: Any, name: str, choices: Range | list[Any]) -> Any:
    if not isinstance(choices, Range):
        return trial.suggest_categorical(name, choices)
    if isinstance(choices.low, int):
        return trial.suggest_int(name, *choices, log=True)
    # Rounded, so that the flags that are printed give just the model that was scored.
    return float(f"{trial.suggest_float(name, *choices, log=True):.3g}")
