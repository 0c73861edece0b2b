"""What an executor does with all the ratings of some users. Nothing here knows Spark.

A block keeps no state between sweeps: its users' factors follow from the items' alone. So a lost
one is simply made again, and gives the same numbers.
"""

import math
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations, Pattern
from cf_lrmc.errors import DataError
from cf_lrmc.kernels.conjugate import BiasedFactors, refine_rows
from cf_lrmc.kernels.grouping import superseded
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.kernels.ridge import normal_equations
from cf_lrmc.solvers.alternating.als import factor_ridges

CHANGED = (
    "The ratings changed while the model was being fitted. Fit on a table that nothing writes to, "
    "or on frame.localCheckpoint()."
)

# Users start from zero in each sweep, so they take more steps than on one machine.
_STEPS_PER_USER = 8
_MOST_LEVELS, _SAMPLE = 1000, 10_000


class Summary(NamedTuple):
    items: Any
    item_counts: Ints
    users: int
    total: float
    squares: float
    sample: Floats  # ratings in their proportions, with every level and both extremes
    repeats: int
    checksum: int


class State(NamedTuple):
    """What the driver sends out for a sweep, in standardised units."""

    items: Any
    side: BiasedFactors
    mean: float
    spread: float
    reg: float
    bias_ridges: tuple[float, float] | None
    checksums: frozenset[int]  # of the blocks as they were first read


class Block(NamedTuple):
    """Compressed rows over the block's own sorted users and items."""

    users: Any
    items: Any
    indptr: Ints
    indices: Ints
    values: Floats
    repeats: int
    checksum: int

    @staticmethod
    def of(table: Any) -> "Block":
        """From rows in any order. The columns after the rating say which repeat is the latest."""
        (rows, users), (columns, items) = _encode(table["user"]), _encode(table["item"])
        shape, values = (len(users), len(items)), np.array(table["rating"], np.float32)
        if (stale := superseded(rows, columns, shape)).any():
            keys = [(name, "ascending") for name in table.column_names[3:]]
            order = pc.sort_indices(table, keys, null_placement="at_start").to_numpy()
            stale[order] = superseded(rows[order], columns[order], shape)
            rows, columns, values = rows[~stale], columns[~stale], values[~stale]
        data = Observations.from_entries(columns, rows, values, shape[::-1]).T
        checksum = zlib.crc32(np.array([zlib.crc32(each.data) for each in data.csr]).data)
        return Block(users, items, *data.csr, int(stale.sum()), checksum)

    def summary(self) -> Summary:
        counts, values = np.bincount(self.indices), self.values.astype(np.float64)
        sample = values[:: math.ceil(len(values) / _SAMPLE)]
        levels = np.r_[pd.unique(values)[:_MOST_LEVELS], values.min(), values.max()]
        sample = np.r_[sample, np.setdiff1d(levels, sample)]
        sums = len(self.users), float(values.sum()), float(values @ values)
        return Summary(self.items, counts, *sums, sample, self.repeats, self.checksum)

    def codes(self, state: State) -> Ints:
        """The place of each of the block's items among all items."""
        if self.checksum not in state.checksums:  # Spark has made the block again, from other rows
            raise DataError(CHANGED)
        return np.array(pc.index_in(self.items, state.items))

    def solve_users(self, state: State) -> tuple[Observations, BiasedFactors, float]:
        """The standardised ratings, the users' side and the squared error."""
        pattern = Pattern(self.indptr, self.indices, (len(self.users), len(self.items)))
        data = Observations(
            pattern, (self.values - np.float32(state.mean)) / np.float32(state.spread)
        )
        items = BiasedFactors(*(each[self.codes(state)] for each in state.side))
        zeros = np.zeros((len(self.users), items.factors.shape[1]), np.float32)
        bias_ridge = state.bias_ridges and state.bias_ridges[0]
        ridges = factor_ridges(state.reg, pattern.counts), bias_ridge
        start = BiasedFactors(zeros, np.zeros(len(zeros)))
        return data, *refine_rows(*data.csr, start, items, *ridges, _STEPS_PER_USER)

    def sweep(self, state: State, groups: int) -> Iterator[tuple[int, Any]]:
        """Its part of the normal equations of each group of items, and under -1 its sums."""
        data, users, loss = self.solve_users(state)
        ones = np.ones((len(self.users), 1), np.float32)
        targets = data.residual(LowRank(users.biases[:, None], np.ones((data.shape[1], 1)))).T
        equations, codes = (
            normal_equations(*targets.csr, np.hstack([users.factors, ones])),
            self.codes(state),
        )
        for group in range(groups):
            chosen = codes % groups == group
            yield group, (codes[chosen] // groups, equations[chosen])
        ridge, counts = (state.bias_ridges or (1, 1))[0], data.pattern.counts
        yield -1, np.array([loss, users.biases @ users.biases, np.sum(counts / (counts + ridge))])

    def fitted_users(self, state: State) -> Any:
        """A table of each user's id, vector, rated items and ratings."""
        seen = self.codes(state)[self.indices]
        columns = {
            "user": self.users,
            "vector": vectors(self.solve_users(state)[1], state.spread),
            "seen": pa.ListArray.from_arrays(self.indptr, seen),
            "ratings": pa.ListArray.from_arrays(self.indptr, self.values),
        }
        return pa.table(columns)


def vectors(side: BiasedFactors, spread: float) -> Any:
    """A list for each user or item: its factors and then its bias, in the units of the ratings."""
    whole = np.column_stack([side.factors * math.sqrt(spread), side.biases * spread])
    return pa.ListArray.from_arrays(np.arange(0, whole.size + 1, whole.shape[1]), whole.ravel())


def solve_items(parts: list[tuple[Ints, Floats]], counts: Ints, state: State) -> Floats:
    """The factors and then the bias of each item of a group, from all blocks' equations."""
    total = np.zeros((len(counts), parts[0][1].shape[1]))
    for places, equations in parts:
        total[places] += equations
    width = state.side.factors.shape[1] + 1
    upper, grams = np.triu_indices(width), np.empty((len(counts), width, width))
    grams[:, upper[0], upper[1]] = grams[:, upper[1], upper[0]] = total[:, width:]
    diagonal = np.arange(width)
    grams[:, diagonal[:-1], diagonal[:-1]] += factor_ridges(max(state.reg, 1e-6), counts)[:, None]
    grams[:, -1, -1] += state.bias_ridges[1] if state.bias_ridges else 1e30
    return np.linalg.solve(grams, total[:, :width, None])[..., 0].astype(np.float32)


def _encode(column: Any) -> tuple[Ints, Any]:
    """In sorted order, which does not depend on how a shuffle delivered the rows."""
    distinct = pc.unique(column).sort()
    return np.array(pc.index_in(column, distinct)), distinct
