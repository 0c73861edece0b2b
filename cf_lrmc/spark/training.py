"""The driver's side of training. It holds the items' factors, and never a rating or a user's."""

import math
import pickle
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, functions

from cf_lrmc.core.biases import FIRST_RIDGE, evidence_ridge
from cf_lrmc.core.driver import Iterate, Run
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.parameters import plain_parameters, validate
from cf_lrmc.data.columns import Column, find_columns
from cf_lrmc.data.scale import find_scale
from cf_lrmc.errors import DataError, ParameterError, warn
from cf_lrmc.kernels.conjugate import Side
from cf_lrmc.kernels.jit import Ints
from cf_lrmc.plugins.classes import ALS
from cf_lrmc.solvers.alternating.als import RATINGS_RANK
from cf_lrmc.spark.blocks import Block, State, solve_items
from cf_lrmc.spark.model import SparkModel, assemble

# A block is one cell of a DataFrame, which may not exceed 2 GB.
_BLOCK_RATINGS, _GROUP_ITEMS = 20_000_000, 20_000
_BIAS_SWEEPS = 2
_START_SIZE = 0.2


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
    """Train `algo`, by default `ALS()`, on a Spark DataFrame. The options are those of `load`."""
    algo = ALS() if algo is None else algo
    if not isinstance(algo, ALS) or algo.early_stopping:
        raise ParameterError("Spark trains cf_lrmc.ALS alone, and without early_stopping.")
    validate(algo)
    given = {"user": user, "item": item, "rating": rating, "timestamp": timestamp}
    ratings, size = _clean(frame, given)
    blocks = _into_blocks(ratings, size).persist()
    # In order of their blocks, so that sums do not depend on which task ends first.
    summaries = blocks.rdd.map(lambda row: pickle.loads(row[0]).summary()).collect()
    if repeats := sum(each.repeats for each in summaries):
        warn(
            f"Dropped {repeats:,} of the ratings because the user rated the item again; "
            "the latest counts."
        )
    found_scale = find_scale(np.concatenate([each.distinct for each in summaries]), scale)
    found_scale.check_rounding(algo.rounding)

    items = pc.unique(pa.concat_arrays([each.items for each in summaries])).sort()
    counts = np.zeros(len(items), np.int64)
    for each in summaries:
        counts[pc.index_in(each.items, items).to_numpy()] += each.item_counts
    size, users = int(counts.sum()), sum(each.users for each in summaries)
    mean = sum(each.total for each in summaries) / size
    spread = math.sqrt(max(sum(each.squares for each in summaries) / size - mean**2, 0)) or 1.0

    nothing = Side(np.zeros((len(items), 0), np.float32), np.zeros(len(items), np.float32))
    ridges = (FIRST_RIDGE, FIRST_RIDGE) if algo.biased else None
    trainer = _Trainer(blocks, State(items, nothing, mean, spread, algo.reg, ridges), counts)
    rng = np.random.default_rng(algo._draw_seed())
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
    return assemble(blocks, ratings.schema, trainer.state, about)


def _clean(frame: DataFrame, given: dict[str, Column]) -> tuple[DataFrame, int]:
    """The columns user, item and rating, followed by those that order repeats."""
    found = find_columns(pd.DataFrame([[1] * len(frame.columns)], columns=frame.columns), given)
    columns = {role: frame[at] for role, at in found.items()}
    written, number = columns["rating"], columns["rating"].try_cast("double")
    columns["rating"] = number
    if "timestamp" in found and frame.dtypes[found["timestamp"]][1] == "string":  # or 10 < 9
        text = columns["timestamp"]
        as_date = text.try_cast("timestamp").cast("double")
        columns["timestamp"] = functions.coalesce(text.try_cast("double"), as_date)
    empty = functions.nullif(
        functions.trim(written.cast("string")), functions.lit("")
    ).isNull() | functions.isnan(number)
    faults = {
        "have no user or no item": ~empty & (columns["user"].isNull() | columns["item"].isNull()),
        "have a rating that is no finite number": ~empty
        & (number.isNull() | (functions.abs(number) == math.inf)),
    }
    counted = (functions.count_if(each) for each in (*faults.values(), empty, ~empty))
    *faulty, skipped, size = frame.agg(*counted).collect()[0]
    for fault, rows in zip(faults, faulty, strict=True):
        if rows:
            raise DataError(f"{rows:,} of the rows {fault}. Correct them or filter them out.")
    if not size:
        raise DataError("There are no ratings: the DataFrame has no row with one.")
    if skipped:
        warn(f"Skipped {skipped:,} of the rows, which have no rating.")
    roles = [role for role in ("user", "item", "rating", "timestamp") if role in columns]
    place = functions.monotonically_increasing_id().alias("place")
    return frame.where(~empty).select(*(columns[role].alias(role) for role in roles), place), size


def _into_blocks(ratings: DataFrame, size: int) -> DataFrame:
    def pack(batches: Any) -> Iterator[Any]:
        if batches := [batch for batch in batches if len(batch)]:
            block = Block.of(pa.Table.from_batches(batches))
            yield pa.record_batch({"block": [pickle.dumps(block)]})

    cores = ratings.sparkSession.sparkContext.defaultParallelism
    parts = cores * math.ceil(size / _BLOCK_RATINGS / cores)
    return ratings.repartition(parts, "user").mapInArrow(pack, "block binary")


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

        def gather(pair: tuple[int, Any]) -> tuple[int, Any]:
            (state, counts), group = shared.value, pair[0]
            parts = [part for _, part in sorted(pair[1], key=lambda each: each[0])]
            return group, sum(parts) if group < 0 else solve_items(
                parts, counts[group::groups], state
            )

        parts = self._blocks.mapPartitionsWithIndex(spread_out)
        solved = parts.groupByKey(groups, lambda group: group % groups).map(gather).collectAsMap()
        shared.unpersist()
        vectors = np.empty((len(self._counts), solved[0].shape[1]), np.float32)
        for group in range(groups):
            vectors[group::groups] = solved[group]
        self.state = self.state._replace(side=Side(vectors[:, :-1], vectors[:, -1]))
        return tuple(map(float, solved[-1]))

    def _estimate_bias_ridges(self, loss: float, user_squares: float, user_freedom: float) -> None:
        counts, biases, ridges = self._counts, self.state.side.biases, self.state.bias_ridges
        assert ridges
        item_freedom = float(np.sum(counts / (counts + ridges[1])))
        noise = loss / max(counts.sum() - user_freedom - item_freedom, 1)
        user_ridge = evidence_ridge(noise, user_freedom, user_squares)
        item_ridge = evidence_ridge(noise, item_freedom, float(biases @ biases))
        self.state = self.state._replace(bias_ridges=(user_ridge, item_ridge))
