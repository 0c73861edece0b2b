"""Rank minimisation under linear measurements."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from cf_lrmc.core.dense import ratio
from cf_lrmc.core.driver import Iterate
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.rank import degrees_of_freedom
from cf_lrmc.core.verification import NEGLIGIBLE
from cf_lrmc.errors import DataError, warn
from cf_lrmc.structured.common import Numbers, check_count, drive, finite, warn_wrong

# An unfinished run can be a hundred times as far off as its residual.
_SETTLED = NEGLIGIBLE / 100
_TRIAL_STEPS, _VARIANCE_LEFT = 100, 0.25
_REMEDY = "Try another rank, or more measurements."


def recover_linear(sensing: ArrayLike, measurements: ArrayLike, rank: int | None = None) -> Numbers:
    """The low-rank matrix X, real or complex, with `measurements[k] = (sensing[k] * X).sum()`.

    Without a `rank` it minimises the nuclear norm, by Douglas-Rachford splitting. With one it
    runs normalised iterative hard thresholding, which needs fewer measurements and bears noise.

    Args:
        sensing: a matrix of X's shape for each measurement, stacked along the first axis.
        measurements: a number for each of those matrices.
        rank: the rank of X, if it is known.

    Returns:
        X, as a dense array.

    Raises:
        DataError: if the shapes do not agree, or a number is not finite.
        ParameterError: if `rank` does not lie between 1 and X's shorter side.

    Examples:
        >>> import numpy as np
        >>> matrix = np.outer([1, 2, 3], [1, 2, 3, 4])
        >>> sensing = np.random.default_rng(0).standard_normal((10, 3, 4))
        >>> recover_linear(sensing, (sensing * matrix).sum(axis=(1, 2)), rank=1)[1].round(3)
        array([2., 4., 6., 8.])
    """
    probes, values = finite("sensing", sensing, 3), finite("measurements", measurements, 1)
    if len(probes) != len(values):
        raise DataError(f"There are {len(probes)} sensing matrices for {len(values)} measurements.")
    shape = probes.shape[1], probes.shape[2]
    if rank is not None:
        check_count("rank", rank, min(shape))
    # Orthonormal measurements with the same solutions.
    u, s, rows = np.linalg.svd(probes.reshape(len(probes), -1), full_matrices=False)
    kept = s > 1e-10 * s[0]
    rows, values = rows[kept], (u.conj().T @ values)[kept] / s[kept]

    zero = Iterate(LowRank.zeros(shape, 1, values.dtype), float(np.linalg.norm(values)))
    run = drive(_iterates(rows, values, shape, rank), zero, "recover_linear")
    found, residual = run.latest.model.to_dense(), run.latest.residual_norm
    rank = rank or int(np.linalg.matrix_rank(found, rtol=NEGLIGIBLE))
    if len(rows) <= degrees_of_freedom(shape, rank):
        warn(
            f"{len(rows)} measurements cannot fix a matrix of rank {rank}: this is one of many. "
            "Take more, or give a lower rank."
        )
    elif run.stop_reason == "max_iter" and residual > _SETTLED * zero.residual_norm:
        warn_wrong("the iteration did not converge", _REMEDY)
    elif residual > NEGLIGIBLE * zero.residual_norm and not _is_noise(
        residual, rows, values, shape, rank
    ):
        warn_wrong(f"rank {rank + 1} can fit far better, so the residual may not be noise", _REMEDY)
    return found


def _is_noise(
    residual: float, rows: Numbers, values: Numbers, shape: tuple[int, int], rank: int
) -> bool:
    """Whether one more rank takes away little more of the residual than its unknowns must."""
    if rank == min(shape):
        return True
    spare, fewer = (len(rows) - degrees_of_freedom(shape, each) for each in (rank, rank + 1))
    if fewer <= 0:
        return False
    wider = next(islice(_iterates(rows, values, shape, rank + 1), _TRIAL_STEPS, None))
    return wider.residual_norm**2 / fewer > _VARIANCE_LEFT * residual**2 / spare


def _iterates(
    rows: Numbers, values: Numbers, shape: tuple[int, int], rank: int | None
) -> Iterator[Iterate]:
    back = rows.conj().T

    def correction(matrix: Numbers) -> Numbers:
        """The shortest way to a matrix that fits."""
        return np.asarray((back @ (values - rows @ matrix.ravel())).reshape(shape))

    z = correction(np.zeros(shape))
    threshold = np.linalg.norm(z, 2) / 4
    while True:
        u, s, vt = np.linalg.svd(z, full_matrices=False)
        s = s * (np.arange(len(s)) < rank) if rank else np.maximum(s - threshold, 0)
        x = u * s @ vt
        pull = correction(x)
        yield Iterate(LowRank(u * s, vt.T), float(np.linalg.norm(pull)), rank_may_grow=not rank)
        if rank:
            within = u[:, :rank] @ (u[:, :rank].conj().T @ pull)
            sizes = (float(np.linalg.norm(each)) for each in (within, rows @ within.ravel()))
            z = x + ratio(*sizes) ** 2 * pull
        else:
            z = x + correction(2 * x - z)
