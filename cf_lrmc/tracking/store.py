"""Opening MLflow's store, which other processes may be setting up at the same moment."""

import os
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from cf_lrmc.atomic import lock_for

DEFAULT_EXPERIMENT = "cf-lrmc"


def open_client() -> Any:
    """The first client of an SQLite file makes its tables, and two at once would ruin it."""
    import mlflow

    database = _sqlite_file(mlflow.get_tracking_uri())
    with lock_for(database) if database else nullcontext():
        return mlflow.MlflowClient()


def _sqlite_file(uri: str) -> Path | None:
    if not uri.startswith("sqlite"):
        return None
    from sqlalchemy import make_url  # which comes with MLflow's database stores

    name = make_url(uri).database
    return Path(name) if name and name != ":memory:" else None


def find_experiment(client: Any, name: str | None) -> str:
    """The id of the named experiment, or else of the one in MLflow's variables, or of ours."""
    from mlflow.exceptions import MlflowException

    name = name or os.environ.get("MLFLOW_EXPERIMENT_NAME")
    if not name and (given := os.environ.get("MLFLOW_EXPERIMENT_ID")):
        return str(client.get_experiment(given).experiment_id)
    name = name or DEFAULT_EXPERIMENT
    if not client.get_experiment_by_name(name):
        try:
            client.create_experiment(name)
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
    return str(client.get_experiment_by_name(name).experiment_id)
