"""How good each algorithm's lists are, over the whole catalogue."""

import numpy as np
import surprise

from cf_lrmc.data.interactions import Interactions
from cf_lrmc.errors import DataError
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.kernels.top_n import ItemPanels, top_n
from cf_lrmc.recommend.lister import Lister
from cf_lrmc.recommend.profiles import seen_by
from cf_lrmc.recommend.query import Query
from cf_lrmc.training.logs import Log
from cf_lrmc.training.metrics import find_hits, ndcg

METRICS = ("ndcg", "precision", "recall", "coverage")
DEFAULT_K = 10

_RECENT_SHARE = 0.05


class Popularity:
    """The baseline for lists: the items with the most users first. It predicts no ratings."""

    def scores(self, train: Interactions) -> Floats:
        pattern = Log.of(train).histories().pattern
        return np.bincount(pattern.indices, minlength=len(train.items)).astype(np.float64)


class RecentPopularity(Popularity):
    """The same in the latest twentieth of the log, with ties settled by all of it."""

    def scores(self, train: Interactions) -> Floats:
        histories, overall = Log.of(train, by_rows=True).histories(), super().scores(train)
        recent = histories.pattern.indices[histories.ages < _RECENT_SHARE]
        return np.asarray(
            np.bincount(recent, minlength=len(overall)) + overall / (overall.max() + 1)
        )


def protocol(table: Interactions, k: int) -> str:
    hit = "event with a positive weight"
    if table.scale:
        lowest = table.values[table.values >= table.liked].min(initial=table.scale.high)
        hit = f"rating of {lowest:g} or more"
    return (
        f"Lists: each user's top {k} of all items in the training data that they had not had. A "
        f"hit is a test {hit}. Means are over users with training data and a possible hit; "
        "coverage is the share of items on some list."
    ) + " Ours rank by relevance, and Surprise's factor models by predicted rating." * bool(
        table.scale
    )


def score_lists(algo: object, train: Interactions, test: Interactions, k: int) -> dict[str, float]:
    """For a `Lister` or a fitted algorithm; nothing if it has no way to rank all items at once."""
    rows, columns = train.codes_of(test)
    is_hit = test.values >= train.liked if train.scale else test.values > 0
    pairs = (rows.astype(np.int64) << 32 | columns)[is_hit & (rows >= 0) & (columns >= 0)]
    pairs = np.setdiff1d(pairs, train.rows.astype(np.int64) << 32 | train.columns)
    rows, columns = pairs >> 32, pairs & 2**32 - 1
    users, counts = np.unique(rows, return_counts=True)
    if not len(users):
        raise DataError(
            "No known user has a liked item in the test data that is new to them, so lists cannot "
            "be scored. Try another split."
        )
    if (lists := _lists(algo, train, users, min(k, len(train.items)))) is None:
        return {}
    hits = find_hits(lists, users, rows, columns)
    scores = (
        ndcg(hits, counts).mean(),
        hits.sum(axis=1).mean() / k,
        (hits.sum(axis=1) / counts).mean(),
        len(np.unique(lists[lists >= 0])) / len(train.items),
    )
    return {f"{name}_at_{k}": float(score) for name, score in zip(METRICS, scores, strict=True)}


def _lists(algo: object, train: Interactions, users: Ints, k: int) -> Ints | None:
    if isinstance(algo, Lister):
        lists = np.full((len(users), k), -1, np.int32)
        for block in algo.blocks(Query(users=train.users.decode(users), n=k)):
            lists[block.owners, block.places] = block.items
        return lists
    if not (factors := _factors(algo, train)):
        return None
    seen, allowed = (
        seen_by(Log.of(train).histories().seen(), users),
        np.ones(len(train.items), bool),
    )
    return top_n(factors[0][users], ItemPanels.of(factors[1]), k, allowed, seen)[0]


def _factors(algo: object, train: Interactions) -> tuple[Floats, Floats] | None:
    """Whose product orders each user's items."""
    ones = np.ones((len(train.users), 1))
    if isinstance(algo, Popularity):
        return ones, algo.scores(train)[:, None]
    if isinstance(algo, surprise.BaselineOnly):
        return ones, np.asarray(algo.bi)[:, None]
    if not isinstance(algo, surprise.SVD | surprise.SVDpp | surprise.NMF):
        return None
    users = np.asarray(algo.pu)
    if isinstance(algo, surprise.SVDpp):
        rated = train.standardised(0, 1)
        implicit = rated.with_values(np.ones(len(rated))) @ np.asarray(algo.yj)
        users = users + implicit / np.sqrt(rated.pattern.counts)[:, None]
    return np.hstack([users, ones]), np.column_stack([algo.qi, algo.bi])
