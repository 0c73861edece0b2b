"""Which items a user would choose at all: a weighted low-rank completion of who rated what.

Objective: the squared distance of L Q' from 0 where there is no rating, and 1 + alpha times that
from 1 where there is, plus reg (|L|^2 + |Q|^2). Hu, Koren and Volinsky, "Collaborative
filtering for implicit feedback datasets", 2008.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations, Pattern
from cf_lrmc.kernels.jit import Floats, Ints


class ImplicitSettings(NamedTuple):
    rank: int
    reg: float
    alpha: float
    # The target for a liked item is 1 + tilt / 2, and for any other rated item 1 - tilt / 2.
    tilt: float

    def targets(self, liked: Floats) -> Floats:
        """What to regress on, once the zeros have been folded into the ridge."""
        return np.asarray((1 + self.tilt * (liked - 0.5)) * (1 + self.alpha) / self.alpha)


@dataclass(frozen=True, eq=False)
class ImplicitModel:
    factors: LowRank
    settings: ImplicitSettings

    @cached_property
    def average_user(self) -> Floats:
        """Whose scores are about the items' popularity."""
        average: Floats = self.factors.left.mean(axis=0)
        return average

    def new_user(self, columns: Ints, liked: Floats) -> Floats:
        """The factors that training would give a user who rated these items."""
        whitened = self.factors.right[columns] @ self._whitening
        pattern = Pattern(
            np.array([0, len(columns)]), np.arange(len(columns), dtype=np.int32), (1, len(columns))
        )
        row = Observations(pattern, self.settings.targets(liked).astype(np.float32))
        found: Floats = (
            row.regress(whitened, np.full(1, 1 / self.settings.alpha)) @ self._whitening.T
        )
        return found

    @cached_property
    def _whitening(self) -> Floats:
        return np.linalg.inv(gram_root(self.factors.right, self.settings.reg)).T


def gram_root(factors: Floats, ridge: float) -> Floats:
    gram = factors.T @ factors + ridge * np.eye(factors.shape[1])
    return np.linalg.cholesky(gram).astype(factors.dtype)
