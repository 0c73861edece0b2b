"""Searching a plugin's parameters with Optuna, and testing the winner on unseen ratings."""

import hashlib
import time
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import surprise

from cf_lrmc.core.parameters import parameters
from cf_lrmc.data.interactions import Interactions
from cf_lrmc.errors import ParameterError, import_extra
from cf_lrmc.evaluation.algorithms import describe, obstacle
from cf_lrmc.evaluation.comparison import Result, cross_validate
from cf_lrmc.evaluation.journal import Journal
from cf_lrmc.evaluation.splits import Folds, Given, KFolds
from cf_lrmc.plugins.adapter import Plugin
from cf_lrmc.plugins.search_space import Range, search_space

_TEST_PARTS = 5


class Search:
    """The trials for one algorithm. They are kept in a file, so the same search goes on from them.

    A fifth of the ratings is set aside first, and no trial sees it.
    """

    def __init__(
        self,
        algo: Plugin,
        fixed: set[str],
        ratings: Interactions,
        folds: int,
        seed: int,
        path: Path,
    ) -> None:
        optuna = import_extra("optuna", "mlflow", "Tuning")
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        ratings.rating_scale.check_rounding(algo.rounding)
        if reason := obstacle(algo, ratings):
            raise ParameterError(reason)
        train, test = next(iter(KFolds(ratings, _TEST_PARTS, seed)))
        self._algo, self._folds, self._final = (
            algo,
            KFolds(train, folds, seed),
            Given(train, test, ""),
        )
        self._space = {k: v for k, v in search_space(type(algo)).items() if k not in fixed}

        # Stored journals are found by this text, so it must not change.
        identity = repr((ratings.digest, describe(algo), self._space, folds, seed))
        self._study = optuna.create_study(
            storage=optuna.storages.JournalStorage(Journal(path)),
            study_name=f"{algo.name}-{hashlib.sha256(identity.encode()).hexdigest()[:12]}",
            load_if_exists=True,
        )
        # Seeded by the trials so far, or a resumed search would draw its first ones again.
        self._study.sampler = optuna.samplers.TPESampler(seed=(seed + self.finished) % 2**32)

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
                result = self._score(self._algo.name, chosen, self._folds)
            if result.error:
                self._study.tell(trial, state=TrialState.FAIL)
            else:
                self._study.tell(trial, result.summary()["rmse"])
            yield result
            if not self._space or (seconds and time.monotonic() - began >= seconds):
                return

    def best(self) -> tuple[dict[str, Any], float] | None:
        """The parameters that differ from the defaults, and their RMSE within the search."""
        if not any(trial.value is not None for trial in self._study.get_trials(deepcopy=False)):
            return None
        return self._study.best_trial.user_attrs["chosen"], self._study.best_value

    def test(self, chosen: Mapping[str, Any]) -> Result:
        """On the ratings that were set aside."""
        return self._score(self._algo.name, chosen, self._final)

    def _score(self, name: str, chosen: Mapping[str, Any], folds: Folds) -> Result:
        algo: surprise.AlgoBase = type(self._algo)(**parameters(self._algo) | dict(chosen))
        return next(cross_validate({name: algo}, folds))


def _suggest(trial: Any, name: str, choices: Range | list[Any]) -> Any:
    if not isinstance(choices, Range):
        return trial.suggest_categorical(name, choices)
    if isinstance(choices.low, int):
        return trial.suggest_int(name, *choices, log=True)
    # Rounded, so that the flags that are printed give just the model that was scored.
    return float(f"{trial.suggest_float(name, *choices, log=True):.3g}")
