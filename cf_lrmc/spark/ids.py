"""Columns of ids. They keep their Spark type, and `Ids` decides which of them are the same id."""

from collections.abc import Iterator
from contextlib import suppress
from decimal import Context, Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, functions, types

from cf_lrmc.data.ids import UNKNOWN, Ids, spelling
from cf_lrmc.errors import DataError
from cf_lrmc.kernels.jit import Ints

_LONG_DIGITS = 19
_KEY_PRECISION = Context(prec=40)


def check_id_type(role: str, column: types.StructField) -> None:
    kind = column.dataType
    if not isinstance(kind, types.AtomicType | types.NullType) or isinstance(
        kind, types.VariantType | types.YearMonthIntervalType
    ):
        raise DataError(
            f"The {role} must be a number, text, bytes or a time, but column {column.name!r} has "
            f"the type {kind.simpleString()}. Cast it to a string."
        )


def check_ids(ratings: DataFrame, role: str) -> None:
    """Collect only the ids to which `Ids.check` may object, and let it."""
    kind, ids = ratings.schema[role].dataType, ratings[role]
    if isinstance(kind, types.FloatType | types.DoubleType):
        (largest,) = ratings.agg(functions.max_by(ids, functions.abs(ids))).collect()[0]
        Ids([largest]).check(role, is_single=isinstance(kind, types.FloatType))
    if isinstance(kind, types.BinaryType):  # the text of some bytes is the hex of others
        keyed = with_join_key(ratings.select(role).distinct(), role)
        groups = keyed.groupBy("key").agg(functions.collect_list(role).alias("alike"))
        for row in groups.where("size(alike) > 1").toLocalIterator():
            Ids(list(map(bytes, row.alike))).check(role)


class IdColumn:
    """Distinct ids in an Arrow array, in which ids of any type can be looked up."""

    def __init__(self, held: Any) -> None:
        self._held = held

    def codes(self, asked: Any) -> Ints:
        """The position of each id, or `UNKNOWN`."""
        codes = np.full(len(asked), UNKNOWN)
        if asked.type == self._held.type:
            codes[:] = pc.index_in(asked, self._held).fill_null(UNKNOWN)
        if (missed := codes == UNKNOWN).any():
            codes[missed] = self.ids.codes(_to_python(asked.filter(missed)))
        return codes

    @cached_property
    def ids(self) -> Ids:
        """As a model on one machine holds them."""
        return Ids(_to_python(self._held))


def with_join_key(frame: DataFrame, column: str) -> DataFrame:
    """Add the column `key`, which is equal for ids that may be the same, whatever their types."""
    if isinstance(frame.schema[column].dataType, types.IntegralType):
        return frame.withColumn("key", frame[column].cast("string"))

    def add_keys(batches: Any) -> Iterator[Any]:
        for batch in batches:
            codes, ids = Ids.encode(_to_python(batch[column]))
            keys = pa.array([_join_key(spelling(raw)) for raw in ids.raw], pa.string())
            yield batch.append_column("key", keys.take(pa.array(codes, mask=codes == UNKNOWN)))

    return frame.mapInArrow(add_keys, types.StructType([*frame.schema]).add("key", "string"))


def _join_key(text: str) -> str:
    """Equal for equal numbers, such as "1.50" and "1.5". `IdColumn` sorts out false matches."""
    with suppress(ArithmeticError):
        number = Decimal(text).normalize(_KEY_PRECISION)
        fits_long = number.adjusted() < _LONG_DIGITS and number == number.to_integral_value()
        return str(int(number) if number.is_finite() and fits_long else number)
    return text


def _to_python(ids: Any) -> list[Any]:
    if pa.types.is_timestamp(ids.type) and ids.type.tz:  # the session's zone must not matter
        ids = ids.cast(pa.timestamp(ids.type.unit, "UTC"))
    return ids.to_pylist()  # type: ignore[no-any-return]
