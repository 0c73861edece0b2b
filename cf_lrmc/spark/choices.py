"""The sweeps of `ImplicitALS`, which learns who chooses what.

An item's normal equations would have 33,000 numbers at rank 256. So a block sends each group of
items its entries and their users' factors, and the group takes conjugate-gradient steps.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cf_lrmc.core.driver import Iterate, Run
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations, Pattern
from cf_lrmc.data.ids import Ids
from cf_lrmc.data.interactions import Interactions
from cf_lrmc.data.scale import Scale
from cf_lrmc.errors import DataError
from cf_lrmc.kernels.implicit import refine_implicit_rows
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.kernels.simd import padded
from cf_lrmc.models.histories import Histories, Thresholds, find_opinions
from cf_lrmc.models.implicit import ImplicitSettings
from cf_lrmc.models.trained import Likes
from cf_lrmc.solvers.alternating.implicit_als import ImplicitALS
from cf_lrmc.spark.blocks import Block, Census, as_lists, interleaved, summed
from cf_lrmc.spark.cluster import Cluster
from cf_lrmc.training.implicit import carried_over, choose_settings
from cf_lrmc.training.likes import choose_power, find_likes
from cf_lrmc.training.logs import Log

# Users start from zero in each sweep, and items from where they were.
_STEPS_PER_USER, _STEPS_PER_ITEM = 4, 2
_SAMPLE_ENTRIES = 2_000_000


class _UserSums(NamedTuple):
    loss: float
    first_loss: float  # with no factors at all
    factors: Floats
    gram: Floats


class ChoiceSweep(NamedTuple):
    """What the driver sends out for a sweep. The items' factors are orthogonal, or else random."""

    census: Census
    settings: ImplicitSettings
    thresholds: Thresholds | None
    items: Floats
    squares: Floats | None = None  # of the items' factors, once they are orthogonal
    average_user: Floats | None = None

    def send(self, block: Block, groups: int) -> Iterator[tuple[Any, ...]]:
        """For each group: its users' factors and entries, in compressed rows."""
        data, users, loss = self._solve_users(block)
        first = float(np.sum(1 + self.settings.alpha * data.values[data.values > 0], dtype=float))
        gram = (users.T @ users).astype(np.float64)
        sums = _UserSums(loss or first, first, users.sum(axis=0, dtype=float), gram)
        places, homes = (each[block.indices] for each in divmod(block.codes(self.census), groups))
        for group in range(groups):
            at = np.flatnonzero(homes == group)
            counts = np.diff(np.searchsorted(at, block.indptr))
            yield users[counts > 0], counts[counts > 0], places[at], data.values[at], sums

    def receive(self, parts: list[Any], group: slice) -> tuple[Floats, _UserSums]:
        *pieces, by_block = zip(*parts, strict=True)
        users, counts, places, strengths = map(np.concatenate, pieces)
        sums, items = _UserSums(*summed(by_block)), self.items[group]
        pattern = Pattern(np.r_[0, counts.cumsum()], places, (len(users), len(items)))
        squares, axes = _principal_axes(sums.gram)
        data = Observations(pattern, strengths).T
        items, _ = self._refined(items @ axes, data, users @ axes, squares, _STEPS_PER_ITEM)
        return items @ axes.T, sums

    def user_vectors(self, block: Block) -> Any:
        users = self._solve_users(block)[1].copy()
        users[~users.any(axis=1)] = self.average_user  # who only avoids gets what is popular
        return as_lists(users)

    def item_vectors(self) -> Any:
        return as_lists(self.items)

    def _solve_users(self, block: Block) -> tuple[Observations, Floats, float]:
        data = _strengths(block.pattern(), block.values, self.thresholds)
        items, (rank, reg, _) = self.items[block.codes(self.census)], self.settings
        if self.squares is None:  # random mixtures of their items, as large as the penalty
            users, share = data @ items, len(data) / len(self.census)
            return data, users * math.sqrt(reg * rank * share / (np.vdot(users, users) or 1)), 0
        zeros = np.zeros((data.shape[0], rank), np.float32)
        return data, *self._refined(zeros, data, items, self.squares, _STEPS_PER_USER)

    def _refined(
        self, own: Floats, data: Observations, other: Floats, squares: Floats, steps: int
    ) -> tuple[Floats, float]:
        own, other, squares = (padded(each, np.float32) for each in (own, other, squares[None]))
        rank, reg, alpha = self.settings
        loss = refine_implicit_rows(own, *data.csr, other, squares[0], reg, alpha, steps)
        return own[:, :rank], loss


def fit_choices(
    cluster: Cluster, census: Census, algo: ImplicitALS, scale: Scale | None, seed: int
) -> tuple[ChoiceSweep, Likes | None]:
    """With a `scale`, the values are ratings, and the second result says how they are read."""
    settings, likes = _choose_on_sample(cluster, census, algo, scale, seed)
    shape, groups = (census.shape[1], settings.rank), min(cluster.n_blocks, census.shape[1])
    # Small enough to leave no trace in the items' own start.
    start = 1e-6 * (np.random.default_rng(seed).random(shape, np.float32) - 0.5)
    state = ChoiceSweep(census, settings, likes and likes.thresholds, start)

    def iterates() -> Iterator[Iterate]:
        nonlocal state
        while True:
            solved, (users, *_) = zip(*cluster.exchange(state, groups), strict=True)
            if not users.first_loss:
                raise DataError("No user has an item with a positive weight. Check the weights.")
            items = interleaved(solved)
            squares, axes = _principal_axes((items.T @ items).astype(np.float64))
            average = users.factors @ axes / census.shape[0]
            state = state._replace(items=items @ axes, squares=squares, average_user=average)
            residual = math.sqrt(abs(users.loss) / users.first_loss)
            yield Iterate(LowRank(items[:0], items), residual)

    run = Run(iterates(), Iterate(LowRank.zeros((0, 0), 0, np.float32), 1), algo.max_iter, algo.tol)
    run.finish("implicit-als on Spark", algo.callback, algo.verbose)
    return state, likes


def _choose_on_sample(
    cluster: Cluster, census: Census, algo: ImplicitALS, scale: Scale | None, seed: int
) -> tuple[ImplicitSettings, Likes | None]:
    """Whatever was not given, as one machine would choose it for some of the users."""
    if algo.rank and algo.reg and algo.alpha and not scale:
        return ImplicitSettings(min(algo.rank, *census.shape), algo.reg, algo.alpha), None
    parts = cluster.collect(partial(_sample, census, _SAMPLE_ENTRIES / len(census), seed))
    counts, columns, values = map(np.concatenate, zip(*parts, strict=True))
    rows = np.arange(len(counts), dtype=np.int32).repeat(counts)
    pattern = Pattern(np.r_[0, counts.cumsum()], columns, (len(counts), census.shape[1]))
    likes = None
    if scale:
        table = Interactions(Ids([]), Ids([]), rows, columns, values.astype(float), scale)
        likes = find_likes(table.tamed())
    strengths = _strengths(pattern, values, likes and likes.thresholds)
    settings = choose_settings(strengths, algo, seed)
    if likes:
        log = Log(rows, columns, values, np.ones_like(values), pattern.shape)
        likes = choose_power(log, likes, settings, strengths, seed)
    rank, reg, alpha = carried_over(settings, strengths, census)
    rank = min(algo.rank or rank, *census.shape)
    return ImplicitSettings(rank, algo.reg or reg, algo.alpha or alpha), likes


def _sample(census: Census, share: float, seed: int, block: Block) -> tuple[Ints, Ints, Floats]:
    """The counts, items and values of a share of the block's users."""
    places = np.random.default_rng(seed).permutation(len(block.users))
    data = Observations(block.pattern(), block.values).take_rows(places < share * len(places))
    return data.pattern.counts, block.codes(census)[data.pattern.indices], data.values


def _strengths(pattern: Pattern, values: Floats, thresholds: Thresholds | None) -> Observations:
    unused = values[:0]  # opinions depend on neither counts nor ages
    histories = Histories(pattern, values, unused, unused)
    return histories.matrix(find_opinions(histories, thresholds).strengths)


def _principal_axes(gram: Floats) -> tuple[Floats, Floats]:
    squares, axes = np.linalg.eigh(gram)
    return np.maximum(squares[::-1], 0), axes[:, ::-1].astype(np.float32)
