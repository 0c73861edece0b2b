"""`ALS` and `ImplicitALS` on a Spark cluster. Only `fit` and `load` are public."""

from cf_lrmc.errors import import_extra

import_extra("pyspark", "spark", "cf_lrmc.spark")

from cf_lrmc.spark.model import load  # noqa: E402
from cf_lrmc.spark.training import fit  # noqa: E402

__all__ = ["fit", "load"]
