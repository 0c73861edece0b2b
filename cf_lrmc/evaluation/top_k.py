"""How good each algorithm's lists are, over the whole catalogue."""

import numpy as np
import surprise

from cf_lrmc.data.interactions import Interactions
from cf_lrmc.errors import DataError
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.kernels.top_n import ItemPanels, top_n
from cf_lrmc.plugins.adapter import Plugin
from cf_lrmc.recommend.query import Query
from cf_lrmc.recommend.recommender import lister_of
from cf_lrmc.recommend.scorers import seen_by
from cf_lrmc.training.metrics import find_hits, ndcg

METRICS = ("ndcg", "precision", "recall", "coverage")


class Popularity:
    """The baseline for lists: the most rated items first. It predicts no ratings."""


def protocol(ratings: Interactions, k: int) -> str:
    lowest = ratings.values[ratings.values >= ratings.liked].min(initial=ratings.rating_scale.high)
    return (
        f"Lists: each user's top {k} of all items in the training data that they had not rated. A "
        f"hit is a test rating of {lowest:g} or more. Means are over users "
        "with training ratings and a possible hit; coverage is the share of items on some list. "
        "Ours rank by relevance, and Surprise's factor models by predicted rating."
    )


def score_lists(algo: object, train: Interactions, test: Interactions, k: int) -> dict[str, float]:
    """For a fitted algorithm; nothing if it has no way to rank all items at once."""
    rows, columns = train.codes_of(test)
    wanted = (test.values >= train.liked) & (rows >= 0) & (columns >= 0)
    rows, columns = rows[wanted], columns[wanted]
    users, counts = np.unique(rows, return_counts=True)
    if not len(users):
        raise DataError("No known user has a liked test rating, so lists cannot be scored.")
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
    if isinstance(algo, Plugin):
        lists = np.full((len(users), k), -1, np.int32)
        query = Query(users=train.users.decode(users), n=k)
        for block in lister_of(algo.to_recommender()).blocks(query):
            lists[block.owners, block.places] = block.items
        return lists
    if not (factors := _factors(algo, train)):
        return None
    seen = seen_by(train.standardised(0, 1).with_sorted_columns().pattern, users)
    return top_n(
        factors[0][users], ItemPanels.of(factors[1]), k, np.ones(len(train.items), bool), seen
    )[0]


def _factors(algo: object, train: Interactions) -> tuple[Floats, Floats] | None:
    """Whose product orders each user's items."""
    ones = np.ones((len(train.users), 1))
    if isinstance(algo, Popularity):
        return ones, np.bincount(train.columns)[:, None].astype(np.float64)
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
