"""The range of a set of ratings, and the levels in it."""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from cf_lrmc.errors import ParameterError, warn
from cf_lrmc.kernels.grouping import all_on_grid
from cf_lrmc.kernels.jit import Floats, plain

PlainRounding = Literal["none", "integer", "nearest"]
Rounding = Literal[PlainRounding, "mode"]

# Finer grids than whole percentages count as continuous.
_MOST_STEPS = 100
# Of a step: generous enough for ratings that were once stored in single precision.
_ON_GRID = 1e-4


class Scale(NamedTuple):
    """From `low` to `high` in steps of `step`, which is None on a continuous scale."""

    low: float
    high: float
    step: float | None

    def __str__(self) -> str:
        steps = f"in steps of {self.step:g}" if self.step else "continuous"
        return f"{self.low:g} to {self.high:g}, {steps}"

    @property
    def liked(self) -> float:
        """Ratings from here up count as liked: the top quarter, such as 4 and 5 of five stars.

        Between two levels, where there are levels.
        """
        quarter = 0.75 * (self.high - self.low)
        if self.step:
            quarter = self.step * (math.ceil(quarter / self.step - _ON_GRID) - 0.5)
        return self.low + quarter

    @property
    def lowest_liked(self) -> float:
        return self.liked + (self.step or 0) / 2

    def check_rounding(self, rounding: Rounding) -> None:
        if rounding in ("nearest", "mode"):
            self.levels(f'rounding="{rounding}"')

    def levels(self, purpose: str) -> Floats:
        if not self.step:
            raise ParameterError(
                f"{purpose} needs levels, and this scale has none ({self}). "
                'Use rounding="integer", or load the ratings with scale=(low, high, step).'
            )
        count = round((self.high - self.low) / self.step) + 1
        return self.finish(np.linspace(self.low, self.high, count), "nearest")

    def finish(self, estimates: Floats, rounding: Rounding, clip: bool = True) -> Floats:
        """Clip and round. Levels and integers are taken from inside the scale."""
        low, high = self.low, self.high
        if rounding == "nearest" and self.step:
            steps = np.round((np.clip(estimates, low, high) - low) / self.step)
            decimals = 9 - math.floor(math.log10(self.step))  # 0.1 + 2 * 0.1 must give 0.3
            return np.round(low + steps * self.step, decimals)
        if rounding == "integer":
            estimates = np.round(estimates) + 0.0  # adding zero turns -0.0 into 0.0
            if math.ceil(low) <= high:
                low, high = math.ceil(low), math.floor(high)
        return np.minimum(np.maximum(estimates, low), high) if clip else estimates


def find_scale(values: Floats, declared: Sequence[float | None] | None) -> Scale:
    """Complete `(low, high)` or `(low, high, step)` from the ratings, and warn of a mismatch."""
    lowest, highest = float(values.min()), float(values.max())
    low, high, step = (lowest, highest, None) if declared is None else _checked(declared)
    if lowest == highest:
        warn(f"Every rating is {lowest:g}, so that is all that a model can predict.")
    if lowest < low or highest > high:
        outside = np.count_nonzero((values < low) | (values > high))
        warn(
            f"{outside:,} of the ratings lie outside the declared scale of {low:g} to {high:g}, "
            f"to which predictions are clipped. Declare the scale as ({lowest:g}, {highest:g})."
        )
    return Scale(low, high, step or _find_step(values, low, high))


def _checked(declared: Sequence[Any]) -> tuple[float, float, float | None]:
    try:
        low, high = float(declared[0]), float(declared[1])
        (step,) = list(declared[2:]) or [None]
        valid = -math.inf < low <= high < math.inf
        if valid and step is not None:
            steps = (high - low) / step
            valid = 0 < step < math.inf and abs(steps - round(steps)) < _ON_GRID
    except (TypeError, ValueError, IndexError, ZeroDivisionError):
        valid = False
    if not valid:
        raise ParameterError(
            "scale must be (low, high), or (low, high, step) with a step that leads from low to "
            f"high, not {declared!r}."
        )
    return low, high, None if step is None else float(step)


def _find_step(values: Floats, low: float, high: float) -> float | None:
    """The coarsest grid from `low` to `high` that holds every rating."""
    if low == high:
        return 1.0
    for steps in range(1, _MOST_STEPS + 1):
        if all_on_grid(plain(values), low, steps / (high - low), _ON_GRID):
            return float(f"{(high - low) / steps:.12g}")
    return None
