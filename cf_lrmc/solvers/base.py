"""What all solvers share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Self, TypeVar, dataclass_transform

import numpy as np

from cf_lrmc.core.driver import Callback, Iterate, Run
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.parameters import Count, NonNegative, Whole, validate

Class = TypeVar("Class", bound=type)


@dataclass_transform(kw_only_default=True, eq_default=False)
def parametrised(cls: Class) -> Class:
    """Make the annotated fields of a class its keyword-only parameters."""
    return dataclass(kw_only=True, eq=False)(cls)  # type: ignore[return-value]


@parametrised
class Solver(ABC):
    """The published mathematics of one algorithm. The defaults aim at exact recovery.

    Docstrings write M for the matrix, P for keeping its N observed entries, X for the estimate,
    R = P(M - X) for the residual, r for the rank and n for the rows plus the columns.
    """

    name: ClassVar[str]
    # Whether the method settles on a rank by itself, so that `rank` is only a cap.
    _finds_rank: ClassVar[bool] = False

    rank: Count | None = None
    max_iter: Count = 5000
    tol: NonNegative = 1e-9
    n_threads: Count | None = None
    random_state: Whole | np.random.RandomState | None = 0
    verbose: bool = False
    callback: Callback | None = None

    def __post_init__(self) -> None:
        validate(self)

    @abstractmethod
    def _iterates(
        self, data: Observations, rank: int, rng: np.random.Generator
    ) -> Iterator[Iterate]:
        """Yield an iterate for each step. The data's mean square is 1, and the rank fits it."""

    def _check_applicable(self, shape: tuple[int, int]) -> None:
        """Raise if the matrix is too large for the method, or an extra is missing."""
        return

    def _in_units(self, unit: float) -> Self:
        """The solver for the same data divided by `unit`."""
        return self

    def _start(self, data: Observations, rank: int, seed: int) -> Run:
        """A run on `data` that has not taken its first step."""
        rank = min(rank, *data.shape)
        iterates = self._iterates(data, rank, np.random.default_rng(seed))
        zero = Iterate(LowRank.zeros(data.shape, rank, data.dtype), data.norm)
        return Run(iterates, zero, self.max_iter, self.tol)

    def _draw_seed(self) -> int:
        """The seed of one fit, from any `random_state` that Surprise would take."""
        if isinstance(self.random_state, int):
            return self.random_state
        return int((self.random_state or np.random).randint(2**31 - 1))
