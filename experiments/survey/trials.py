"""One solver on one planted matrix, stopped as soon as its outcome is plain."""

import time
from functools import cache
from typing import Any, NamedTuple

import numpy as np

import cf_lrmc
from cf_lrmc.core.driver import Run
from cf_lrmc.core.rank import largest_determined_rank
from cf_lrmc.data.matrices import observe
from cf_lrmc.solvers.base import finds_rank, solver_class, start_run

SUCCESS, SDP = 1e-6, "nuclear-norm-sdp"


class Limits(NamedTuple):
    """In iterations: how often the error is read, how long it may stand still, and the cap."""

    every: int
    patience: int
    most: int


USUAL = Limits(5, 200, 3000)
# An iteration of these two is a whole inner solve.
LIMITS = {"matrix-irls": Limits(1, 20, 200), SDP: Limits(1, 3, 20)}
# To succeed within the cap, the MSE has to fall by about 60% in each period of patience.
PROGRESS = 0.8
# The error is read ever less often, so a run goes on for at most this share too long.
OVERRUN = 0.05


class Problem(NamedTuple):
    """A product of Gaussian factors. Every algorithm gets the same one."""

    size: int
    rank: int
    entries: int
    seed: int
    number: int

    def draw(self, snr: float | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The matrix, and its observed entries among NaN."""
        rng = np.random.default_rng([self.seed, self.number, self.size, self.rank, self.entries])
        shape = self.size, self.rank
        matrix = rng.standard_normal(shape) @ rng.standard_normal(shape[::-1])
        seen = rng.permutation(matrix.size).reshape(matrix.shape) < self.entries
        if snr is None:
            return matrix, np.where(seen, matrix, np.nan)
        noise = np.sqrt(np.mean(matrix**2) * 10 ** (-snr / 10)) * rng.standard_normal(matrix.shape)
        return matrix, np.where(seen, matrix + noise, np.nan)


def recover(algorithm: str, problem: Problem) -> dict[str, Any]:
    """Iterate until the MSE is under `SUCCESS` or stands still. The solver never sees the MSE."""
    _compile(algorithm)
    matrix, observed = problem.draw()
    every, patience, most = LIMITS.get(algorithm, USUAL)
    unit = np.sqrt(np.nanmean(observed**2))
    run = _start(algorithm, observed / unit, problem.rank, most)
    seconds, to_beat, deadline = 0.0, np.inf, 0
    while True:
        steps, began = len(run.history), time.process_time()
        run.advance_to(steps + max(every, int(OVERRUN * steps)))
        seconds += time.process_time() - began
        steps = len(run.history)
        mse = float(np.mean((unit * run.latest.matrix().to_dense() - matrix) ** 2))
        if mse < to_beat:
            to_beat, deadline = PROGRESS * mse, steps + patience
        if mse < SUCCESS or steps >= deadline or run.stop_reason:
            capped = mse >= SUCCESS and run.stop_reason == "max_iter"
            return {"mse": mse, "seconds": seconds, "iterations": steps, "capped": capped}


def _start(algorithm: str, observed: np.ndarray, rank: int, most: int) -> Run:
    """As `complete` starts it, but a step at a time."""
    solver = solver_class(cf_lrmc.algorithms()[algorithm])(max_iter=most)
    data = observe(observed)
    cap = 2 * largest_determined_rank(data) + 10
    return start_run(solver, data, cap if finds_rank(solver) else rank, seed=0)


@cache
def _compile(algorithm: str) -> None:
    _start(algorithm, Problem(12, 2, 120, 0, 0).draw()[1], 2, 2).advance_to(2)
