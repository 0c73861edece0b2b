"""Phase retrieval by lifting."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from cf_lrmc.core.driver import Iterate
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.verification import NEGLIGIBLE
from cf_lrmc.errors import DataError, warn
from cf_lrmc.structured.common import Numbers, check_size, drive, finite

_MOST_SAMPLES = 256
# X is x x* if x has this share of its trace, and fits at most this many times worse than X does.
_RANK_ONE, _WORSE_FIT = 0.75, 5
_DAMPING = 0.3


def retrieve_phase(magnitudes: ArrayLike, masks: ArrayLike) -> Numbers:
    """The signal x, up to a global phase, from `abs(np.fft.fft(masks * x))` for several masks.

    PhaseLift: the squared magnitudes are linear in X = x x*, so it fits them over positive
    semidefinite X by accelerated projected gradient, and takes the leading eigenvector. They fix
    the trace, so it needs no penalty. Six to eight random masks are usually enough.

    Args:
        magnitudes: a row of Fourier magnitudes for each mask.
        masks: a real or complex row for each mask, as long as the signal.

    Returns:
        The complex signal, times an unknown number of modulus 1.

    Raises:
        DataError: if the shapes differ, a magnitude is negative, a number is not finite, or the
            signal has over 256 samples.

    Examples:
        >>> import numpy as np
        >>> masks = np.exp(2j * np.pi * np.random.default_rng(0).random((8, 4)))
        >>> found = retrieve_phase(abs(np.fft.fft(masks * [1, -2, 3, 4])), masks)
        >>> (found / found[0]).real.round(3)
        array([ 1., -2.,  3.,  4.])
    """
    sizes, filters = finite("magnitudes", magnitudes, 2), finite("masks", masks, 2)
    if sizes.shape != filters.shape or np.iscomplexobj(sizes) or (np.real(sizes) < 0).any():
        raise DataError("magnitudes must be at least 0, with a row for each row of masks.")
    length, unit = sizes.shape[1], float(np.abs(sizes).max()) or 1.0
    check_size(length, _MOST_SAMPLES, "samples")
    probes = (np.fft.fft(np.eye(length)) * filters[:, None]).reshape(-1, length)
    squares = np.square(sizes.ravel() / unit)

    zero = Iterate(LowRank.zeros((length, length), 1, complex), float(np.linalg.norm(squares)))
    lifted = drive(_iterates(probes, squares), zero, "retrieve_phase").latest
    factor: Numbers = lifted.model.left
    signal = factor[:, -1]
    misfit = np.linalg.norm(squares - np.abs(probes @ signal) ** 2)
    if len(hidden := np.flatnonzero(~filters.any(axis=0))):
        warn(f"Every mask is zero at sample {hidden[0]}, so it is unknown. Use more random masks.")
    elif np.linalg.norm(signal) ** 2 < _RANK_ONE * np.linalg.norm(factor) ** 2 or misfit > max(
        _WORSE_FIT * lifted.residual_norm, NEGLIGIBLE * zero.residual_norm
    ):
        warn("Many signals fit these magnitudes, so this one is a guess. Use more random masks.")
    return np.asarray(unit * signal)


def _iterates(probes: Numbers, squares: Numbers) -> Iterator[Iterate]:
    def measure(matrix: Numbers) -> Numbers:
        return np.asarray(np.einsum("ij,ij->i", probes @ matrix, probes.conj()).real)

    # Weighting by the inverse of the probes' Gram matrix makes 1 the ideal step in every direction.
    # It is damped, since the weakest directions hold mostly noise.
    gram = np.abs(probes @ probes.conj().T) ** 2
    weights = np.linalg.inv(gram + (_DAMPING * gram.diagonal().mean() or 1) * np.eye(len(gram)))
    x = ahead = np.zeros((probes.shape[1],) * 2, complex)
    run = 0
    while True:
        pull = (probes.conj().T * (weights @ (squares - measure(ahead)))) @ probes
        powers, vectors = np.linalg.eigh(ahead + pull)
        factor = vectors * np.sqrt(np.maximum(powers, 0))
        old, x = x, factor @ factor.conj().T
        yield Iterate(LowRank(factor, factor.conj()), float(np.linalg.norm(squares - measure(x))))
        run = 0 if np.vdot(ahead - x, x - old).real > 0 else run + 1  # restart when going uphill
        ahead = x + run / (run + 3) * (x - old)
