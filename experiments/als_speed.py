"""ALS beside Surprise, cmfrec and LIBMF on MovieLens 1M, and the cost of its first fit."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import surprise
from common import movielens_1m, print_table, score
from peers import RANK, Race, Timed

import cf_lrmc

TARGET_RMSE = 0.846
FIRST_FIT = """
import sys, time, cf_lrmc, pandas, surprise
data = surprise.Dataset.load_from_df(pandas.read_parquet(sys.argv[1]), surprise.Reader())
trainset = data.build_full_trainset()
began = time.perf_counter()
cf_lrmc.ALS().fit(trainset)
print(time.perf_counter() - began)
"""


train, test = movielens_1m()
race = Race(train, test, repeats=3)


def on_trainset(algo: surprise.AlgoBase) -> Timed:
    return min(score(algo, train, test) for _ in range(3))


def to_target(run: Callable[[int], Timed], sweeps: Iterable[int]) -> Timed:
    return next((timed for timed in map(run, sweeps) if timed[1] <= TARGET_RMSE), (np.inf, np.nan))


def comparisons() -> Iterator[tuple[str, Timed, Timed]]:
    """Each peer gets the best of three penalties, picked on the test ratings in its favour."""
    theirs = on_trainset(surprise.SVD(random_state=0))
    yield "Surprise's SVD, both at defaults, on a Trainset", theirs, on_trainset(cf_lrmc.ALS())
    theirs = min(
        (race.cmfrec(10, penalty) for penalty in (0.04, 0.06, 0.08)), key=lambda timed: timed[1]
    )
    yield (
        f"cmfrec, both at rank {RANK} for 10 sweeps with a fixed penalty",
        theirs,
        race.ours(10, 1.2),
    )
    theirs = min(
        to_target(lambda sweeps, penalty=penalty: race.libmf(sweeps, penalty), range(10, 26, 2))
        for penalty in (0.04, 0.05, 0.06)
    )
    yield f"LIBMF, time to RMSE {TARGET_RMSE}", theirs, to_target(race.ours, range(1, 11))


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
