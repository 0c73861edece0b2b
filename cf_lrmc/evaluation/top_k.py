"""How good each algorithm's lists are, over the whole catalogue."""

import numpy as np
import surprise

from cf_lrmc.data.ratings import Ratings
from cf_lrmc.errors import DataError
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.kernels.top_n import Catalogue, top_n
from cf_lrmc.plugins.adapter import Plugin
from cf_lrmc.recommend.lists import Request
from cf_lrmc.recommend.ranking import find_hits, ndcg, seen_by

METRICS = ("ndcg", "precision", "recall", "coverage")


class Popularity:
    """The baseline for lists: the most rated items first. It predicts no ratings."""


def protocol(ratings: Ratings, k: int) -> str:
    lowest = ratings._values[ratings._values >= ratings._liked()].min(initial=ratings.scale.high)
    return (
        f"Lists: each user's top {k} of all items in the training data that they had not rated. A "
        f"hit is a test rating of {lowest:g} or more. Means are over users "
        "with training ratings and a possible hit; coverage is the share of items on some list. "
        "Ours rank by relevance, and Surprise's factor models by predicted rating."
    )


def score_lists(algo: object, train: Ratings, test: Ratings, k: int) -> dict[str, float]:
    """For a fitted algorithm; nothing if it has no way to rank all items at once."""
    rows, columns = train._codes_of(test)
    wanted = (test._values >= train._liked()) & (rows >= 0) & (columns >= 0)
    rows, columns = rows[wanted], columns[wanted]
    users, counts = np.unique(rows, return_counts=True)
    if not len(users):
        raise DataError("No known user has a liked test rating, so lists cannot be scored.")
    if (lists := _lists(algo, train, users, min(k, train.n_items))) is None:
        return {}
    hits = find_hits(lists, users, rows, columns)
    scores = (
        ndcg(hits, counts).mean(),
        hits.sum(axis=1).mean() / k,
        (hits.sum(axis=1) / counts).mean(),
        len(np.unique(lists[lists >= 0])) / train.n_items,
    )
    return {f"{name}_at_{k}": float(score) for name, score in zip(METRICS, scores, strict=True)}


def _lists(algo: object, train: Ratings, users: Ints, k: int) -> Ints | None:
    if isinstance(algo, Plugin):
        lists = np.full((len(users), k), -1, np.int32)
        for block in algo.to_recommender()._lister.in_blocks(users, Request(k)):
            lists[block.owners, block.places] = block.items
        return lists
    if not (factors := _factors(algo, train)):
        return None
    seen = seen_by(train._standardised(0, 1).T.T.pattern, users)
    return top_n(
        factors[0][users], Catalogue.of(factors[1]), k, np.ones(train.n_items, bool), seen
    )[0]


def _factors(algo: object, train: Ratings) -> tuple[Floats, Floats] | None:
    """Whose product orders each user's items."""
    ones = np.ones((train.n_users, 1))
    if isinstance(algo, Popularity):
        return ones, np.bincount(train._columns)[:, None].astype(np.float64)
    if isinstance(algo, surprise.BaselineOnly):
        return ones, np.asarray(algo.bi)[:, None]
    if not isinstance(algo, surprise.SVD | surprise.SVDpp | surprise.NMF):
        return None
    users = np.asarray(algo.pu)
    if isinstance(algo, surprise.SVDpp):
        rated = train._standardised(0, 1)
        implicit = rated.with_values(np.ones(len(rated))) @ np.asarray(algo.yj)
        users = users + implicit / np.sqrt(rated.pattern.counts)[:, None]
    return np.hstack([users, ones]), np.column_stack([algo.qi, algo.bi])
