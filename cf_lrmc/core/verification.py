"""Judging a completion without the truth. The data's mean square is 1 throughout.

A small residual proves little, since a fit can match every observed entry and be far off between
them. A large one proves little too, since the entries may be noisy.
"""

import math
from collections.abc import Sequence

import numpy as np

from cf_lrmc.core.dense import ratio
from cf_lrmc.core.driver import Step
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.partial_svd import leading_svd
from cf_lrmc.core.rank import degrees_of_freedom, validated_fit

# A relative error that is not worth a warning.
NEGLIGIBLE = 1e-4
# Two sound fits differ by less than this many times the noise in one entry.
_NOISE_MULTIPLE = 1.5
# The residual's largest singular value, over that of the same numbers with random signs.
_ABOVE_CHANCE = 1.35
# A fit whose held-out error is larger predicts too little to vouch for another.
_PREDICTIVE = 0.75
_RIDGE, _LEAST_NOISE = 0.3, 1e-8
_MOST_SWEEPS = 10
_SLOW_PROGRESS = 0.9
_LAST_STEPS = 0.2


def still_improving(history: Sequence[Step]) -> bool:
    """Whether the residual fell by a tenth over the last fifth of the steps."""
    earlier = len(history) - 1 - math.ceil(_LAST_STEPS * len(history))
    return earlier < 0 or history[-1].residual < _SLOW_PROGRESS * history[earlier].residual


def find_flaw(
    data: Observations, model: LowRank, rank: int, tolerance: float, rng: np.random.Generator
) -> str | None:
    """What shows that a fit of this rank is off by more than the noise and `tolerance`, if any."""
    moved, noise = _refit(data, model, rank, tolerance)
    if moved > max(_NOISE_MULTIPLE * noise, tolerance):
        return (
            f"refitting it moves the entries by {moved:.1e} of their size, which noise of "
            f"{noise:.1e} does not explain"
        )
    if noise > tolerance and _has_pattern(data.residual(model), rng):
        return (
            f"its residual of {noise:.1e} has a pattern that noise would not have, so the rank "
            f"may be above {rank}"
        )
    return None


def confirmed_rank(
    data: Observations, model: LowRank, tolerance: float, rng: np.random.Generator
) -> int | None:
    """The rank of an independent fit that predicts held-out entries, if `model` agrees with it.

    A nuclear-norm solver ends at a high rank both when it fails and when it merely matches the
    noise as well. This tells the two apart.
    """
    reference, error = validated_fit(data, rng)
    agrees = _gap(reference, model) <= max(_NOISE_MULTIPLE * error, tolerance)
    return reference.rank if error < _PREDICTIVE and agrees else None


def _refit(data: Observations, model: LowRank, rank: int, tolerance: float) -> tuple[float, float]:
    """How far a cautious refit moves the entries, and the noise that it finds in them.

    It alternates ridge regressions, with a ridge the size of the noise. They remove whatever no
    observed entry calls for, such as a spike between them, and take up what the solver left
    undone. A sweep costs O(N r^2), and an exact fit takes one.
    """
    root_spare = math.sqrt(max(len(data) - degrees_of_freedom(data.shape, rank), 1))
    fit = model.svd().truncated(rank).matrix()
    noise = data.residual(fit).norm / root_spare
    for _ in range(_MOST_SWEEPS):
        for side in (data, data.T):
            ridges = _RIDGE * max(noise, _LEAST_NOISE) * np.sqrt(side.pattern.counts + 1)
            fit = LowRank(fit.right, side.regress(fit.right, ridges)).svd().matrix()
        previous, noise = noise, data.residual(fit).norm / root_spare
        if noise > _SLOW_PROGRESS * previous or noise < tolerance / 5:
            break
    return _gap(fit, model), noise


def _has_pattern(residual: Observations, rng: np.random.Generator) -> bool:
    """Random signs keep the sampling, the outliers and the noisy rows, and destroy a pattern."""
    flipped = residual.with_values(residual.values * rng.choice([-1, 1], len(residual)))
    own, chance = (float(leading_svd(each, 1, rng).s[0]) for each in (residual, flipped))
    return ratio(own, chance) > _ABOVE_CHANCE


def _gap(first: LowRank, second: LowRank) -> float:
    """The root mean square difference over all entries, observed or not."""
    return first.svd().distance(second) / math.sqrt(math.prod(first.shape))
