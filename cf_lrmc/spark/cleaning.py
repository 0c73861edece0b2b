"""Checking the rows of a DataFrame by the rules of `cf_lrmc.load`, without collecting them."""

import math
from collections.abc import Mapping

import pandas as pd
from pyspark import sql
from pyspark.sql import DataFrame, functions, types

from cf_lrmc.data.columns import Column, find_columns, place_roles
from cf_lrmc.data.roles import Roles
from cf_lrmc.data.tables import warn_of_skipped
from cf_lrmc.data.values import MISSING
from cf_lrmc.errors import DataError, warn
from cf_lrmc.spark.frames import by_position
from cf_lrmc.spark.ids import check_id_type, check_ids

_ID_ROLES = ("user", "item")


def clean(
    frame: DataFrame, given: Mapping[str, Column], missing: float | None = None
) -> tuple[DataFrame, int]:
    """The rows that count, and their number.

    The columns are user, item, and then weight if `given` has that role. Otherwise they go on
    with rating and the columns that order repeats.
    """
    names = pd.DataFrame([[1] * len(frame.columns)], columns=frame.columns)
    value = "weight" if "weight" in given else "rating"
    found = _event_columns(names, given) if value == "weight" else find_columns(names, given)
    for role in _ID_ROLES:
        check_id_type(role, frame.schema[found[role]])
    frame = by_position(frame)
    kinds = {role: type(frame.schema[at].dataType) for role, at in found.items()}
    columns = {role: frame[at] for role, at in found.items()}

    cells = columns.get(value, functions.lit(1))
    text = functions.lower(functions.trim(cells.cast("string")))
    empty = text.isNull() | text.isin(*MISSING)
    number = columns[value] = cells.try_cast("double")
    if missing is not None:
        empty |= number.eqNullSafe(float(missing))
    for role in _ID_ROLES:
        if kinds[role] in (types.FloatType, types.DoubleType):
            columns[role] = _plain_float(columns[role])
    if kinds.get("timestamp") is types.StringType:
        columns["timestamp"] = _as_seconds(columns["timestamp"])

    faults = {
        "have no user or no item": columns["user"].isNull() | columns["item"].isNull(),
        f"have a {value} that is no finite number": ~_is_finite(number),
    }
    size = _check_rows(frame, value, empty, faults)
    roles = [role for role in (*_ID_ROLES, value, "timestamp") if role in columns]
    ratings = frame.where(~empty).select(*(columns[role].alias(role) for role in roles))
    for role in _ID_ROLES:
        check_ids(ratings, role)
    if value == "weight":
        return ratings, size
    return ratings.withColumn("place", functions.monotonically_increasing_id()), size


def _event_columns(names: pd.DataFrame, given: Mapping[str, Column]) -> dict[str, int]:
    table = Roles(names, given)
    table.by_name("weight")
    place_roles(table, _ID_ROLES)
    if "weight" not in table.found and (unused := table.named("rating") + table.named("event")):
        warn(
            f"Column {table.names[unused[0]]!r} is ignored, so every row counts alike. To weigh "
            "the rows, name a column of numbers with weight=."
        )
    return table.found


def _check_rows(
    frame: DataFrame, value: str, empty: sql.Column, faults: Mapping[str, sql.Column]
) -> int:
    """Count the rows of every kind in one pass. Returns how many have a value."""
    conditions = empty, ~empty, *(~empty & each for each in faults.values())
    skipped, size, *counts = frame.agg(*map(functions.count_if, conditions)).collect()[0]
    for fault, rows in zip(faults, counts, strict=True):
        if rows:
            raise DataError(f"{rows:,} of the rows {fault}. Correct them or filter them out.")
    if not size:
        raise DataError(f"There are no {value}s: the DataFrame has no row with one.")
    if skipped:
        warn_of_skipped(skipped, value)
    return int(size)


def _is_finite(number: sql.Column) -> sql.Column:
    return number.isNotNull() & (functions.abs(number) < math.inf)  # Spark sorts NaN above it


def _plain_float(ids: sql.Column) -> sql.Column:
    """NaN is a missing id, and -0.0 is 0.0."""
    return functions.when(ids == 0, functions.abs(ids)).when(~functions.isnan(ids), ids)


def _as_seconds(text: sql.Column) -> sql.Column:
    """As text, 10 would sort before 9."""
    return functions.coalesce(text.try_cast("double"), text.try_cast("timestamp").cast("double"))
