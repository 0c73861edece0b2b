"""Rank minimisation under linear measurements."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from cf_lrmc.core.dense import ratio
from cf_lrmc.core.driver import Iterate
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.rank import degrees_of_freedom
from cf_lrmc.errors import DataError, warn
from cf_lrmc.structured.common import Numbers, check_count, drive, finite


def recover_linear(sensing: ArrayLike, measurements: ArrayLike, rank: int | None = None) -> Numbers:
    """The low-rank matrix X, real or complex, with `measurements[k] = (sensing[k] * X).sum()`.

    Without a `rank` it minimises the nuclear norm, by Douglas-Rachford splitting. With one it
    runs normalised iterative hard thresholding, which needs fewer measurements and bears noise.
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
    found = drive(_iterates(rows, values, shape, rank), zero, "recover_linear").to_dense()
    rank = rank or int(np.linalg.matrix_rank(found, rtol=1e-4))
    if len(rows) <= degrees_of_freedom(shape, rank):
        warn(f"{len(rows)} measurements cannot fix a matrix of rank {rank}: this is one of many.")
    return found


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
        yield Iterate(LowRank(u * s, vt.T), float(np.linalg.norm(pull)))
        if rank:
            within = u[:, :rank] @ (u[:, :rank].conj().T @ pull)
            sizes = (float(np.linalg.norm(each)) for each in (within, rows @ within.ravel()))
            z = x + ratio(*sizes) ** 2 * pull
        else:
            z = x + correction(2 * x - z)
