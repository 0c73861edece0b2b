import os
import signal
import sys
from pathlib import Path

import joblib
import joblibspark
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from surprise.model_selection import KFold, cross_validate

import cf_lrmc
import cf_lrmc.spark
from cf_lrmc.data.synthetic import synthetic_frame
from tests.helpers import dataset, split
from tests.spark.sessions import spark_session

TRAIN, TEST = split(
    synthetic_frame(300, 200, 30_000)
    .sample(frac=1, random_state=0)
    .assign(user=lambda f: "u" + f.user.astype(str))
)
ALS = {"rank": 6, "max_iter": 6}


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    """Two real executor processes."""
    with spark_session("local-cluster[2,1,1024]", tmp_path_factory.mktemp("tables")) as session:
        yield session


@pytest.fixture(scope="module")
def model(spark):
    stale = TRAIN[:20].assign(rating=1.0)
    frame = spark.createDataFrame(pd.concat([stale, TRAIN, TEST[:3].assign(rating=np.nan)]))
    with pytest.warns(cf_lrmc.DataWarning, match="Skipped 3|Dropped 20") as said:
        fitted = cf_lrmc.spark.fit(frame, cf_lrmc.ALS(**ALS))
    assert sum(each.category is cf_lrmc.DataWarning for each in said) == 2
    return fitted


def predictions(spark, model, pairs=TEST):
    scored = model.transform(spark.createDataFrame(pairs.assign(place=range(len(pairs)))))
    return scored.toPandas().sort_values("place").prediction.to_numpy()


def test_it_is_as_accurate_as_one_machine(spark, model):
    local = (
        cf_lrmc.ALS(**ALS).fit(cf_lrmc.Ratings.from_frame(TRAIN)).predict_many(TEST.user, TEST.item)
    )
    errors = np.array([predictions(spark, model), local]) - TEST.rating.to_numpy()
    ours, theirs = np.sqrt(np.mean(errors**2, axis=1))
    assert ours < theirs + 0.003


def test_the_saved_and_the_collected_model_agree_with_the_cluster(spark, model, tmp_path):
    model.save(tmp_path / "model")
    loaded = cf_lrmc.spark.load(spark, tmp_path / "model")
    rec = loaded.to_recommender()
    pairs = pd.DataFrame({"user": ["u1", "new", "u2"], "item": ["3", "3", "new"]})
    assert_allclose(predictions(spark, loaded, pairs), rec.predict(pairs.user, pairs.item))
    lists, expected = (
        each.sort_values(["user", "rank"]).reset_index(drop=True)
        for each in (model.recommend_all(3).toPandas(), rec.recommend_all(3, by="rating"))
    )
    pd.testing.assert_frame_equal(lists, expected, check_dtype=False, atol=1e-5)
    with pytest.raises(ValueError, match="GB, over max_bytes"):
        model.to_recommender(max_bytes=1000)
    with pytest.raises(ValueError, match="not a whole"):
        cf_lrmc.spark.load(spark, tmp_path)


def test_text_times_sort_as_numbers_and_float_ids_are_known(spark):
    rows = [
        (10**7, 1, 5.0, "1000000000"),
        (10**7, 1, 1.0, "999999999"),
        (2, 1, 3.0, "1"),
        (2, 2, 1.0, "1"),
    ]
    with pytest.warns(cf_lrmc.DataWarning, match="Dropped 1"):
        fitted = cf_lrmc.spark.fit(
            spark.createDataFrame(rows, ["user", "item", "rating", "timestamp"]),
            cf_lrmc.ALS(max_iter=1, biased=False, reg=0.01),
        )
    assert predictions(spark, fitted, pd.DataFrame({"user": [1e7], "item": [1.0]}))[0] > 4


def test_bad_rows_are_counted(spark):
    frame = spark.createDataFrame(
        [("a", "b", "4"), ("a", "c", "great")], ["user", "item", "rating"]
    )
    with pytest.raises(ValueError, match="1 of the rows have a rating that is no finite number"):
        cf_lrmc.spark.fit(frame)


def test_cross_validation_spreads_over_the_cluster(spark):
    joblibspark.register_spark()
    data, folds = dataset(TRAIN), KFold(2, random_state=0)
    before = len(
        spark.sparkContext._jsc.sc().statusStore().jobsList(None).mkString("\n").splitlines()
    )
    with joblib.parallel_backend("spark"):
        spread = cross_validate(cf_lrmc.ALS(), data, cv=folds, n_jobs=2)["test_rmse"]
    assert spark.sparkContext._jsc.sc().statusStore().jobsList(None).size() >= before + 2
    assert_allclose(spread, cross_validate(cf_lrmc.ALS(), data, cv=folds)["test_rmse"])


@pytest.mark.skipif(sys.platform != "linux", reason="finds the executor through /proc")
def test_killing_an_executor_changes_nothing(spark, model):
    def own_executor(_):
        pid = os.getpid()
        while b"ExecutorBackend" not in Path(f"/proc/{pid}/cmdline").read_bytes():
            pid = int(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[1])
        return pid

    killed = []

    def kill(step):
        if step.iteration == 3:
            killed.extend(spark.sparkContext.parallelize([0], 1).map(own_executor).collect())
            os.kill(killed[0], signal.SIGKILL)

    survivor = cf_lrmc.spark.fit(spark.createDataFrame(TRAIN), cf_lrmc.ALS(callback=kill, **ALS))
    assert not Path(f"/proc/{killed[0]}").exists()
    # The other model was fitted before the kill, and has lost one of its two copies.
    assert_array_equal(predictions(spark, survivor), predictions(spark, model))
