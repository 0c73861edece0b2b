"""Spark sessions on the loopback interface. A process can have only one at a time."""

import os
import shutil
import sys
from contextlib import contextmanager

import pytest
from pyspark.sql import SparkSession


@contextmanager
def spark_session(master, folder):
    if not (shutil.which("java") or "JAVA_HOME" in os.environ):
        pytest.skip("Spark needs Java")
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    settings = {
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.driver.host": "127.0.0.1",
        "spark.sql.shuffle.partitions": "2",
        "spark.default.parallelism": "1" if master == "local[1]" else "2",
        "spark.sql.session.timeZone": "Asia/Kolkata",  # UTC would hide a mix-up of zones
        "spark.sql.warehouse.dir": str(folder),
    }
    with SparkSession.builder.master(master).config(map=settings).getOrCreate() as session:
        yield session


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    with spark_session("local[1]", tmp_path_factory.mktemp("tables")) as session:
        yield session
