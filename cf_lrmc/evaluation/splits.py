"""Splits into training and test data."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from cf_lrmc.data.interactions import Interactions
from cf_lrmc.errors import DataError, ParameterError, warn
from cf_lrmc.models.reranker import Horizon
from cf_lrmc.training.logs import has_times, time_order

Fold = tuple[Interactions, Interactions]
Split = Literal["random", "time", "last", "new-items", "new-users"]
Role = Literal["item", "user"]


@dataclass(frozen=True)
class Folds(ABC):
    """Pairs of training and test data, made one at a time, and alike each time."""

    table: Interactions

    @abstractmethod
    def __iter__(self) -> Iterator[Fold]: ...

    @abstractmethod
    def __str__(self) -> str: ...

    @abstractmethod
    def parameters(self) -> dict[str, Any]:
        """What it takes to split again."""

    def __len__(self) -> int:
        return 1

    @property
    def horizon(self) -> Horizon | None:
        """What lists are asked to predict. None leaves that to the data."""
        return "any"

    @property
    def new(self) -> Role | None:
        """The side on which no id of the test data has training data."""
        return None


@dataclass(frozen=True)
class KFolds(Folds):
    """The folds of Surprise's `KFold(count, random_state=seed)`."""

    count: int
    seed: int

    def __post_init__(self) -> None:
        if not 2 <= self.count <= len(self.table):
            raise ParameterError(
                f"The number of folds must lie between 2 and the number of rows "
                f"({len(self.table):,}), not {self.count}."
            )

    def __len__(self) -> int:
        return self.count

    def __str__(self) -> str:
        return f"{self.count} random folds"

    def parameters(self) -> dict[str, Any]:
        return {"split": "random", "folds": self.count, "seed": self.seed}

    def __iter__(self) -> Iterator[Fold]:
        order = np.arange(len(self.table), dtype=np.int32)
        np.random.RandomState(self.seed).shuffle(order)
        parts = np.array_split(order, self.count)
        for at, test in enumerate(parts):
            train = self.table.take(np.concatenate(parts[:at] + parts[at + 1 :]))
            yield train, self.table.take(test)


@dataclass(frozen=True)
class ByTime(Folds):
    """Test on the latest rows. Those made at the same moment stay on the same side."""

    test_share: float

    def __post_init__(self) -> None:
        if not 0 < self.test_share < 1:
            raise ParameterError(f"The test share must lie between 0 and 1, not {self.test_share}.")
        times = self.table.times
        if times is None or pd.isna(times).any() or times.min() == times.max():
            raise DataError(
                "Splitting by time needs a time for every row, and more than one time. "
                "Name their column with timestamp=."
            )

    @property
    def horizon(self) -> Horizon:
        return "later"

    def __str__(self) -> str:
        return f"the latest {self.test_share:.0%} as the test set"

    def parameters(self) -> dict[str, Any]:
        return {"split": "time", "test_share": self.test_share}

    def __iter__(self) -> Iterator[Fold]:
        times: Any = self.table.times
        at = int(len(times) * (1 - self.test_share))
        late = times >= max(np.partition(times, at)[at], times[times > times.min()].min())
        yield self.table.take(~late), self.table.take(late)


@dataclass(frozen=True)
class LastOut(Folds):
    """Test on the last row of each user who has more than one."""

    def __post_init__(self) -> None:
        if len(self.table) == len(self.table.users):
            raise DataError("No user has more than one row, so none can be held out.")
        if not has_times(self.table):
            warn("The data has no times, so each user's last row is taken for their latest.")

    @property
    def horizon(self) -> Horizon:
        return "next"

    def __str__(self) -> str:
        return "each user's last row as the test set"

    def parameters(self) -> dict[str, Any]:
        return {"split": "last"}

    def __iter__(self) -> Iterator[Fold]:
        order = time_order(self.table)
        order = np.arange(len(self.table)) if order is None else order
        users = pd.Series(self.table.rows[order])
        is_last = np.zeros(len(order), bool)
        is_last[order] = users.duplicated() & ~users.duplicated(keep="last")
        yield self.table.take(~is_last), self.table.take(is_last)


@dataclass(frozen=True)
class NewIds(Folds):
    """Each fold tests on all the rows of some items, or of some users."""

    role: Role
    count: int
    seed: int

    def __post_init__(self) -> None:
        if not 2 <= self.count <= (size := self.table.shape[self.role == "item"]):
            raise ParameterError(
                f"The number of folds must lie between 2 and the number of {self.role}s "
                f"({size:,}), not {self.count}."
            )

    @property
    def new(self) -> Role:
        return self.role

    def __len__(self) -> int:
        return self.count

    def __str__(self) -> str:
        return f"{self.count} folds that hold whole {self.role}s out"

    def parameters(self) -> dict[str, Any]:
        return {"split": f"new-{self.role}s", "folds": self.count, "seed": self.seed}

    def __iter__(self) -> Iterator[Fold]:
        table, of_items = self.table, self.role == "item"
        order = np.random.RandomState(self.seed).permutation(table.shape[of_items])
        folds = (order % self.count)[table.columns if of_items else table.rows]
        for at in range(self.count):
            yield table.take(folds != at), table.take(folds == at)


@dataclass(frozen=True)
class Given(Folds):
    """Train on all of `table`."""

    test: Interactions
    test_name: str
    asked: Horizon | None = None
    role: Role | None = None

    @property
    def new(self) -> Role | None:
        return self.role

    @property
    def horizon(self) -> Horizon | None:
        return self.asked

    def __post_init__(self) -> None:
        if not self.table.scale:  # events do come again
            return
        train, (rows, columns) = self.table, self.table.codes_of(self.test)
        pairs = rows.astype(np.int64) << 32 | columns
        if leaked := np.isin(pairs, train.rows.astype(np.int64) << 32 | train.columns).sum():
            warn(
                f"{leaked:,} of the test pairs are in the training data too, which flatters scores."
            )

    def __str__(self) -> str:
        return f"{self.test_name} as the test set"

    def parameters(self) -> dict[str, Any]:
        return {"split": "given", "test": self.test_name}

    def __iter__(self) -> Iterator[Fold]:
        yield self.table, self.test


def make_folds(
    table: Interactions, split: Split, count: int, test_share: float, seed: int
) -> Folds:
    if split not in get_args(Split):
        raise ParameterError(f"split must be one of {get_args(Split)}, not {split!r}.")
    if split == "random":
        return KFolds(table, count, seed)
    if split in ("new-items", "new-users"):
        return NewIds(table, "item" if split == "new-items" else "user", count, seed)
    return ByTime(table, test_share) if split == "time" else LastOut(table)
