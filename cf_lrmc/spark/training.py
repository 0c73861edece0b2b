"""The driver's side of training. It holds the items' factors, and never a rating or a user's."""

import math
import pickle
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from cf_lrmc.core.biases import FIRST_RIDGE, evidence_ridge
from cf_lrmc.core.driver import Iterate, Run
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.parameters import plain_parameters, validate
from cf_lrmc.data.columns import Column
from cf_lrmc.data.scale import find_scale
from cf_lrmc.data.tables import warn_of_repeats
from cf_lrmc.errors import DataError, ParameterError
from cf_lrmc.kernels.conjugate import BiasedFactors
from cf_lrmc.kernels.jit import Ints
from cf_lrmc.plugins.classes import ALS
from cf_lrmc.solvers.alternating.als import RATINGS_RANK, RATINGS_REG
from cf_lrmc.solvers.base import draw_seed
from cf_lrmc.spark.blocks import CHANGED, Block, State, solve_items, vectors
from cf_lrmc.spark.cleaning import clean
from cf_lrmc.spark.frames import check_classic, materialised
from cf_lrmc.spark.model import SparkModel

# A block is one cell of a DataFrame, which may not exceed 2 GB.
_BLOCK_RATINGS, _GROUP_ITEMS = 20_000_000, 20_000
_BIAS_SWEEPS = 2
_START_SIZE = 0.2
_ROWS_PER_BATCH = 8192


def fit(
    frame: DataFrame,
    algo: ALS | None = None,
    *,
    user: Column = None,
    item: Column = None,
    rating: Column = None,
    timestamp: Column = None,
    scale: Sequence[float | None] | None = None,
) -> SparkModel:
    """Train `ALS` on a Spark DataFrame of ratings.

    Rows without a rating are skipped, and of a repeated pair the latest counts, each with a
    warning. A column is given by its name or position, or else found by its usual name.

    Args:
        frame: a row for each rating.
        algo: the settings, by default `cf_lrmc.ALS()`. It stays unfitted.
        user: the column of user ids, which may be numbers, text, bytes, dates or times.
        item: the column of item ids.
        rating: the column of ratings.
        timestamp: the column that orders repeats. Without one, the last row counts.
        scale: `(low, high)` or `(low, high, step)`; by default that of the ratings.

    Returns:
        The fitted model, which later changes to the source of `frame` do not affect.

    Raises:
        DataError: if a column cannot be found or used, a row has no id or a bad rating, or the
            ratings change during the fit.
        ParameterError: if `algo` is not `ALS` or has `early_stopping`, or `frame` comes from
            Spark Connect.

    Examples:
        >>> import cf_lrmc.spark
        >>> from pyspark.sql import SparkSession
        >>> spark = SparkSession.builder.getOrCreate()
        >>> rows = [("ann", "jaws", 5), ("ann", "heat", 1), ("bo", "jaws", 4), ("bo", "up", 2),
        ...         ("cy", "up", 4), ("cy", "heat", 2)]
        >>> ratings = spark.createDataFrame(rows, ["user", "item", "rating"])
        >>> model = cf_lrmc.spark.fit(ratings, cf_lrmc.ALS(rank=2, max_iter=1))
        >>> model.transform(ratings).columns
        ['user', 'item', 'rating', 'prediction']
    """
    check_classic(frame, DataFrame)
    algo = ALS() if algo is None else algo
    if not isinstance(algo, ALS) or algo.early_stopping:
        raise ParameterError("Spark trains cf_lrmc.ALS alone, and without early_stopping.")
    if algo.item_features is not None or algo.user_features is not None:
        raise ParameterError("Spark trains without features. Leave them out, or use algo.fit.")
    validate(algo)
    given = {"user": user, "item": item, "rating": rating, "timestamp": timestamp}
    ratings, size = clean(frame, given)
    id_types = [ratings.schema[role].dataType.simpleString() for role in ("user", "item")]
    blocks = _into_blocks(ratings, size).persist()
    try:
        state, about = _train(blocks, algo, scale)
        users = materialised(_fitted_users(blocks, state, id_types[0]))
    except Exception as error:
        if CHANGED in str(error):  # raised on an executor, and wrapped by Spark
            raise DataError(CHANGED) from error
        raise
    finally:
        blocks.unpersist()
    items = pa.table({"item": state.items, "vector": vectors(state.side, state.spread)})
    return SparkModel(users, items, about | {"mean": state.mean, "id_types": id_types})


def _train(
    blocks: DataFrame, algo: ALS, scale: Sequence[float | None] | None
) -> tuple[State, dict[str, Any]]:
    """The state after the last sweep, and what a model records of its training."""
    # In order of their blocks, so that sums do not depend on which task ends first.
    summaries = blocks.rdd.map(lambda row: pickle.loads(row[0]).summary()).collect()
    if repeats := sum(each.repeats for each in summaries):
        warn_of_repeats(repeats)
    found_scale = find_scale(np.concatenate([each.sample for each in summaries]), scale)
    found_scale.check_rounding(algo.rounding)

    items = pc.unique(pa.concat_arrays([each.items for each in summaries])).sort()
    counts = np.zeros(len(items), np.int64)
    for each in summaries:
        counts[pc.index_in(each.items, items).to_numpy()] += each.item_counts
    size, users = int(counts.sum()), sum(each.users for each in summaries)
    mean = sum(each.total for each in summaries) / size
    spread = math.sqrt(max(sum(each.squares for each in summaries) / size - mean**2, 0)) or 1.0

    nothing = BiasedFactors(np.zeros((len(items), 0), np.float32), np.zeros(len(items), np.float32))
    ridges = (FIRST_RIDGE, FIRST_RIDGE) if algo.biased else None
    checksums = frozenset(each.checksum for each in summaries)
    state = State(
        items,
        nothing,
        mean,
        spread,
        RATINGS_REG if algo.reg is None else algo.reg,
        ridges,
        checksums,
    )
    trainer = _Trainer(blocks, state, counts)
    rng = np.random.default_rng(draw_seed(algo.random_state))
    iterates = trainer.iterates(min(algo.rank or RATINGS_RANK, users, len(items)), rng)
    run = Run(
        iterates,
        Iterate(LowRank.zeros((0, 0), 0, np.float32), math.sqrt(size)),
        algo.max_iter,
        algo.tol,
    )
    run.finish("als on Spark", algo.callback, algo.verbose)
    about = {
        "parameters": plain_parameters(algo),
        "scale": found_scale,
        "users": users,
        "ratings": size,
    }
    return trainer.state, about


def _into_blocks(ratings: DataFrame, size: int) -> DataFrame:
    def pack(batches: Any) -> Iterator[Any]:
        if batches := [batch for batch in batches if len(batch)]:
            block = Block.of(pa.Table.from_batches(batches))
            yield pa.record_batch({"block": [pickle.dumps(block)]})

    cores = ratings.sparkSession.sparkContext.defaultParallelism
    parts = cores * math.ceil(size / _BLOCK_RATINGS / cores)
    return ratings.repartition(parts, "user").mapInArrow(pack, "block binary")


def _fitted_users(blocks: DataFrame, state: State, id_type: str) -> DataFrame:
    shared = blocks.sparkSession.sparkContext.broadcast(state)

    def solve(batches: Any) -> Iterator[Any]:
        for cell in (cell for batch in batches for cell in batch["block"]):
            block = pickle.loads(cell.as_buffer())
            yield from block.fitted_users(shared.value).to_batches(_ROWS_PER_BATCH)

    schema = f"user {id_type}, vector array<float>, seen array<int>, ratings array<float>"
    return blocks.mapInArrow(solve, schema)


class _Trainer:
    def __init__(self, blocks: DataFrame, state: State, counts: Ints) -> None:
        self.state, self._blocks, self._counts = state, blocks.rdd, counts
        self._context = blocks.sparkSession.sparkContext
        self._groups = max(self._context.defaultParallelism, len(counts) // _GROUP_ITEMS)

    def iterates(self, rank: int, rng: np.random.Generator) -> Iterator[Iterate]:
        for _ in range(_BIAS_SWEEPS if self.state.bias_ridges else 0):
            self._estimate_bias_ridges(*self._sweep())
        factors = _START_SIZE * rng.standard_normal((len(self._counts), rank), np.float32)
        self.state = self.state._replace(side=self.state.side._replace(factors=factors))
        while True:
            loss = self._sweep()[0]
            yield Iterate(LowRank(factors[:0], self.state.side.factors), math.sqrt(loss))

    def _sweep(self) -> tuple[float, ...]:
        """Users are solved where their ratings are, and items where their equations meet."""
        shared, groups = self._context.broadcast((self.state, self._counts)), self._groups

        def spread_out(block: int, rows: Any) -> Iterator[tuple[int, Any]]:
            for row in rows:
                for group, part in pickle.loads(row[0]).sweep(shared.value[0], groups):
                    yield group, (block, part)

        def solve_group(pair: tuple[int, Any]) -> tuple[int, Any]:
            (state, counts), group = shared.value, pair[0]
            parts = [part for _, part in sorted(pair[1], key=lambda each: each[0])]
            return group, sum(parts) if group < 0 else solve_items(
                parts, counts[group::groups], state
            )

        parts = self._blocks.mapPartitionsWithIndex(spread_out)
        solved = (
            parts.groupByKey(groups, lambda group: group % groups).map(solve_group).collectAsMap()
        )
        shared.unpersist()
        rows = np.empty((len(self._counts), solved[0].shape[1]), np.float32)
        for group in range(groups):
            rows[group::groups] = solved[group]
        self.state = self.state._replace(side=BiasedFactors(rows[:, :-1], rows[:, -1]))
        return tuple(map(float, solved[-1]))

    def _estimate_bias_ridges(self, loss: float, user_squares: float, user_freedom: float) -> None:
        counts, biases, ridges = self._counts, self.state.side.biases, self.state.bias_ridges
        assert ridges
        item_freedom = float(np.sum(counts / (counts + ridges[1])))
        noise = loss / max(counts.sum() - user_freedom - item_freedom, 1)
        user_ridge = evidence_ridge(noise, user_freedom, user_squares)
        item_ridge = evidence_ridge(noise, item_freedom, float(biases @ biases))
        self.state = self.state._replace(bias_ridges=(user_ridge, item_ridge))
