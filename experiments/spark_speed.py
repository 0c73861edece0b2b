"""`cf_lrmc.spark.fit` beside MLlib's ALS, on 10 million made-up ratings and two executors."""

import os
import sys
import tempfile

from common import holdout, print_table, rmse, seconds
from pyspark.ml.recommendation import ALS as MllibALS
from pyspark.sql import SparkSession

import cf_lrmc
import cf_lrmc.spark
from cf_lrmc.data.synthetic import synthetic_frame

os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
SETTINGS = {
    "spark.ui.enabled": "false",
    "spark.executor.memory": "4g",
    "spark.driver.host": "127.0.0.1",
    "spark.sql.shuffle.partitions": "8",
}

train, test = holdout(synthetic_frame(70_000, 10_000, 10_600_000), 0.01)
builder = SparkSession.builder.master("local-cluster[2,1,4096]").config(map=SETTINGS)
with tempfile.TemporaryDirectory() as folder, builder.getOrCreate() as spark:
    train.to_parquet(f"{folder}/train.parquet", index=False, row_group_size=500_000)
    ratings, pairs = spark.read.parquet(folder).cache(), spark.createDataFrame(test)
    ratings.count()
    peer = MllibALS(rank=32, maxIter=10, regParam=0.05, numUserBlocks=2, numItemBlocks=2)

    def measure(label: str, fit: object) -> list[str]:
        models = []
        took = seconds(lambda: models.append(fit(ratings)))
        scored = models[0].transform(pairs).toPandas().dropna()
        return [label, f"{took:.0f}", f"{rmse(scored.prediction, scored):.4f}"]

    ours = measure(
        "`cf_lrmc.spark.fit`", lambda frame: cf_lrmc.spark.fit(frame, cf_lrmc.ALS(tol=0))
    )
    print_table(["Rank 32, 10 sweeps", "Seconds", "RMSE"], [ours, measure("MLlib's ALS", peer.fit)])
