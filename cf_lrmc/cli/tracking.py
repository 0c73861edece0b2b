"""Tracking from the command line, where a failure must not cost the results."""

import os
import shlex
import shutil
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit

from cf_lrmc.cli.output import say
from cf_lrmc.errors import import_extra
from cf_lrmc.evaluation.comparison import Result
from cf_lrmc.evaluation.folds import Folds
from cf_lrmc.tracking.runs import Tracked, track_comparison

# MLflow's own defaults retry a dead server for minutes, and report each step of its set-up.
_MLFLOW_DEFAULTS = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "MLFLOW_LOGGING_LEVEL": "WARNING",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}


def can_track(required: bool) -> bool:
    """Whether MLflow is installed. If it is not, say so, or refuse where it was asked for."""
    if find_spec("mlflow"):
        return True
    if required:
        import_extra("mlflow", "mlflow", "--experiment")
    say("The runs are not tracked: that needs the `mlflow` extra.")
    return False


def track_and_say(
    results: Sequence[Result],
    folds: Folds,
    data_name: str,
    experiment: str | None,
    interrupted: bool,
) -> bool:
    """Log the results and say how to see them, or why they could not be logged."""
    for name, value in _MLFLOW_DEFAULTS.items():
        os.environ.setdefault(name, value)
    try:
        with redirect_stdout(sys.stderr):
            tracked = track_comparison(results, folds, data_name, experiment, interrupted)
    except Exception as error:
        say(f"error: MLflow could not store the runs: {error}")
        say("The results above stand. Check MLFLOW_TRACKING_URI, or pass --no-track.")
        return False
    say(f"Tracked in the MLflow experiment {tracked.experiment!r}. {_how_to_open(tracked)}")
    return True


def _how_to_open(tracked: Tracked) -> str:
    uri = urlsplit(tracked.uri)
    page = f"/#/experiments/{tracked.experiment_id}/runs"
    if uri.scheme in ("http", "https"):
        host = uri.netloc.rpartition("@")[2]  # without any password
        return f"Open {uri.scheme}://{host}{uri.path.rstrip('/')}{page}"
    # In a virtual environment that is not activated, the bare name would not be found.
    beside = shutil.which("mlflow", path=Path(sys.executable).parent)
    program = beside if beside and beside != shutil.which("mlflow") else "mlflow"
    store = '"$MLFLOW_TRACKING_URI"' if uri.password else shlex.quote(tracked.uri)
    return (
        f"To see it, run\n  {shlex.quote(program)} ui --backend-store-uri {store}\n"
        f"and open http://127.0.0.1:5000{page}"
    )
