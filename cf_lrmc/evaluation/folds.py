"""Seeded splits into training and test ratings."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cf_lrmc.data.ratings import Ratings
from cf_lrmc.errors import ParameterError


@dataclass(frozen=True)
class KFolds:
    """The folds of Surprise's `KFold(count, random_state=seed)`, made one at a time as needed."""

    ratings: Ratings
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

    def __iter__(self) -> Iterator[tuple[Ratings, Ratings]]:
        order = np.arange(len(self.ratings), dtype=np.int32)
        np.random.RandomState(self.seed).shuffle(order)
        parts = np.array_split(order, self.count)
        for at, test in enumerate(parts):
            train = np.concatenate(parts[:at] + parts[at + 1 :])
            yield self.ratings._take(train), self.ratings._take(test)
