"""A comparison as a parent run with a child run for each algorithm."""

import os
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any, NamedTuple

from cf_lrmc.errors import import_extra
from cf_lrmc.evaluation.comparison import Result
from cf_lrmc.evaluation.folds import Folds
from cf_lrmc.evaluation.plots import error_against_time

DEFAULT_EXPERIMENT = "cf-lrmc"


class Tracked(NamedTuple):
    """Where a comparison was stored."""

    uri: str
    experiment: str
    experiment_id: str
    run_id: str


def track_comparison(
    results: Sequence[Result],
    folds: Folds,
    data_name: str,
    experiment: str | None = None,
    interrupted: bool = False,
) -> Tracked:
    """Log finished results. Logging afterwards keeps it out of the times, and out of harm's way."""
    mlflow = import_extra("mlflow", "mlflow", "Tracking")
    client = mlflow.MlflowClient()
    experiment = experiment or os.environ.get("MLFLOW_EXPERIMENT_NAME") or DEFAULT_EXPERIMENT
    found = client.get_experiment_by_name(experiment)
    experiment_id = found.experiment_id if found else client.create_experiment(experiment)

    shared = {"data": data_name} | folds.parameters()
    tags = {"cf_lrmc.version": version("cf-lrmc"), "mlflow.source.name": "cf-lrmc compare"}
    began, status = _milliseconds(results[0].started), "FAILED"
    parent = client.create_run(experiment_id, began, tags, f"compare {data_name}").info.run_id
    try:
        ratings = folds.ratings
        sizes = {"ratings": len(ratings), "users": ratings.n_users, "items": ratings.n_items}
        names = ",".join(result.algorithm for result in results)
        client.log_batch(parent, params=_params(shared | sizes | {"algorithms": names}))
        for result in results:
            _log_child(client, experiment_id, result, shared, tags | {"mlflow.parentRunId": parent})
        failures = sum(bool(result.error) for result in results)
        if any("rmse" in result.summary() for result in results):
            figure = error_against_time(results, f"{data_name}, {folds}")
            client.log_figure(parent, figure, "rmse_against_fit_time.png")
        status = "KILLED" if interrupted else "FAILED" if failures else "FINISHED"
    finally:
        client.set_terminated(parent, status)
    return Tracked(client.tracking_uri, experiment, experiment_id, parent)


def _log_child(
    client: Any, experiment_id: str, result: Result, shared: dict[str, Any], tags: dict[str, str]
) -> None:
    from mlflow.entities import Metric

    began, ended, status = _milliseconds(result.started), _milliseconds(result.ended), "FAILED"
    tags = tags | {"error": result.error[:5000]} if result.error else tags
    run = client.create_run(experiment_id, began, tags, result.algorithm).info.run_id
    try:
        metrics = [Metric(name, value, ended, 0) for name, value in result.summary().items()]
        metrics += [
            Metric(f"fold_{name}", value, ended, fold)
            for fold, scores in enumerate(result.folds, start=1)
            for name, value in scores.items()
        ]
        params = _params({"algorithm": result.algorithm} | shared | result.parameters)
        client.log_batch(run, metrics=metrics, params=params)
        status = "FAILED" if result.error else "FINISHED"
    finally:
        client.set_terminated(run, status, ended)


def _params(values: Mapping[str, Any]) -> list[Any]:
    from mlflow.entities import Param

    return [Param(name, str(value)) for name, value in values.items()]


def _milliseconds(seconds: float) -> int:
    return int(1000 * seconds)
