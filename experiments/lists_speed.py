"""Fitting and listing on Gowalla beside implicit, with two threads each."""

from common import print_table, seconds
from implicit.cpu.als import AlternatingLeastSquares
from logs import Matrix, log_split
from threadpoolctl import threadpool_limits

import cf_lrmc

data = log_split("gowalla")
matrix, events, users = Matrix(data.train), cf_lrmc.load_events(data.train), list(data.wanted)[::4]
cf_lrmc.ImplicitALS(rank=8).fit(cf_lrmc.load_events(data.train[:3000])).recommend(0)  # compiles

with threadpool_limits(1, "blas"):  # as implicit advises
    peer = AlternatingLeastSquares(256, 60, 50, iterations=15, num_threads=2, random_state=0)
    their_fit = seconds(lambda: peer.fit(matrix.seen, show_progress=False))
    their_lists = seconds(lambda: peer.recommend(range(len(matrix.users)), matrix.seen, N=data.k))
found = matrix.lists(lambda rows: peer.user_factors[rows] @ peer.item_factors.T, users, data.k)


def rows():
    yield "implicit", f"{data.score(found)[1]:.4f}", f"{their_fit:.1f}", 1, f"{their_lists:.1f}", 1
    searched = cf_lrmc.ImplicitALS(n_threads=2)
    searching = seconds(lambda: searched.fit(events))
    given = cf_lrmc.ImplicitALS(rank=searched.rank_, reg=searched.reg_, alpha=searched.alpha_)
    for label, algo, fitting, rerank in (
        ("Settings given, `rerank=False`", given, seconds(lambda: given.fit(events)), False),
        ("With the search, `rerank=False`", searched, searching, False),
        ("With the search and the reranker", searched, searching, True),
    ):
        fitting += seconds(lambda a=algo, r=rerank: a.to_recommender(rerank=r))
        rec = algo.to_recommender(rerank=rerank)
        listing = seconds(lambda rec=rec: rec.recommend_all(data.k))
        ndcg = data.score(rec.recommend_all(data.k, users))[1]
        speeds = f"{their_fit / fitting:.2g}", f"{listing:.1f}", f"{their_lists / listing:.2g}"
        yield label, f"{ndcg:.4f}", f"{fitting:.1f}", *speeds


print_table(
    [
        "Model",
        "nDCG@20",
        "Fit seconds",
        "Relative speed",
        "Seconds for all lists",
        "Relative speed",
    ],
    rows(),
)
