"""A fitted model whose users stay on the cluster."""

import json
import math
import os
import pickle
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame, SparkSession, functions
from pyspark.sql.types import StructType

from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.data.ids import Ids
from cf_lrmc.data.ratings import Ratings
from cf_lrmc.data.scale import Scale
from cf_lrmc.errors import DataError, ParameterError
from cf_lrmc.kernels.threads import using_threads
from cf_lrmc.kernels.top_n import Catalogue, top_n
from cf_lrmc.recommend.contents import About, gather
from cf_lrmc.recommend.rating_model import RatingModel
from cf_lrmc.recommend.recommender import Recommender, Titles
from cf_lrmc.spark.blocks import State

VERSION = 1
_WHOLE = r"^(-?\d+)\.0$"
_ROWS_PER_BATCH = 8192
# What a Recommender takes at its peak, while it learns what users pick.
_BYTES_PER_RATING, _BYTES_PER_ROW = 70, 3000


class SparkModel:
    """Get one from `cf_lrmc.spark.fit` or `cf_lrmc.spark.load`.

    A user's or item's `vector` is its factors and then its bias, in the units of the ratings.
    """

    def __init__(self, users: DataFrame, items: Any, about: dict[str, Any]) -> None:
        self._users, self._items, self._about = users, items, about
        self._scale, self._rounding = Scale(*about["scale"]), about["parameters"]["rounding"]
        shared = items["item"].combine_chunks(), _matrix(items["vector"])
        self._shared = users.sparkSession.sparkContext.broadcast(shared)

    def transform(self, pairs: DataFrame, *, user: str = "user", item: str = "item") -> DataFrame:
        """Add the column `prediction`. An unknown user or item drops its terms."""
        if missing := {user, item} - set(pairs.columns):
            raise DataError(f"There is no column {missing.pop()!r}. Name it with user= or item=.")
        pairs, shared = pairs.drop("prediction"), self._shared
        mean, scale, rounding = self._about["mean"], self._scale, self._rounding
        known = self._users.select(
            functions.col("user").alias("_user"), functions.col("vector").alias("_vector")
        )
        same_type = pairs.schema[user].dataType == known.schema["_user"].dataType
        ours, theirs = (
            each if same_type else _spelling(each) for each in (known["_user"], pairs[user])
        )

        def predict(batches: Any) -> Iterator[Any]:
            ids, item_vectors = shared.value
            item_vectors = np.pad(item_vectors, ((0, 1), (0, 0)))
            for batch in batches:
                found = batch[item].type == ids.type
                asked, held = (
                    a if found else pc.replace_substring_regex(a.cast(pa.string()), _WHOLE, r"\1")
                    for a in (batch[item], ids)
                )
                theirs = item_vectors[pc.index_in(asked, held).fill_null(-1).to_numpy()]
                ours = np.zeros_like(theirs)
                ours[np.array(batch["_vector"].is_valid())] = _matrix(
                    batch["_vector"], theirs.shape[1]
                )
                estimates = mean + ours[:, -1] + theirs[:, -1] + (ours * theirs)[:, :-1].sum(axis=1)
                prediction = pa.array(scale.finish(estimates, rounding))
                yield batch.drop_columns("_vector").append_column("prediction", prediction)

        schema = StructType(pairs.schema.fields.copy()).add("prediction", "double")
        return pairs.join(known, ours == theirs, "left").drop("_user").mapInArrow(predict, schema)

    def recommend_all(self, n: int = 10, by: str = "rating") -> DataFrame:
        """Each user's best unrated items, as `user`, `rank`, `item`, `score` and `rating`."""
        if by != "rating" or not isinstance(n, int) or n < 1:
            raise ParameterError(
                'On Spark, lists are by="rating" and n is at least 1. For lists by relevance, '
                "which are better, use to_recommender()."
            )
        shared, mean, scale, rounding = (
            self._shared,
            self._about["mean"],
            self._scale,
            self._rounding,
        )

        def rank(batches: Any) -> Iterator[Any]:
            ids, item_vectors = shared.value
            catalogue, allowed = Catalogue.of(item_vectors), np.ones(len(ids), bool)
            for batch in batches:
                vectors, bounds = (
                    _matrix(batch["vector"], item_vectors.shape[1]),
                    np.array(batch["seen"].offsets),
                )
                offsets, vectors[:, -1] = mean + vectors[:, -1], 1
                seen = bounds[:-1], bounds[1:], np.array(batch["seen"].values)
                items, scores = top_n(vectors, catalogue, min(n, len(ids)), allowed, seen)
                at = owners, places = np.nonzero(items >= 0)
                scores = scores[at] + offsets[owners]
                columns = batch["user"].take(owners), places + 1, ids.take(items[at]), scores
                names = ["user", "rank", "item", "score", "rating"]
                yield pa.record_batch([*columns, scale.finish(scores, rounding)], names)

        user, item = self._about["id_types"]
        schema = f"user {user}, rank long, item {item}, score double, rating double"
        return self._users.select("user", "vector", "seen").mapInArrow(rank, schema)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write Parquet files to a new folder on any file system that Spark can write to."""
        session, folder = self._users.sparkSession, os.fspath(folder)
        self._users.write.parquet(f"{folder}/users")
        session.createDataFrame(self._items).write.parquet(f"{folder}/items")
        # Last, so that a folder without it is known to be unfinished.
        about = json.dumps(self._about | {"version": VERSION})
        session.createDataFrame([(about,)], "about string").coalesce(1).write.text(
            f"{folder}/about"
        )

    def to_recommender(self, titles: Titles | None = None, max_bytes: float = 8e9) -> Recommender:
        """Collect the model and its ratings on the driver, if they take at most `max_bytes`."""
        about, parameters = self._about, self._about["parameters"]
        size = _BYTES_PER_RATING * about["ratings"] + _BYTES_PER_ROW * (
            about["users"] + len(self._items)
        )
        if size > max_bytes:
            raise DataError(
                f"Collecting this model takes about {size / 1e9:.3g} GB, over max_bytes="
                f"{max_bytes:.3g}. Raise that, or use transform and recommend_all."
            )
        users = self._users.toArrow().sort_by("user")
        counts = pc.list_value_length(users["seen"]).to_numpy()
        ratings = Ratings(
            Ids(users["user"].to_pylist()),
            Ids(self._items["item"].to_pylist()),
            np.repeat(np.arange(len(users), dtype=np.int32), counts),
            np.array(pc.list_flatten(users["seen"])),
            np.array(pc.list_flatten(users["ratings"]), np.float64),
            self._scale,
        )
        left, right = _matrix(users["vector"]), _matrix(self._items["vector"])
        factors = LowRank(left[:, :-1].copy(), right[:, :-1].copy())
        model = RatingModel.of(ratings, about["mean"], (left[:, -1], right[:, -1]), factors)
        with using_threads(None):
            contents = gather(ratings, model, parameters.get("random_state") or 0)
        return Recommender(contents, About("als", parameters, self._rounding))._with_titles(
            {} if titles is None else titles
        )


def load(session: SparkSession, folder: str | os.PathLike[str]) -> SparkModel:
    """Open a folder that `save` wrote."""
    from pyspark.errors import AnalysisException

    try:
        about = json.loads(session.read.text(f"{os.fspath(folder)}/about").collect()[0][0])
    except (AnalysisException, IndexError, ValueError) as error:
        raise DataError(
            f"{folder} is not a whole Spark model of cf-lrmc. Save it again."
        ) from error
    if about["version"] > VERSION:
        raise DataError(f"{folder} is in the newer format {about['version']}. Upgrade cf-lrmc.")
    users, items = (
        session.read.parquet(f"{os.fspath(folder)}/{name}") for name in ("users", "items")
    )
    return SparkModel(users, items.toArrow().sort_by("item"), about)


def assemble(
    blocks: DataFrame, schema: StructType, state: State, about: dict[str, Any]
) -> SparkModel:
    shared = blocks.sparkSession.sparkContext.broadcast(state)

    def vectors(side: Any) -> Any:
        whole = np.column_stack([side.factors * math.sqrt(spread), side.biases * spread])
        return pa.ListArray.from_arrays(np.arange(0, whole.size + 1, whole.shape[1]), whole.ravel())

    def finish(batches: Any) -> Iterator[Any]:
        for cell in (cell for batch in batches for cell in batch["block"]):
            block = pickle.loads(cell.as_buffer())
            columns = {
                "user": block.users,
                "vector": vectors(block.solve_users(shared.value)[1]),
                "seen": pa.ListArray.from_arrays(
                    block.indptr, block.codes(shared.value)[block.indices]
                ),
                "ratings": pa.ListArray.from_arrays(block.indptr, block.values),
            }
            yield from pa.table(columns).to_batches(_ROWS_PER_BATCH)

    spread, types = (
        state.spread,
        [schema[name].dataType.simpleString() for name in ("user", "item")],
    )
    users = blocks.mapInArrow(
        finish, f"user {types[0]}, vector array<float>, seen array<int>, ratings array<float>"
    )
    items = pa.table({"item": state.items, "vector": vectors(state.side)})
    return SparkModel(users, items, about | {"mean": state.mean, "id_types": types})


def _spelling(ids: Column) -> Column:
    """As text in which 196, 196.0 and "196" are alike. Spark writes large floats as 1.0E7."""
    text = ids.cast("string")
    whole = functions.typeof(ids).isin("float", "double") & (ids.try_cast("double") % 1 == 0)
    plain = functions.when(whole, ids.try_cast("long").cast("string")).otherwise(text)
    return functions.regexp_replace(plain, _WHOLE, "$1")


def _matrix(lists: Any, width: int | None = None) -> np.ndarray:
    """The lists that are not null, as rows."""
    flat = np.array(pc.list_flatten(lists), np.float64)
    return flat.reshape(-1, width or len(flat) // len(lists))
