"""Follows the commands of docs/mlflow.md, against a real tracking server."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import mlflow
import pandas as pd
import pytest

import cf_lrmc
from tests.helpers import ROOT, free_port, stars


@pytest.fixture
def shell(monkeypatch):
    """Runs commands in the background, and ends them with all that they started."""
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setenv("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")

    def start(command, port):
        server = stack.enter_context(subprocess.Popen(command, shell=True, start_new_session=True))
        stack.callback(os.killpg, server.pid, signal.SIGKILL)
        for _ in range(600):
            with suppress(httpx.TransportError):
                return httpx.get(f"http://127.0.0.1:{port}/health")
            time.sleep(0.2)
        pytest.fail(f"{command} did not start")

    with ExitStack() as stack:
        yield start


def test_from_a_ratings_file_to_a_served_list(shell, monkeypatch):
    frame = stars().assign(
        user=lambda f: f.user.str[1:].astype(int) + 190, item=lambda f: f.item.str[1:]
    )
    frame.to_csv("ratings.csv", index=False)
    Path("mlflow_projects").symlink_to(ROOT / "mlflow_projects")
    tracking, serving = free_port(), free_port()
    shell(f"mlflow server --host 127.0.0.1 --port {tracking} --workers 1", tracking)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri := f"http://127.0.0.1:{tracking}")

    block = re.search(r"(?s)```sh\n(.*?)```", (ROOT / "docs/mlflow.md").read_text())[1]
    *launches, serve, ask = block.replace("5001", str(serving)).replace("\\\n", "").splitlines()
    for command in launches:
        subprocess.run(
            command.replace("trials=30", "trials=2"), shell=True, check=True, timeout=240
        )
    client = mlflow.MlflowClient(uri)
    runs = client.search_runs([client.get_experiment_by_name("ratings").experiment_id])
    assert {run.info.status for run in runs} == {"FINISHED"}
    assert "compare ratings.csv" in {run.info.run_name for run in runs}
    assert sum("mlflow.parentRunId" in run.data.tags for run in runs) == len(runs) - 3 == 4

    shell(serve.removesuffix("&"), serving)
    expected = cf_lrmc.ALS().fit(cf_lrmc.load("ratings.csv")).to_recommender()
    listed = pd.DataFrame(
        pd.read_json(
            subprocess.Popen(ask, shell=True, stdout=subprocess.PIPE).stdout
        ).predictions.tolist()
    )
    assert list(listed.item) == list(expected.recommend(196, 5).item)

    def invoke(**body):
        return httpx.post(f"http://127.0.0.1:{serving}/invocations", json=body)

    for user, item in ((196, 3), ("196", "3")):
        rows = [{"user": user, "item": item}]
        for reply in (invoke(dataframe_records=rows), invoke(inputs=rows)):
            assert reply.json()["predictions"][0]["rating"] == expected.predict([196], [3])[0]
    refused = invoke(dataframe_records=[{"user": 196}], params={"by": "fame"})
    assert (refused.status_code, "relevance" in refused.text) == (400, True)
