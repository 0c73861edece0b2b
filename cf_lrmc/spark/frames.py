"""What is needed of any DataFrame or session, whatever it holds."""

import re

from pyspark import StorageLevel
from pyspark.sql import DataFrame, SparkSession

from cf_lrmc.errors import ParameterError


def check_classic(given: object, expected: type[DataFrame | SparkSession]) -> None:
    if type(given).__module__.startswith("pyspark.sql.connect"):
        raise ParameterError(
            "Spark Connect is not supported, because cf_lrmc.spark needs broadcasts and RDDs. Run "
            "the program with spark-submit, and without SPARK_REMOTE or .remote()."
        )
    if not isinstance(given, expected):
        raise TypeError(
            f"Expected a pyspark.sql.{expected.__name__}, not "
            f"{type(given).__module__}.{type(given).__name__}."
        )


def by_position(frame: DataFrame) -> DataFrame:
    """With columns named c0, c1 and so on. Spark parses dots in a name, and ignores its case."""
    return frame.toDF(*(f"c{at}" for at in range(len(frame.columns))))


def materialised(frame: DataFrame) -> DataFrame:
    """Computed and stored, so that it depends on none of the tables that it came from."""
    context = frame.sparkSession.sparkContext
    if context.getCheckpointDir():
        return frame.checkpoint()
    # It cannot be computed again, so a second executor keeps a copy if there is one.
    alone = re.fullmatch(r"local(\[.*\])?", context.master or "")
    level = StorageLevel.DISK_ONLY if alone else StorageLevel.DISK_ONLY_2
    return frame.localCheckpoint(storageLevel=level)
