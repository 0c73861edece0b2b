import json
import subprocess
import sys

import mlflow
import pandas as pd
import pytest
from mlflow.pyfunc.scoring_server import invocations

import cf_lrmc
from tests.helpers import python, shop, stars

USERS, ITEMS = ["196", "007"], ["3", "4"]


@pytest.fixture
def uri(cli, mlflow_client, monkeypatch):
    frame = stars().replace({"u1": "196", "u2": "007", "u3": "7", "i3": "3", "i4": "4"})
    frame.to_csv("a.csv", index=False)
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", "0")
    shop().replace({"i3": "3", "i4": "4"}).to_csv("shop.csv", index=False)
    flags = "--item-features", "shop.csv", "--experiment", "logged", "-o", "model.lrmc"
    status, _, err = cli("fit", "a.csv", *flags)
    assert status == 0
    return err.partition("--model-uri ")[2].split()[0]


def test_every_form_of_request_gets_the_librarys_answer(uri):
    model, rec = mlflow.pyfunc.load_model(uri), cf_lrmc.Recommender.load("model.lrmc")

    def ask(body, column):
        kind = "text/csv" if isinstance(body, str) else "application/json"
        text = body if isinstance(body, str) else json.dumps(body)
        reply = invocations(text, kind, model, model.metadata.get_input_schema())
        return [row[column] for row in json.loads(reply.response)["predictions"]]

    for columns, name, expected in [
        ({"user": USERS, "item": ITEMS}, "rating", rec.predict(USERS, ITEMS)),
        ({"user": [196], "item": [3]}, "rating", rec.predict(["196"], ["3"])),
        ({"user": USERS}, "item", rec.recommend_all(10, USERS).item),
        ({"user": ["196"]}, "item", rec.recommend("196").item),
    ]:
        frame = pd.DataFrame(columns)
        assert list(model.predict(frame)[name]) == list(expected)
        for body in (
            frame.to_csv(index=False),
            {"inputs": columns},
            {"inputs": frame.to_dict("records")},
            {"instances": frame.to_dict("records")},
            {"dataframe_records": frame.to_dict("records")},
            {"dataframe_split": frame.to_dict("split", index=False)},
        ):
            assert ask(body, name) == list(expected), body

    options = {"n": 4, "exclude": ["3"], "where": ["colour=red"], "diversity": 0.5}
    options |= {"include_seen": True, "explain": True}
    for params, expected in [
        ({}, rec.recommend("196", **options)),
        ({"candidates": ["i6"]}, rec.recommend("196", candidates=["i6"], **options)),
        ({"candidates": []}, rec.recommend("196", candidates=[], **options)),
        ({"recent": '{"i6": 5}'}, rec.recommend("196", recent={"i6": 5}, **options)),
    ]:
        body = {"inputs": {"user": ["196"]}, "params": options | params}
        for name in ("item", "because"):
            assert ask(body, name) == list(expected[name]), params


def test_the_models_copy_of_the_package_is_used_only_where_none_is_installed(uri):
    load = f"""
import mlflow
assert len(mlflow.pyfunc.load_model({uri!r}).predict({{"user": "196"}})) == 10
import cf_lrmc
print(cf_lrmc.__file__)
"""
    uninstall = """
import sys
from importlib.util import find_spec
while spec := find_spec("cf_lrmc"):
    sys.path.remove(spec.origin.rsplit("/", 2)[0])
"""
    assert python(load) == cf_lrmc.__file__
    assert python(uninstall + load).endswith("artifacts/cf_lrmc/__init__.py")


def test_first_runs_at_the_same_moment_share_one_database():
    code = """
import sys, mlflow.store.tracking.sqlalchemy_store
from cf_lrmc.tracking.store import find_experiment, open_client
print(flush=True), sys.stdin.read()
print(find_experiment(open_client(), None))
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", code]
    with subprocess.Popen(command, **pipes) as first, subprocess.Popen(command, **pipes) as second:
        for each in (first, second):
            each.stdout.readline()
        for each in (first, second):
            each.stdin.close()
        assert [first.stdout.read(), second.stdout.read()] == ["1\n", "1\n"]
