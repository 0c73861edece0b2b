"""Which items a user would choose at all: a weighted low-rank completion of who had what."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations, Pattern
from cf_lrmc.kernels.implicit import refine_implicit_rows
from cf_lrmc.kernels.jit import Floats
from cf_lrmc.kernels.simd import aligned_zeros, padded
from cf_lrmc.models.features import Placements
from cf_lrmc.models.histories import Opinions

_FOLD_IN_STEPS = 4


class ImplicitSettings(NamedTuple):
    """The parameters of the solver `ImplicitALS`."""

    rank: int
    reg: float
    alpha: float


@dataclass(frozen=True, eq=False)
class ImplicitModel:
    """Factors as the solver leaves them, with those of the items orthogonal.

    A model from a file of format 1 has a `tilt` instead, and any factors. Each of its ratings has
    the strength 1, and the target 1 + tilt / 2 if it is liked and 1 - tilt / 2 if not.
    """

    factors: LowRank
    reg: float
    alpha: float
    tilt: float | None = None
    placements: Placements = (None, None)

    @cached_property
    def average_user(self) -> Floats:
        """Whose scores are about the items' popularity."""
        average: Floats = self._trained(0, self.factors.left).mean(axis=0)
        return average

    @cached_property
    def padded_items(self) -> Floats:
        return padded(self.factors.right, np.float32)

    @cached_property
    def squares(self) -> Floats:
        """The diagonal of the padded item factors' Gram matrix."""
        items = self._trained(1, self.padded_items)
        return np.asarray(np.einsum("ij,ij->j", items, items))

    @cached_property
    def ridges(self) -> Floats:
        """On a user's padded factors: the penalty, and the pull of all items towards zero."""
        return self.squares + np.float32(self.reg)

    def fold_in(self, pattern: Pattern, opinions: Opinions) -> Floats:
        """The padded factors that training would give users with these histories."""
        factors = aligned_zeros(pattern.shape[0], self.factors.rank, np.float32)
        if self.tilt is None:
            entries = pattern.indptr, pattern.indices, opinions.strengths
            items = self.padded_items, self.squares
            refine_implicit_rows(factors, *entries, *items, self.reg, self.alpha, _FOLD_IN_STEPS)
            return factors
        # Where Q'Q + reg I is the identity, all the zeros together act as a plain ridge.
        targets = (1 + self.tilt * (opinions.likes - 0.5)) * (1 + self.alpha) / self.alpha
        own = Pattern(pattern.indptr, np.arange(len(targets), dtype=np.int32), pattern.shape)
        whitened = self.factors.right[pattern.indices] @ self._whitening
        ridges = np.full(len(factors), 1 / self.alpha)
        found = Observations(own, targets.astype(np.float32)).regress(whitened, ridges)
        factors[:, : self.factors.rank] = found @ self._whitening.T
        return factors

    def _trained(self, side: int, factors: Floats) -> Floats:
        """Without the rows that features predicted."""
        return factors[: placement.trained] if (placement := self.placements[side]) else factors

    @cached_property
    def _whitening(self) -> Floats:
        items = self.factors.right
        powers, axes = np.linalg.eigh((items.T @ items).astype(np.float64))
        return np.asarray(axes / np.sqrt(np.maximum(powers, 0) + self.reg), np.float32)
