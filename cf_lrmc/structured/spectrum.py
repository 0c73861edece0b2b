"""Line spectra by atomic norm minimisation."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cf_lrmc.core.verification import NEGLIGIBLE
from cf_lrmc.errors import DataError, ParameterError, import_extra, warn
from cf_lrmc.kernels.jit import Floats
from cf_lrmc.structured.common import Numbers, check_size, solve_program, warn_wrong

_MOST_SAMPLES = 256
_FAINT = 1e-3
_MISFIT_PER_NOISE = 2


class Spectrum(NamedTuple):
    """Rising `frequencies` in cycles per sample from 0 to 1, their `amplitudes`, and their sum."""

    frequencies: Floats
    amplitudes: Numbers
    signal: Numbers


def line_spectrum(samples: ArrayLike, noise: float = 0.0) -> Spectrum:
    """The few complex sinusoids in evenly spaced samples, of which some may be NaN.

    Minimises (tr T / n + tr W) / 2 over [T Z; Z* W] >= 0 with T Toeplitz, subject to the samples
    or, given the `noise`'s standard deviation, beside their squared error. The frequencies come
    from T by ESPRIT, and should lie a few times 1 / n apart. Columns of a matrix share them.

    Args:
        samples: a vector, or a matrix with a column for each signal.
        noise: the standard deviation of the noise in one sample.

    Returns:
        The `frequencies` in cycles per sample, their complex `amplitudes`, and the whole `signal`.

    Raises:
        DataError: if there are under two samples or over 256, or one is infinite.
        ParameterError: if `noise` is negative or not finite.
        MissingExtraError: without the `sdp` extra.

    Examples:
        >>> import numpy as np
        >>> samples = np.exp(2j * np.pi * 0.2 * np.arange(10))
        >>> samples[[3, 4]] = np.nan
        >>> line_spectrum(samples).frequencies.round(3)
        array([0.2])
    """
    given = np.asarray(samples, complex)
    if given.ndim not in (1, 2) or np.isinf(given).any() or np.count_nonzero(~np.isnan(given)) < 2:
        raise DataError(
            "samples must be a vector or matrix of two or more finite numbers, and NaN."
        )
    if not 0 <= noise < math.inf:
        raise ParameterError(f"noise must be a standard deviation, not {noise!r}.")
    table = given.reshape(len(given), -1)
    seen, size = ~np.isnan(table), len(table)
    check_size(sum(table.shape) - 1, _MOST_SAMPLES, "samples")
    unit = float(np.abs(table[seen]).max()) or 1.0

    powers, vectors = np.linalg.eigh(_toeplitz_part(table / unit, noise / unit))
    span = vectors[:, powers > _FAINT * max(powers[-1], 1)]
    turns = np.linalg.eigvals(np.linalg.pinv(span[:-1]) @ span[1:])
    frequencies = np.sort(np.round(np.angle(turns) / (2 * np.pi), 9) % 1)
    atoms = np.exp(2j * np.pi * np.outer(np.arange(size), frequencies))
    fits = [
        np.linalg.lstsq(atoms[rows], each[rows])[0]
        for each, rows in zip(table.T, seen.T, strict=True)
    ]
    amplitudes = np.transpose(fits).reshape(len(frequencies), *given.shape[1:])
    found = Spectrum(frequencies, amplitudes, atoms @ amplitudes)
    _examine(table / unit, found.signal.reshape(table.shape) / unit, frequencies, noise / unit)
    return found


def _examine(table: Numbers, signal: Numbers, frequencies: Floats, noise: float) -> None:
    seen, count = ~np.isnan(table), len(frequencies)
    times = np.flatnonzero(seen.any(axis=1))
    misfit = np.linalg.norm((table - signal)[seen]) / math.sqrt(seen.sum())
    if (stride := np.gcd.reduce(np.diff(times))) > 1:
        warn(
            f"The samples lie multiples of {stride} apart, so frequencies that differ by "
            f"1/{stride} look alike. Observe some samples in between."
        )
    elif 2 * count >= len(times) + min(count, table.shape[1]):
        warn(
            f"{len(times)} samples cannot determine {count} sinusoids: these are one choice of "
            "many. Observe more samples or, if they are noisy, give `noise`."
        )
    elif misfit > max(_MISFIT_PER_NOISE * noise, NEGLIGIBLE):
        warn_wrong(
            f"the sinusoids miss the samples by {misfit:.1e} of the largest",
            "Some may be too faint or too close together: take a longer run of samples, or "
            "raise `noise`.",
        )


def _toeplitz_part(table: Numbers, noise: float) -> Numbers:
    cvxpy = import_extra("cvxpy", "sdp", "line_spectrum")
    (size, width), (rows, columns) = table.shape, np.nonzero(~np.isnan(table))
    whole = cvxpy.Variable((size + width,) * 2, hermitian=True)
    toeplitz, errors = whole[:size, :size], whole[rows, size + columns] - table[rows, columns]
    norm = cvxpy.real(cvxpy.trace(toeplitz) / size + cvxpy.trace(whole[size:, size:])) / 2
    constraints = [whole >> 0, toeplitz[1:, 1:] == toeplitz[:-1, :-1]]
    if noise:
        # Above the largest correlation that noise alone has with any sinusoid.
        tau = noise * math.sqrt(len(rows) / width) * (math.sqrt(math.log(size)) + math.sqrt(width))
        norm += cvxpy.sum_squares(errors) / (2 * tau)
    else:
        constraints.append(errors == 0)
    solve_program(
        cvxpy.Problem(cvxpy.Minimize(norm), constraints), 1e-7, "The program has no solution."
    )
    return np.asarray(toeplitz.value)
