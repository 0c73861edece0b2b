"""ALS beside LIBMF and cmfrec at equal RMSE, from one to a hundred million made-up ratings.

It needs about 12 GB. Each method gets its best of three penalties on 10 million ratings.
"""

from collections.abc import Iterator

import numpy as np
from common import print_table, seconds
from peers import RANK, THREADS, Race
from threadpoolctl import threadpool_limits

import cf_lrmc
from cf_lrmc.data.synthetic import synthetic_frame

SIZES = [(70_000, 10_000, 10_600_000), (7_000, 4_000, 1_070_000), (480_000, 17_770, 104_000_000)]
PEERS = {"libmf": 10, "cmfrec": 4}  # sweeps, past which each gains little
# Five passes over the ratings in each half of a sweep, with a multiplication and an addition.
OPERATIONS = 2 * 5 * 2 * RANK


def peak_rate() -> float:
    square = np.ones((3000, 3000), np.float32)
    with threadpool_limits(THREADS):
        return 2 * len(square) ** 3 / seconds(lambda: square @ square, 3)


def rows() -> Iterator[list[str]]:
    penalties, reg, peak = {}, None, peak_rate()
    for size in SIZES:
        frame = synthetic_frame(*size)
        held = np.random.default_rng(0).random(len(frame), np.float32) < 100_000 / len(frame)
        race = Race(frame[~held], frame[held], repeats=3 if len(frame) < 2e6 else 1)
        del frame
        algo = cf_lrmc.ALS(rank=RANK, max_iter=4, tol=0, n_threads=THREADS)
        sweep = algo.fit(cf_lrmc.Ratings.from_frame(race.train)).history_.seconds.diff().min()
        rate = OPERATIONS * len(race.train) / sweep
        del algo
        reg = reg or min((0.6, 0.85, 1.2), key=lambda penalty: race.ours(4, penalty)[1])
        ours = [race.ours(1, reg)]
        for name, sweeps in PEERS.items():
            tried = {
                p: getattr(race, name)(sweeps, p) for p in penalties.get(name, (0.01, 0.025, 0.05))
            }
            penalties[name] = [best := min(tried, key=lambda p: tried[p][1])]
            took, error = tried[best]
            while ours[-1][1] > error and len(ours) < 4:
                ours.append(race.ours(2 ** len(ours), reg))
            our_time, our_error = next((each for each in ours if each[1] <= error), ours[-1])
            yield [
                f"{len(race.train) / 1e6:.0f}M",
                f"{name}, {sweeps} sweeps",
                *(f"{took:.2f}", f"{error:.4f}", f"{our_time:.2f}", f"{our_error:.4f}"),
                f"{took / our_time:.1f}",
                f"{1e9 * sweep / len(race.train):.1f}",
                f"{rate / peak:.0%}",
            ]


print_table(
    [
        *("Ratings", "Beside", "Its seconds", "Its RMSE", "`ALS` seconds", "`ALS` RMSE"),
        *("Times faster", "ns per rating in a sweep", "Of the arithmetic peak"),
    ],
    rows(),
)
