"""What all solvers share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar, Self, TypeVar, dataclass_transform

import numpy as np

from cf_lrmc.core.driver import Callback, Iterate, Run
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.parameters import Count, NonNegative, Whole, validate
from cf_lrmc.core.regression import Covariates

Class = TypeVar("Class", bound=type)

SYMBOLS = """\
Here M is the matrix, P keeps its N observed entries, X is the estimate and R = P(M - X) its
residual. L and Q are the factors of X, r is their rank, and n counts the rows plus the columns.
A prime transposes, |.| is the Frobenius norm, and a cost is that of one iteration."""


@dataclass_transform(kw_only_default=True, eq_default=False)
def parametrised(cls: Class) -> Class:
    """Make the annotated fields of a class its keyword-only parameters."""
    return dataclass(kw_only=True, eq=False)(cls)  # type: ignore[return-value]


@parametrised
class Solver(ABC):
    """The published mathematics of one algorithm. The defaults aim at exact recovery.

    Their docstrings use `SYMBOLS`.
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


@parametrised
class InductiveSolver(Solver):
    """A solver that also learns from features of the rows, its users, and of the columns."""

    item_features: Covariates | None = field(default=None, repr=False)
    user_features: Covariates | None = field(default=None, repr=False)


# These are functions, since a method of a solver would be a public member of its plugin too.


def solver_class(cls: type) -> type[Solver]:
    """The bare solver that a class derives from: the first base that gives it its name."""
    return next(base for base in cls.__mro__[::-1] if isinstance(vars(base).get("name"), str))


def finds_rank(solver: Solver | type[Solver]) -> bool:
    return solver._finds_rank


def check_applicable(solver: Solver, shape: tuple[int, int]) -> None:
    solver._check_applicable(shape)


def in_units(solver: Solver, unit: float) -> Solver:
    return solver._in_units(unit)


def start_run(solver: Solver, data: Observations, rank: int, seed: int) -> Run:
    """A run on `data` that has not taken its first step."""
    rank = min(rank, *data.shape)
    iterates = solver._iterates(data, rank, np.random.default_rng(seed))
    zero = Iterate(LowRank.zeros(data.shape, rank, data.dtype), data.norm)
    return Run(iterates, zero, solver.max_iter, solver.tol)


def draw_seed(random_state: int | np.random.RandomState | None) -> int:
    """The seed of one fit, from any `random_state` that Surprise would take."""
    if isinstance(random_state, int):
        return random_state
    return int((random_state or np.random).randint(2**31 - 1))
