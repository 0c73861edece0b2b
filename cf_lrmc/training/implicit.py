"""Fitting the implicit model, with its settings chosen on held-out training events."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from cf_lrmc.core.driver import Run
from cf_lrmc.core.observations import Observations
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.kernels.top_n import ItemPanels, top_n
from cf_lrmc.models.implicit import ImplicitModel, ImplicitSettings
from cf_lrmc.progress import Advance, unshown
from cf_lrmc.recommend.profiles import seen_by
from cf_lrmc.solvers.alternating.implicit_als import ImplicitALS
from cf_lrmc.solvers.base import start_run
from cf_lrmc.training.metrics import graded_ndcg

Value = TypeVar("Value")

_HELD_OUT_SHARE, _LIST_LENGTH = 0.1, 20
_MOST_ENTRIES, _MOST_USERS, _FEWEST_USERS = 2_000_000, 3000, 20
_TRIAL_SWEEPS, _FIRST_RANK, _IDS_PER_FACTOR = 4, 64, 10
# Each setting moves by this factor, at most this many times either way.
_LADDERS = {"reg": (1.5, 9), "alpha": (2.0, 6)}
# Twice the usual highest rank is tried only where the factors stay this few numbers.
_HIGHEST_RANK, _FEW_NUMBERS, _MOST_NUMBERS = 256, 12_000_000, 250_000_000


class _Point(NamedTuple):
    """`reg` and `alpha` are multiples of the usual ones, and so carry over from a sample."""

    rank: int
    reg: float = 1.0
    alpha: float = 1.0


class Extent(Protocol):
    """All that the usual settings depend on. Its length is the number of entries."""

    @property
    def shape(self) -> tuple[int, int]: ...

    def __len__(self) -> int: ...


def usual_alpha(data: Extent) -> float:
    """Sparse data needs more weight on the few events that it has."""
    return float(max(len(data) / math.prod(data.shape), 1e-9) ** -0.5)


def usual_reg(data: Extent, alpha: float) -> float:
    """About the largest singular value that a random pattern with these weights has."""
    return sum(math.sqrt(max(len(data), 1) * max(alpha, 1) / size) for size in data.shape)


def carried_over(settings: ImplicitSettings, old: Extent, new: Extent) -> ImplicitSettings:
    """The settings that suit `new`, a part of the data for which they were chosen."""
    alpha = settings.alpha * usual_alpha(new) / usual_alpha(old)
    reg = settings.reg * usual_reg(new, alpha) / usual_reg(old, settings.alpha)
    return ImplicitSettings(settings.rank, reg, alpha)


def start_implicit(
    solver: ImplicitALS, data: Observations, settings: ImplicitSettings, seed: int
) -> Run:
    return start_run(
        replace(solver, reg=settings.reg, alpha=settings.alpha), data, settings.rank, seed
    )


def fit_implicit(data: Observations, settings: ImplicitSettings, seed: int) -> ImplicitModel:
    """Quietly, with as few sweeps as give good lists."""
    run = start_implicit(ImplicitALS(), data, settings, seed)
    run.advance_to(_TRIAL_SWEEPS)
    return ImplicitModel(run.latest.model, settings.reg, settings.alpha)


def choose_settings(
    strengths: Observations, given: ImplicitALS, seed: int, advance: Advance = unshown
) -> ImplicitSettings:
    """Fill in the settings that are None, moving each while nDCG rises by a standard error."""

    def settings(point: _Point, data: Observations) -> ImplicitSettings:
        alpha = given.alpha or point.alpha * usual_alpha(data)
        reg = given.reg or point.reg * usual_reg(data, alpha)
        return ImplicitSettings(min(point.rank, *data.shape), reg, alpha)

    best = _Point(given.rank or _FIRST_RANK)
    if given.rank and given.reg and given.alpha:
        return settings(best, strengths)
    rng, known = np.random.default_rng(seed), dict[ImplicitSettings, Floats]()
    validator = Validator(sample_users(strengths, rng), rng)

    def gains(point: _Point) -> Floats:
        if (trial := settings(point, validator.train)) not in known:
            known[trial] = validator.gains(fit_implicit(validator.train, trial, seed))
            advance(f"rank {trial.rank}, nDCG {known[trial].mean():.4f}")
        return known[trial]

    def along(name: str, factor: float, most: int) -> _Point:
        up, down = (
            [getattr(best, name) * factor ** (sign * k) for k in range(1, most + 1)]
            for sign in (1, -1)
        )
        points = ([best._replace(**{name: value}) for value in side] for side in (up, down))
        return climb(gains, best, *points)

    if len(validator.users) >= _FEWEST_USERS:
        for name, ladder in _LADDERS.items():
            best = along(name, *ladder)
        if not given.rank:
            lower = [best._replace(rank=_FIRST_RANK >> k) for k in range(1, 5)]
            higher = [best._replace(rank=rank) for rank in _higher_ranks(strengths.shape)]
            best = climb(gains, best, higher, lower)
        if best.rank != _FIRST_RANK and best.rank * sum(validator.train.shape) <= _FEW_NUMBERS:
            best = along("reg", *_LADDERS["reg"])
    return settings(best, strengths)


def _higher_ranks(shape: tuple[int, int]) -> list[int]:
    limits = {
        _HIGHEST_RANK // 2: _MOST_NUMBERS,
        _HIGHEST_RANK: _MOST_NUMBERS,
        2 * _HIGHEST_RANK: _FEW_NUMBERS,
    }
    affordable = [rank for rank, most in limits.items() if rank * sum(shape) <= most]
    return [rank for rank in affordable if rank * _IDS_PER_FACTOR <= min(shape)]


def climb(gains: Callable[[Value], Floats], best: Value, *directions: list[Value]) -> Value:
    """Go along the first direction that helps, for as long as it clearly does."""
    start = best
    for direction in directions:
        for trial in direction:
            change = gains(trial) - gains(best)
            if change.mean() <= change.std() / math.sqrt(len(change)):
                break
            best = trial
        if best != start:
            break
    return best


def sample_users(data: Observations, rng: np.random.Generator) -> Observations:
    if len(data) <= _MOST_ENTRIES:
        return data
    return data.take_rows(rng.random(data.shape[0]) < _MOST_ENTRIES / len(data))


class Validator:
    """The nDCG of each user's list on held-out entries, which count by their strength."""

    def __init__(self, strengths: Observations, rng: np.random.Generator) -> None:
        data = strengths.with_sorted_columns()
        held = rng.random(len(data)) < _HELD_OUT_SHARE
        self.train, self._wanted = data.subset(~held), data.subset(held & (data.values > 0))
        has_both = (self._wanted.pattern.counts > 0) & (self.train.pattern.counts > 0)
        self.users: Ints = np.sort(rng.permutation(np.flatnonzero(has_both))[:_MOST_USERS])

    def gains(self, model: ImplicitModel) -> Floats:
        users, items = model.factors.left[self.users], ItemPanels.of(model.factors.right)
        allowed, seen = np.ones(items.size, bool), seen_by(self.train.pattern, self.users)
        lists, _ = top_n(users, items, min(_LIST_LENGTH, items.size), allowed, seen)
        return graded_ndcg(lists, self.users, self._wanted)
