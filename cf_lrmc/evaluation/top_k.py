"""How good each algorithm's lists are, over the whole catalogue."""

from dataclasses import replace

import numpy as np
import surprise
from numpy.typing import NDArray

from cf_lrmc.data.ids import Ids
from cf_lrmc.data.interactions import Interactions
from cf_lrmc.errors import DataError
from cf_lrmc.evaluation.splits import Role
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.kernels.top_n import ItemPanels, top_n
from cf_lrmc.models.features import lengthened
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


def protocol(table: Interactions, k: int, new: Role | None = None) -> str:
    hit = "event with a positive weight"
    if table.scale:
        lowest = table.values[table.values >= table.liked].min(initial=table.scale.high)
        hit = f"rating of {lowest:g} or more"
    items = (
        "the held-out items"
        if new == "item"
        else "all items in the training data that they had not had"
    )
    users = "held-out users with" if new == "user" else "users with training data and"
    return (
        f"Lists: each user's top {k} of {items}. A "
        f"hit is a test {hit}. Means are over {users} a possible hit; "
        "coverage is the share of items on some list."
    ) + " Ours rank by relevance, and Surprise's factor models by predicted rating." * bool(
        table.scale
    )


def score_lists(
    algo: object, train: Interactions, test: Interactions, k: int, new: Role | None = None
) -> dict[str, float]:
    """For a `Lister` or a fitted algorithm; nothing if it has no way to rank all items at once."""
    trained = train
    if new == "item":
        train = replace(train, items=Ids(train.items.raw + test.items.raw))
    elif new == "user":
        train = replace(train, users=Ids(train.users.raw + test.users.raw))
    allowed = np.arange(len(train.items)) >= len(trained.items) * (new == "item")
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
    length = min(k, int(allowed.sum()))
    if isinstance(algo, Lister):
        lists = _our_lists(algo, train, users, length, allowed)
    elif factors := _factors(algo, trained):
        left = factors[0][np.minimum(users, len(trained.users))]
        right = ItemPanels.of(lengthened(factors[1], len(allowed)))
        seen = seen_by(Log.of(train).histories().seen(), users)
        lists = top_n(left, right, length, allowed, seen)[0]
    else:
        return {}
    hits = find_hits(lists, users, rows, columns)
    scores = (
        ndcg(hits, counts).mean(),
        hits.sum(axis=1).mean() / k,
        (hits.sum(axis=1) / counts).mean(),
        len(np.unique(lists[lists >= 0])) / allowed.sum(),
    )
    return {f"{name}_at_{k}": float(score) for name, score in zip(METRICS, scores, strict=True)}


def _our_lists(
    lister: Lister, train: Interactions, users: Ints, k: int, allowed: NDArray[np.bool_]
) -> Ints:
    """In the codes of `train`. Any other item of a table of features could never be a hit."""
    codes, lists = train.items.codes(lister.model.items.raw), np.full((len(users), k), -1, np.int32)
    is_whole = allowed.all() and len(codes) == len(allowed)
    candidates = None if is_whole else train.items.decode(np.flatnonzero(allowed))
    for block in lister.blocks(Query(users=train.users.decode(users), n=k, candidates=candidates)):
        lists[block.owners, block.places] = codes[block.items]
    return lists


def _factors(algo: object, train: Interactions) -> tuple[Floats, Floats] | None:
    """Whose product orders each user's items. The last user is an unknown one."""
    ones = np.ones((len(train.users) + 1, 1))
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
    return np.hstack([lengthened(users, len(ones)), ones]), np.column_stack([algo.qi, algo.bi])
