"""Splits into training and test ratings."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cf_lrmc.data.interactions import Interactions
from cf_lrmc.errors import DataError, ParameterError, warn

Fold = tuple[Interactions, Interactions]


@dataclass(frozen=True)
class Folds(ABC):
    """Pairs of training and test ratings, made one at a time, and alike each time."""

    ratings: Interactions

    @abstractmethod
    def __iter__(self) -> Iterator[Fold]: ...

    @abstractmethod
    def __str__(self) -> str: ...

    @abstractmethod
    def parameters(self) -> dict[str, Any]:
        """What it takes to split again."""

    def __len__(self) -> int:
        return 1


@dataclass(frozen=True)
class KFolds(Folds):
    """The folds of Surprise's `KFold(count, random_state=seed)`."""

    count: int
    seed: int

    def __post_init__(self) -> None:
        if not 2 <= self.count <= len(self.ratings):
            raise ParameterError(
                f"The number of folds must lie between 2 and the number of ratings "
                f"({len(self.ratings):,}), not {self.count}."
            )

    def __len__(self) -> int:
        return self.count

    def __str__(self) -> str:
        return f"{self.count} random folds"

    def parameters(self) -> dict[str, Any]:
        return {"split": "random", "folds": self.count, "seed": self.seed}

    def __iter__(self) -> Iterator[Fold]:
        order = np.arange(len(self.ratings), dtype=np.int32)
        np.random.RandomState(self.seed).shuffle(order)
        parts = np.array_split(order, self.count)
        for at, test in enumerate(parts):
            train = self.ratings.take(np.concatenate(parts[:at] + parts[at + 1 :]))
            yield train, self.ratings.take(test)


@dataclass(frozen=True)
class ByTime(Folds):
    """Test on the latest ratings. Those made at the same moment stay on the same side."""

    test_share: float

    def __post_init__(self) -> None:
        if not 0 < self.test_share < 1:
            raise ParameterError(f"The test share must lie between 0 and 1, not {self.test_share}.")
        times = self.ratings.times
        if times is None or pd.isna(times).any() or times.min() == times.max():
            raise DataError(
                "Splitting by time needs a time for every rating, and more than one time. "
                "Name their column with timestamp=."
            )

    def __str__(self) -> str:
        return f"the latest {self.test_share:.0%} as the test set"

    def parameters(self) -> dict[str, Any]:
        return {"split": "time", "test_share": self.test_share}

    def __iter__(self) -> Iterator[Fold]:
        times: Any = self.ratings.times
        at = int(len(times) * (1 - self.test_share))
        late = times >= max(np.partition(times, at)[at], times[times > times.min()].min())
        yield self.ratings.take(~late), self.ratings.take(late)


@dataclass(frozen=True)
class Given(Folds):
    """Train on all of `ratings`."""

    test: Interactions
    test_name: str

    def __post_init__(self) -> None:
        train, (rows, columns) = self.ratings, self.ratings.codes_of(self.test)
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
        yield self.ratings, self.test
