"""The quality of top-10 lists beside EASE, and their speed beside implicit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy.sparse
from common import print_table, seconds, split
from implicit.cpu.als import AlternatingLeastSquares
from threadpoolctl import threadpool_limits

import cf_lrmc
from cf_lrmc.data.synthetic import synthetic_frame

DISCOUNTS = 1 / np.log2(np.arange(2, 12))


def quality(name: str) -> list[str]:
    train, test = split(name)
    liked = test[(test.rating >= 4) & test.user.isin(train.user)].groupby("user").item.agg(set)
    table = train.pivot(index="user", columns="item", values="rating")
    seen = table.notna().to_numpy()

    def ndcg(lists: "pd.Series[list[int]]") -> float:
        return np.mean([
            DISCOUNTS @ [item in items for item in lists[user]] / DISCOUNTS[: len(items)].sum()
            for user, items in liked.items()
        ])  # fmt: skip

    def of_scores(scores: np.ndarray) -> float:
        top = table.columns.to_numpy()[np.argsort(np.where(seen, np.inf, -scores))[:, :10]]
        return ndcg(pd.Series(list(top), table.index))

    def ease(clicks: np.ndarray, penalty: float) -> float:
        inverse = np.linalg.inv(clicks.T @ clicks + penalty * np.eye(clicks.shape[1]))
        return of_scores(clicks - clicks @ inverse / np.diag(inverse))

    rec = cf_lrmc.ALS().fit(cf_lrmc.Ratings.from_frame(train)).to_recommender()
    histories = train.set_index("item").groupby("user").rating
    found = [
        *(
            ndcg(rec.recommend_all(by=by).groupby("user").item.agg(list))
            for by in ("relevance", "rating")
        ),
        ndcg(pd.Series({user: list(rec.recommend_for(rated).item) for user, rated in histories})),
        max(
            ease(clicks * 1.0, penalty)
            for clicks in (seen, table.to_numpy() >= 4)
            for penalty in (100, 300, 1000)
        ),
        of_scores(seen.sum(axis=0)[None]),
    ]
    return [name, *(f"{score:.3f}" for score in found)]


def speed() -> Iterator[list[str]]:
    frame = synthetic_frame(50_000, 10_000, 1_000_000)
    rec = cf_lrmc.ALS().fit(cf_lrmc.Ratings.from_frame(frame)).to_recommender()
    clicks = scipy.sparse.csr_matrix((np.ones(len(frame), np.float32), (frame.user, frame.item)))
    with threadpool_limits(1, "blas"):  # as implicit advises
        peer = AlternatingLeastSquares(factors=32, iterations=3)
        peer.fit(clicks, show_progress=False)
        theirs = seconds(lambda: peer.recommend(np.arange(clicks.shape[0]), clicks, N=10), 2)
    for by in ("rating", "relevance"):
        ours = seconds(lambda by=by: rec.recommend_all(by=by), 3)
        yield [by, f"{theirs:.2f}", f"{ours:.2f}", f"{theirs / ours:.1f}"]


print_table(
    ["nDCG@10", "By relevance", "By rating", "Folded in", "Best EASE", "Popularity"],
    map(quality, ("ml-100k", "ml-1m")),
)
print_table(["By", "implicit seconds", "`recommend_all` seconds", "Times faster"], speed())
