"""The quality of lists beside implicit, irspack and popularity, and what each signal adds.

Arguments: the data sets, by default all.
"""

import re
import sys
from dataclasses import replace
from unittest import mock

import numpy as np
import scipy.sparse
from common import print_table
from implicit.cpu.als import AlternatingLeastSquares
from irspack import CosineKNNRecommender, DenseSLIMRecommender
from logs import Benchmark, Matrix, log_split
from threadpoolctl import threadpool_limits

import cf_lrmc
from cf_lrmc.recommend.lister import Lister
from cf_lrmc.recommend.recommender import lister_of
from cf_lrmc.training import reranker
from cf_lrmc.training.network import train_network

NAMES = [
    *("gowalla", "yelp2018", "citeulike-a", "lastfm-2k", "ml-1m-next", "beauty-next"),
    *("beauty-later", "retail-later", "ml-100k", "ml-1m"),
]
GROUPS = {
    "Factors": "fit|factors/.*|spectrum/.*",
    "Neighbours": "audience/.*|neighbours/.*",
    "Order": "(next|soon|around|before)/.*|.*/(last|recent|lately|visit)",
    "Trends": "trend/.*",
    "Counts": "popularity|cohesion|activity|user/.*",
    "Ratings": "like|liking|.*/liked",
}
MOST_DENSE_ITEMS, SAMPLED_USERS = 5000, 3000


def peers(data: Benchmark, ours: cf_lrmc.Recommender, users: list[object]) -> list[str]:
    """implicit gets the settings that we chose, and irspack its best setting on the test."""
    matrix, model = Matrix(data.train), lister_of(ours).model.implicit

    def ndcg(scores_of, some: list[object] = users) -> float:
        return data.score(matrix.lists(scores_of, some, data.k))[1]

    def best(recommenders) -> float:
        sample = users[:: len(users) // SAMPLED_USERS + 1]
        return ndcg(max(map(scorer, recommenders), key=lambda each: ndcg(each, sample)))

    def scorer(recommender):
        """Its own would convert sparse weights again for each batch."""
        if not scipy.sparse.issparse(weights := recommender.learn().W):
            return recommender.get_score
        weights = weights.tocsr()
        return lambda rows: (matrix.seen[rows] @ weights).toarray()

    with threadpool_limits(1, "blas"):  # as implicit advises
        als = AlternatingLeastSquares(
            model.factors.rank, model.reg, 1 + model.alpha, iterations=10, random_state=0
        )
        als.fit(matrix.seen, show_progress=False)
    knns = (CosineKNNRecommender(matrix.seen, doubt, True, top_k=300) for doubt in (2, 20))
    inputs = [matrix.seen, *([matrix.of(data.train.rating >= 4)] if "rating" in data.train else [])]
    eases = (DenseSLIMRecommender(each, reg) for each in inputs for reg in (100, 300, 1000))
    found = [
        ndcg(lambda rows: als.user_factors[rows] @ als.item_factors.T),
        best(knns),
        best(eases) if len(matrix.items) <= MOST_DENSE_ITEMS else None,
        ndcg(lambda _: matrix.seen.sum(axis=0)),
        None,
    ]
    if "timestamp" in data.train:
        recent = data.train.item[data.train.timestamp >= data.train.timestamp.quantile(0.95)]
        counts = np.bincount(matrix.items.get_indexer(recent), minlength=len(matrix.items))
        found[-1] = ndcg(lambda _: counts)
    return ["" if score is None else f"{score:.4f}" for score in found]


def ablation(data: Benchmark, ours: cf_lrmc.Recommender, names, examples) -> list[str]:
    """The same candidates, under a network that is trained again without a group of signals."""
    model, users = lister_of(ours).model, list(data.wanted)
    users = users[:: len(users) // SAMPLED_USERS + 1]
    whole, changes = data.score(ours.recommend_all(data.k, users))[1], []
    for pattern in GROUPS.values():
        kept = [at for at, name in enumerate(names) if not re.fullmatch(pattern, name)]
        is_idle = pattern == GROUPS["Ratings"] and not {"rating", "weight"} & set(data.train)
        if len(kept) == len(names) or is_idle:
            changes.append("")
            continue
        fewer = examples._replace(signals=np.ascontiguousarray(examples.signals[..., kept]))
        network = train_network(tuple(names[at] for at in kept), fewer, np.random.default_rng(0))
        without = Lister(replace(model, reranker=model.reranker._replace(network=network)))
        found = data.score(cf_lrmc.Recommender(without).recommend_all(data.k, users))[1]
        changes.append(f"{found / whole - 1:+.0%}")
    return changes


def measure(name: str) -> tuple[list[str], list[str]]:
    data, taught = log_split(name), []
    if "rating" in data.train:
        algo = cf_lrmc.ALS().fit(cf_lrmc.load(data.train))
    else:
        algo = cf_lrmc.ImplicitALS().fit(cf_lrmc.load_events(data.train))

    def keep(names, examples, rng):
        taught.extend([names, examples._replace(signals=examples.signals.copy())])
        return train_network(names, examples, rng)

    with mock.patch.object(reranker, "train_network", keep):
        ours, users = algo.to_recommender(horizon=data.horizon), list(data.wanted)
    recall, ndcg = data.score(ours.recommend_all(data.k, users))
    plain = data.score(algo.to_recommender(rerank=False).recommend_all(data.k, users))[1]
    scores = [f"{each:.4f}" for each in (recall, ndcg, plain)] + peers(data, ours, users)
    return [f"{name} @{data.k}", *scores], [name, *ablation(data, ours, *taught)]


ablations = []


def rows():
    for name in sys.argv[1:] or NAMES:
        scores, changes = measure(name)
        ablations.append(changes)
        yield scores


print_table(
    [
        *("Data", "Recall", "nDCG", "`rerank=False`", "implicit's ALS", "irspack's item kNN"),
        *("irspack's EASE", "Popularity", "Recent popularity"),
    ],
    rows(),
)
print_table(["nDCG without", *GROUPS], ablations)
