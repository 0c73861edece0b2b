"""Each structured problem says when its answer is in doubt, and bears noise in silence."""

import numpy as np
import pytest
from numpy.linalg import norm
from scipy.spatial.distance import cdist

from cf_lrmc import ConvergenceWarning, DataWarning, structured


def with_noise(rng, values, share):
    return values * (1 + share * rng.standard_normal(values.shape))


def some(rng, matrix, share):
    return np.where(np.triu(rng.random(matrix.shape) < share), matrix, np.nan)


def test_psd_at_a_false_minimum():
    rng = np.random.default_rng(1)
    basis = np.linalg.qr(rng.standard_normal((60, 3)))[0]
    matrix = basis * [1e5, 316, 1] @ basis.T
    with pytest.warns(ConvergenceWarning, match="probably wrong: refitting"):
        found = structured.complete_psd(some(rng, matrix, 0.3), rank=3)
    assert norm(found @ found.T - matrix) > 1e-3 * norm(matrix)


def test_psd_tells_noise_from_a_missing_rank(rng):
    factor = rng.standard_normal((50, 3))
    known = some(rng, factor @ factor.T + 0.1 * rng.standard_normal((50, 50)), 0.5)
    found = structured.complete_psd(known, rank=3)
    assert np.std(found @ found.T - factor @ factor.T) < 0.1
    with pytest.warns(ConvergenceWarning, match="rank may be above 2"):
        structured.complete_psd(known, rank=2)


def test_linear_tells_noise_from_a_missing_rank(rng):
    matrix = rng.standard_normal((10, 2)) @ rng.standard_normal((2, 12))
    sensing = rng.standard_normal((100, 10, 12))
    measured = with_noise(rng, (sensing * matrix).sum(axis=(1, 2)), 0.05)
    assert norm(structured.recover_linear(sensing, measured, 2) - matrix) < 0.1 * norm(matrix)
    for count in (100, 36):  # the second is too few to try rank 2
        with pytest.warns(ConvergenceWarning, match="rank 2 can fit far better"):
            structured.recover_linear(sensing[:count], measured[:count], 1)


def test_linear_waits_for_a_small_singular_value(rng):
    left, right = (np.linalg.qr(rng.standard_normal((8, 2)))[0] for _ in range(2))
    sensing = rng.standard_normal((56, 8, 8))

    def error(condition):
        matrix = left * [condition, 1] @ right.T
        found = structured.recover_linear(sensing, (sensing * matrix).sum(axis=(1, 2)))
        return norm(found - matrix)

    assert error(500) < 0.01
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        assert error(5e4) > 0.1


def test_phase(rng):
    signal, masks = rng.standard_normal(12), np.exp(2j * np.pi * rng.random((12, 12)))
    found = structured.retrieve_phase(with_noise(rng, abs(np.fft.fft(masks * signal)), 0.05), masks)
    assert norm(found * np.exp(1j * np.angle(np.vdot(found, signal))) - signal) < 0.1 * norm(signal)
    masks[:, 5] = 0
    with pytest.warns(DataWarning, match="zero at sample 5"):
        structured.retrieve_phase(abs(np.fft.fft(masks * signal)), masks)


def test_phase_when_the_lifted_matrix_is_only_nearly_of_rank_one():
    rng = np.random.default_rng(3)
    signal = rng.standard_normal(16) + 1j * rng.standard_normal(16)
    masks = np.exp(2j * np.pi * rng.random((4, 16)))
    with pytest.warns(DataWarning, match="more random masks"):
        found = structured.retrieve_phase(abs(np.fft.fft(masks * signal)), masks)
    assert 0.01 < norm(abs(found) - abs(signal)) / norm(signal) < 0.1


def test_distances(rng):
    points = rng.random((30, 3)) * [1, 1, 0.3]
    flat = cdist(points[:, :2], points[:, :2])
    noisy = some(rng, with_noise(rng, flat, 0.03), 0.6)
    assert norm(structured.complete_distances(noisy) - flat) < 0.03 * norm(flat)
    with pytest.warns(ConvergenceWarning, match="more than 2 dimensions"):
        structured.complete_distances(some(rng, cdist(points, points), 0.6))
    with pytest.warns(ConvergenceWarning, match="not squared"):
        structured.complete_distances(some(rng, flat**2, 0.6))


def test_anchors_that_contradict_the_distances(rng):
    points = rng.random((30, 2))
    with pytest.warns(UserWarning, match="anchors|probably wrong") as caught:
        structured.localize(cdist(points, points), dict(enumerate(2 * points[:3])))
    assert "Check their numbers and units" in str(caught[-1].message)


@pytest.mark.parametrize(
    ("amplitudes", "seen", "cause"),
    [
        ([1, 0, 0, 0], slice(0, None, 2), "multiples of 2 apart"),
        ([1, 1, 1, 1], [0, 1, 4, 9, 11], "5 samples cannot determine"),
        ([1, 0, 5e-4, 0], slice(None), "too faint"),
    ],
)
def test_spectrum(amplitudes, seen, cause):
    signal = np.exp(2j * np.pi * np.outer(np.arange(12), [0.1, 0.33, 0.6, 0.85])) @ amplitudes
    samples = np.full(12, np.nan, complex)
    samples[seen] = signal[seen]
    with pytest.warns(UserWarning, match=cause):
        structured.line_spectrum(samples)
