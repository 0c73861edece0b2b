"""A certificate for the least nuclear norm."""

from cf_lrmc.core.dense import ratio
from cf_lrmc.core.low_rank import SVD
from cf_lrmc.core.observations import Observations


def optimality_gap(
    estimate: SVD, data: Observations, multipliers: Observations, spectral_norm: float
) -> float:
    """The relative distance between the estimate's nuclear norm and a lower bound on the least.

    For any Y on the observed positions, every completion has a nuclear norm of at least
    <Y, M> / |Y|_2.
    """
    norm, bound = float(estimate.s.sum()), ratio(multipliers.inner(data), spectral_norm)
    return ratio(abs(norm - bound), max(norm, bound))
