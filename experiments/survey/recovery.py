"""The survey's experiments on products of Gaussian matrices."""

import time
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from harness import ALGORITHMS, MAX_ITER, Harness, add_legend, draw_lines
from matplotlib.figure import Figure

import cf_lrmc
from cf_lrmc.core.rank import degrees_of_freedom
from cf_lrmc.evaluation.plots import new_figure

SIZE, SUCCESS, SDP = 100, 1e-6, "nuclear-norm-sdp"

Outcome = tuple[pd.DataFrame, Figure]


def trial(
    algorithm: str,
    size: int,
    rank: int,
    entries: int,
    seed: int,
    number: int,
    snr: float | None = None,
    **limits: Any,
) -> dict[str, float]:
    """Every algorithm gets the same matrix for the same seed and number."""
    rng = np.random.default_rng([seed, number, size, rank, entries])
    matrix = rng.standard_normal((size, rank)) @ rng.standard_normal((rank, size))
    noise_size = 0 if snr is None else np.sqrt(np.mean(matrix**2) * 10 ** (-snr / 10))
    seen = rng.permutation(matrix.size).reshape(matrix.shape) < entries
    observed = np.where(seen, matrix + noise_size * rng.standard_normal(matrix.shape), np.nan)
    options = {"max_iter": 20 if algorithm == SDP else MAX_ITER, "tol": 1e-5} | limits
    if not cf_lrmc.algorithms()[algorithm]._finds_rank:
        options["rank"] = rank
    cf_lrmc.complete(np.outer(*[np.arange(1, 9.0)] * 2), algorithm, rank=1, max_iter=2)  # compiles
    began = time.perf_counter()
    done = cf_lrmc.complete(observed, algorithm, **options)
    took = time.perf_counter() - began
    return {
        "mse": float(np.mean((done.to_dense() - matrix) ** 2)),
        "seconds": took,
        "iterations": done.n_iter,
    }


def rank_limit(share: Any) -> Any:
    """Where the degrees of freedom equal the entries."""
    return SIZE * (1 - np.sqrt(1 - share))


def highest_rank(algorithm: str, share: float, trials: int, seed: int) -> dict[str, int]:
    """The contour of 50% success, by bisection: success only gets rarer as the rank rises."""

    def mostly_succeeds(rank: int) -> bool:
        votes = [0, 0]
        while 2 * max(votes) < trials:
            found = trial(algorithm, SIZE, rank, round(share * SIZE**2), seed, sum(votes))
            votes[found["mse"] < SUCCESS] += 1
        return votes[1] > votes[0]

    low, high = 0, int(rank_limit(share)) + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if mostly_succeeds(middle) else (low, middle)
    return {"rank": low}


def medians(cells: pd.DataFrame, over: str, value: str) -> pd.DataFrame:
    return cells.pivot_table(value, "algorithm", over, "median", sort=False).sort_index(axis=1)


def phase_transition(harness: Harness) -> Outcome:
    shares, trials = harness.pick(((0.2, 0.4), 1), ((0.1, 0.2, 0.3, 0.5, 0.7), 3))
    settings = (
        {"algorithm": a, "share": s, "trials": trials} for s in shares[::-1] for a in ALGORITHMS
    )
    table = medians(harness.run(highest_rank, settings), "share", "rank")
    axes = (figure := new_figure(8.5, 5)).subplots()
    grid = np.linspace(0, max(shares))
    axes.plot(grid, rank_limit(grid), "k:", label="degrees-of-freedom limit")
    draw_lines(
        axes,
        table,
        xlabel="Share of entries observed",
        ylabel="Highest rank recovered",
        title="50% success at 100 x 100",
    )
    table.loc["limit"] = np.floor(rank_limit(table.columns.to_numpy()))
    return table.add_prefix("share "), add_legend(figure)


def running_time(harness: Harness) -> Outcome:
    ranks, trials = harness.pick(((2, 6), 1), ((1, 2, 4, 6, 8), 3))
    settings = (
        {"algorithm": a, "size": SIZE, "rank": rank, "entries": 4000, "number": n, "max_iter": 3000}
        for a, rank, n in product([*ALGORITHMS, SDP], ranks, range(trials))
    )
    cells = harness.run(trial, settings, timed=True)
    table = medians(cells, "rank", "seconds").where(medians(cells, "rank", "mse") < SUCCESS)
    axes = (figure := new_figure(8.5, 5)).subplots()
    draw_lines(
        axes,
        table,
        xlabel="Rank",
        ylabel="Seconds",
        yscale="log",
        title="Time to recover 100 x 100 from 40%",
    )
    return table.add_prefix("rank "), add_legend(figure)


def problem_sizes(harness: Harness) -> Outcome:
    sizes, trials = harness.pick(((50, 500), 1), ((50, 500, 1000), 3))
    settings = (
        {
            "algorithm": a,
            "size": size,
            "rank": 5,
            "entries": 2 * degrees_of_freedom((size, size), 5),
            "number": n,
        }
        for a, size, n in product([*ALGORITHMS, SDP], sizes, range(trials))
        if a != SDP or size == 50
    )
    cells = harness.run(trial, settings, timed=True)
    tables = {name: medians(cells, "size", name) for name in ("mse", "seconds", "iterations")}
    figure = new_figure(10.5, 4.5)
    for axes, name in zip(figure.subplots(1, 2), ("mse", "seconds"), strict=True):
        draw_lines(axes, tables[name], xlabel="Size", ylabel=name, yscale="log")
    figure.suptitle("Rank 5 from twice the degrees of freedom")
    columns = {f"{name} {size}": each[size] for size in sizes for name, each in tables.items()}
    return pd.DataFrame(columns).reindex(tables["mse"].index), add_legend(figure)


def noise(harness: Harness) -> Outcome:
    ranks, trials = harness.pick(((2, 10), 1), ((2, 5, 10, 20), 3))
    settings = (
        {"algorithm": a, "size": SIZE, "rank": rank, "entries": 7000, "snr": snr, "number": n}
        for a, rank, snr, n in product(ALGORITHMS, ranks, (20, 50), range(trials))
    )
    cells, figure, tables = harness.run(trial, settings), new_figure(10.5, 4.5), []
    for axes, (snr, part) in zip(figure.subplots(1, 2), cells.groupby("snr"), strict=True):
        table = medians(part, "rank", "mse")
        draw_lines(
            axes, table, xlabel="Rank", ylabel="MSE", yscale="log", title=f"{snr} dB, 70% observed"
        )
        tables.append(table.add_prefix(f"{snr} dB rank "))
    return pd.concat(tables, axis=1), add_legend(figure)
