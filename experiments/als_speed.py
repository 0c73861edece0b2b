"""ALS beside Surprise, cmfrec and LIBMF on MovieLens 1M, and the cost of its first fit."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator

import cmfrec
import numpy as np
import scipy.sparse
import surprise
from common import movielens_1m, print_table, rmse, score, seconds
from libmf import mf

import cf_lrmc

THREADS, RANK, TARGET_RMSE = 2, 32, 0.846
FIRST_FIT = """
import sys, time, cf_lrmc, pandas, surprise
data = surprise.Dataset.load_from_df(pandas.read_parquet(sys.argv[1]), surprise.Reader())
trainset = data.build_full_trainset()
began = time.perf_counter()
cf_lrmc.ALS().fit(trainset)
print(time.perf_counter() - began)
"""

Timed = tuple[float, float]  # seconds, RMSE

train, test = movielens_1m()
users, items = test.user.to_numpy(), test.item.to_numpy()


def on_trainset(algo: surprise.AlgoBase) -> Timed:
    return min(score(algo, train, test) for _ in range(3))


def ours(sweeps: int) -> Timed:
    algo = cf_lrmc.ALS(rank=RANK, max_iter=sweeps, tol=0, n_threads=THREADS)
    ratings = cf_lrmc.Ratings.from_frame(train)
    return seconds(lambda: algo.fit(ratings), 5), rmse(algo.predict_many(users, items), test)


def with_cmfrec(penalty: float) -> Timed:
    matrix = scipy.sparse.coo_matrix((train.rating.astype(np.float32), (train.user, train.item)))
    peer = cmfrec.CMF(
        k=RANK,
        lambda_=penalty,
        scale_lam=True,
        niter=10,
        nthreads=THREADS,
        use_float=True,
        finalize_chol=False,
        precompute_for_predictions=False,
        verbose=False,
    )
    return seconds(lambda: peer.fit(matrix), 3), rmse(peer.predict(users, items), test)


def with_libmf(sweeps: int, penalty: float) -> Timed:
    rows = np.ascontiguousarray(train.to_numpy(np.float32))
    penalties = {"lambda_p1": 0, "lambda_q1": 0, "lambda_p2": penalty, "lambda_q2": penalty}
    peer = mf.MF(k=RANK, nr_threads=THREADS, nr_iters=sweeps, quiet=True, **penalties)
    took = seconds(lambda: peer.fit(rows), 3)
    predicted = (peer.p_factors()[users] * peer.q_factors()[items]).sum(axis=1)
    return took, rmse(np.nan_to_num(predicted, nan=train.rating.mean()), test)


def to_target(run: Callable[[int], Timed], sweeps: Iterable[int]) -> Timed:
    return next((timed for timed in map(run, sweeps) if timed[1] <= TARGET_RMSE), (np.inf, np.nan))


def comparisons() -> Iterator[tuple[str, Timed, Timed]]:
    """Each peer gets the best of three penalties, picked on the test ratings in its favour."""
    theirs = on_trainset(surprise.SVD(random_state=0))
    yield "Surprise's SVD, both at defaults, on a Trainset", theirs, on_trainset(cf_lrmc.ALS())
    theirs = min(map(with_cmfrec, (0.04, 0.06, 0.08)), key=lambda timed: timed[1])
    yield f"cmfrec, rank {RANK}, 10 sweeps", theirs, ours(10)
    theirs = min(
        to_target(lambda sweeps, penalty=penalty: with_libmf(sweeps, penalty), range(10, 26, 2))
        for penalty in (0.04, 0.05, 0.06)
    )
    yield f"LIBMF, time to RMSE {TARGET_RMSE}", theirs, to_target(ours, range(1, 11))


def first_fits() -> Iterator[tuple[str, str]]:
    with tempfile.TemporaryDirectory() as cache:
        train.to_parquet(path := f"{cache}/train.parquet", index=False)
        for label in ("The very first, with compilation", "The first in a later process"):
            printed = subprocess.check_output(
                [sys.executable, "-c", FIRST_FIT, path],
                env=os.environ | {"NUMBA_CACHE_DIR": cache},
            )
            yield label, f"{float(printed):.2f}"


print_table(
    ["Beside", "Its seconds", "Its RMSE", "`ALS` seconds", "`ALS` RMSE", "Times faster"],
    (
        [label, f"{t:.2f}", f"{e:.4f}", f"{our_t:.3f}", f"{our_e:.4f}", f"{t / our_t:.1f}"]
        for label, (t, e), (our_t, our_e) in comparisons()
    ),
)
print_table(["Fit", "Seconds"], first_fits())
