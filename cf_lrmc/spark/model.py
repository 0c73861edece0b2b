"""A fitted model whose users stay on the cluster."""

import json
import os
from typing import Any

import numpy as np
import pyarrow.compute as pc
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession, functions
from pyspark.sql.types import StructType

from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.data.interactions import Interactions
from cf_lrmc.data.scale import Scale
from cf_lrmc.errors import DataError, ParameterError
from cf_lrmc.kernels.threads import using_threads
from cf_lrmc.models.ratings import RatingModel
from cf_lrmc.models.titles import Titles
from cf_lrmc.models.trained import Provenance
from cf_lrmc.recommend.lister import Lister
from cf_lrmc.recommend.recommender import Recommender
from cf_lrmc.spark.frames import by_position, check_classic
from cf_lrmc.spark.ids import IdColumn, check_id_type, with_join_key
from cf_lrmc.spark.scoring import BatchScorer, as_matrix
from cf_lrmc.training.lists import ListOptions, train_lists

VERSION = 1
# What a Recommender takes at its peak, while it learns what users choose.
_BYTES_PER_RATING, _BYTES_PER_ROW = 70, 3000


class SparkModel:
    """A model on a cluster. Get one from `cf_lrmc.spark.fit` or `cf_lrmc.spark.load`.

    The examples of its methods go on from the example of `fit`.
    """

    def __init__(self, users: DataFrame, items: Any, about: dict[str, Any]) -> None:
        self._users, self._items, self._about = users, items, about
        self._scale, self._rounding = Scale(*about["scale"]), about["parameters"]["rounding"]
        ids, vectors = items["item"].combine_chunks(), as_matrix(items["vector"])
        scorer = BatchScorer(ids, vectors, about["mean"], self._scale, self._rounding)
        self._scorer = users.sparkSession.sparkContext.broadcast(scorer)

    def transform(self, pairs: DataFrame, *, user: str = "user", item: str = "item") -> DataFrame:
        """Predict the rating of each row's user for its item.

        The ids need not have the types that they had in training: 196, 196.0 and "196" are one id.
        An unknown or null id adds no bias and no factors to the mean rating.

        Args:
            pairs: a DataFrame with a column of users and a column of items.
            user: the name of the users' column, as it stands in `pairs.columns`.
            item: the name of the items' column.

        Returns:
            The rows of `pairs`, in any order, with a new or replaced last column `prediction`.

        Raises:
            DataError: if a column is missing or repeated, or has a type such as an array.
            ParameterError: if `pairs` comes from Spark Connect.

        Examples:
            >>> pairs = spark.createDataFrame([("new", "new")], ["user", "item"])
            >>> model.transform(pairs).collect()  # the mean rating
            [Row(user='new', item='new', prediction=3.0)]
        """
        check_classic(pairs, DataFrame)
        pairs = pairs.drop("prediction")
        names, plain = pairs.columns, by_position(pairs)
        user, item = (
            plain.columns[_find_ids(pairs, role, name)]
            for role, name in (("user", user), ("item", item))
        )
        known = (
            with_join_key(self._users.select("user", "vector"), "user")
            .groupBy("key")
            .agg(functions.collect_list(functions.struct("user", "vector")).alias("candidates"))
        )
        joined = with_join_key(plain, user).join(known, "key", "left").drop("key")
        scorer, schema = self._scorer, StructType([*plain.schema]).add("prediction", "double")
        scored = joined.mapInArrow(lambda rows: scorer.value.predict(rows, user, item), schema)
        return scored.toDF(*names, "prediction")

    def recommend_all(self, n: int = 10, by: str = "rating") -> DataFrame:
        """List the best items that each user has not rated.

        Args:
            n: the greatest length of a list.
            by: the order, which must be "rating". For "relevance", use `to_recommender`.

        Returns:
            The columns `user`, `rank` (from 1), `item`, `score` and `rating`, which is the score
            clipped to the scale and rounded. Ids have the types that they had in training.

        Raises:
            ParameterError: if `n` is below 1, or `by` is not "rating".

        Examples:
            >>> model.recommend_all(n=1).where("user = 'ann'").first().item
            'up'
        """
        if by != "rating" or not isinstance(n, int) or n < 1:
            raise ParameterError(
                'On Spark, lists are by="rating" and n is at least 1. For lists by relevance, '
                "which are better, use to_recommender()."
            )
        scorer, (user, item) = self._scorer, self._about["id_types"]
        schema = f"user {user}, rank long, item {item}, score double, rating double"
        users = self._users.select("user", "vector", "seen")
        return users.mapInArrow(lambda rows: scorer.value.recommend(rows, n), schema)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the model and its ratings as Parquet files, for `cf_lrmc.spark.load`.

        Args:
            folder: a new folder on any file system that Spark can write to.

        Raises:
            pyspark.errors.AnalysisException: if the folder already holds a model, which is kept.

        Examples:
            >>> import tempfile
            >>> folder = tempfile.mkdtemp()
            >>> model.save(folder)
        """
        session, folder = self._users.sparkSession, os.fspath(folder)
        self._users.write.parquet(f"{folder}/users")
        schema = f"item {self._about['id_types'][1]}, vector array<float>"
        session.createDataFrame(self._items, schema).write.parquet(f"{folder}/items")
        # Last, so that a folder without it is known to be unfinished.
        about = json.dumps(self._about | {"version": VERSION})
        session.createDataFrame([(about,)], "about string").coalesce(1).write.text(
            f"{folder}/about"
        )

    def to_recommender(self, titles: Titles | None = None, max_bytes: float = 8e9) -> Recommender:
        """Collect the model and its ratings on the driver.

        Args:
            titles: the title of each item, by its id.
            max_bytes: the most memory that the driver may need for it.

        Returns:
            A `cf_lrmc.Recommender` that predicts the same ratings, and needs no Spark. It holds
            the ids as `cf_lrmc.load` would.

        Raises:
            DataError: if the model needs more than `max_bytes`.

        Examples:
            >>> model.to_recommender({"up": "Up"}).recommend("ann", by="rating").title.tolist()
            ['Up']
        """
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
        ratings = Interactions(
            IdColumn(users["user"]).ids,
            IdColumn(self._items["item"]).ids,
            np.repeat(np.arange(len(users), dtype=np.int32), counts),
            np.array(pc.list_flatten(users["seen"])),
            np.array(pc.list_flatten(users["ratings"]), np.float64),
            self._scale,
            titles={} if titles is None else dict(titles.items()),
        )
        left, right = as_matrix(users["vector"]), as_matrix(self._items["vector"])
        factors = LowRank(left[:, :-1].copy(), right[:, :-1].copy())
        model = RatingModel.of(ratings, about["mean"], (left[:, -1], right[:, -1]), factors)
        provenance, seed = Provenance("als", parameters), parameters.get("random_state") or 0
        options = ListOptions().settled(ratings)
        with using_threads(None):
            trained = train_lists(ratings, (model, self._rounding), provenance, options, seed)
        return Recommender(Lister(trained))


def load(session: SparkSession, folder: str | os.PathLike[str]) -> SparkModel:
    """Open a model that its `save` method wrote.

    Args:
        session: the Spark session in which to use the model.
        folder: where it was saved. Users are read from there when needed, so leave it in place.

    Returns:
        The model, which answers as the saved one did.

    Raises:
        DataError: if the folder is missing, unfinished or in a newer format.
        ParameterError: if `session` is a Spark Connect session.

    Examples:
        >>> cf_lrmc.spark.load(spark, folder).recommend_all().count()  # from the example of `save`
        3
    """
    check_classic(session, SparkSession)
    folder = os.fspath(folder)
    try:
        about = json.loads(session.read.text(f"{folder}/about").collect()[0][0])
        if (version := about["version"]) <= VERSION:
            users, items = (session.read.parquet(f"{folder}/{name}") for name in ("users", "items"))
    except (AnalysisException, LookupError, TypeError, ValueError) as error:
        raise DataError(
            f"{folder} is not a whole Spark model of cf-lrmc. Save it again."
        ) from error
    if version > VERSION:
        raise DataError(f"{folder} is in the newer format {version}. Upgrade cf-lrmc.")
    # Version 0.1.0 wrote times that have no zone as times in the session's zone.
    items = items.withColumn("item", items["item"].cast(about["id_types"][1]))
    return SparkModel(users, items.toArrow().sort_by("item"), about)


def _find_ids(pairs: DataFrame, role: str, name: str) -> int:
    """The position of a column of ids."""
    if (count := pairs.columns.count(name)) != 1:
        raise DataError(
            f"There is {'more than one' if count else 'no'} column {name!r} among "
            f"{pairs.columns[:12]}. Name the right one with {role}=."
        )
    check_id_type(role, pairs.schema[at := pairs.columns.index(name)])
    return at
