import re
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from cf_lrmc import DataError, DataWarning, structured
from tests.helpers import ROOT


def gaussian(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def upper(rng, matrix, share):
    return np.where(np.triu(rng.random(matrix.shape) < share), matrix, np.nan)


@pytest.mark.parametrize("rank", [2, None])
def test_psd(rng, rank):
    factor = 1e3 * rng.standard_normal((40, 2))
    found = structured.complete_psd(upper(rng, factor @ factor.T, 0.6), rank)
    assert found.shape == (40, 2)
    assert_allclose(found @ found.T, factor @ factor.T, atol=10)


@pytest.mark.parametrize("dim", [2, 3])
def test_positions_and_distances_from_a_third_of_the_distances(rng, dim):
    points = 50 * rng.random((60, dim))
    known = upper(rng, cdist(points, points), 0.3)
    assert_allclose(structured.complete_distances(known, dim), cdist(points, points), atol=1e-4)
    found = structured.localize(known, dict(enumerate(points[: dim + 1])))
    assert_allclose(found.positions, points, atol=1e-4)


def test_nodes_that_can_move_or_flip_are_named(rng):
    points = rng.random((18, 2))
    seen = np.zeros((18, 18), bool)
    seen[:10, :10] = seen[8:14, 8:14] = True  # 10 to 13 can flip about the hinge 8-9
    seen[14, :2] = seen[15, :3] = seen[16, 0] = True  # two, three and one distances; 17 has none
    with pytest.warns(DataWarning, match="10, 11, 12, 13, 14, 16, 17"):
        found = structured.localize(
            np.where(seen, cdist(points, points), np.nan), dict(enumerate(points[:3]))
        )
    points[found.unlocated] = np.nan
    assert_allclose(found.positions, points, atol=1e-6)


@pytest.mark.parametrize(
    ("noise", "columns", "tolerance"), [(0, (), 1e-5), (0, (2,), 1e-5), (0.05, (), 2e-3)]
)
def test_line_spectrum(rng, noise, columns, tolerance):
    frequencies = np.array([0.1, 0.37, 0.8])
    amplitudes = np.exp(2j * np.pi * rng.random((3, *columns)))
    signal = np.exp(2j * np.pi * np.outer(np.arange(32), frequencies)) @ amplitudes
    samples = signal + noise * gaussian(rng, *signal.shape) / np.sqrt(2)
    samples[rng.permutation(32)[:10]] = np.nan
    found = structured.line_spectrum(samples, noise)
    assert_allclose(found.frequencies, frequencies, atol=tolerance)
    assert_allclose(found.signal, signal, atol=100 * tolerance)


def test_phase_retrieval_needs_its_masks(rng):
    signal, masks = gaussian(rng, 24), gaussian(rng, 7, 24)
    found = structured.retrieve_phase(abs(np.fft.fft(masks * signal)), masks)
    assert_allclose(np.outer(found, found.conj()), np.outer(signal, signal.conj()), atol=1e-4)
    with pytest.warns(DataWarning, match="more random masks"):
        structured.retrieve_phase([abs(np.fft.fft(signal))], np.ones((1, 24)))


@pytest.mark.parametrize("rank", [2, None])
@pytest.mark.parametrize("kind", [np.real, np.asarray])
def test_linear_measurements(rng, rank, kind):
    matrix, sensing = (
        kind(gaussian(rng, 14, 2)) @ kind(gaussian(rng, 2, 11)),
        kind(gaussian(rng, 110, 14, 11)),
    )
    found = structured.recover_linear(sensing, (sensing * matrix).sum(axis=(1, 2)), rank)
    assert found.dtype == matrix.dtype
    assert_allclose(found, matrix, atol=1e-5)


def test_inpainting(rng):
    y, x = np.mgrid[:48, :64]
    image = np.dstack([128 + 90 * np.sin(x / k) * np.cos(y / 7) for k in (4, 6, 9)]).astype(
        np.uint8
    )
    mask = rng.random((48, 64)) < 0.4
    noisy = np.where(mask[..., None], np.uint8(255) * (rng.random(image.shape) < 0.5), image)
    for found in (structured.inpaint(noisy), structured.inpaint(noisy, mask, "asd", rank=2)):
        assert found.dtype == np.uint8
        assert_array_equal(found[~mask], image[~mask])
        assert np.std(found[mask] - image[mask].astype(float)) < 2


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: structured.complete_psd(np.ones((2, 3))), "square"),
        (lambda: structured.complete_psd([[1, 5], [5, 1]]), "No positive semidefinite"),
        (lambda: structured.complete_distances([[0, -1], [-1, 0]]), "at least 0"),
        (lambda: structured.localize(np.ones((4, 4)), {0: (0, 0), 1: (1, 1), 2: (2, 2)}), "span"),
        (lambda: structured.line_spectrum(np.ones(999)), "at most 256"),
        (lambda: structured.retrieve_phase(np.ones((2, 4)), np.ones((3, 4))), "each row of masks"),
        (lambda: structured.recover_linear(np.ones((2, 2, 2)), [1, np.nan]), "finite"),
        (lambda: structured.inpaint(np.ones((4, 4)), np.ones(3)), "mask's shape"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(DataError, match=cause):
        call()


def test_the_examples_of_the_docs_run():
    code = "".join(
        re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs/structured.md").read_text())
    )
    assert "assert" in code
    exec(code, {})


def test_an_experiment_resumes_and_logs(mlflow_client, monkeypatch):
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "survey")
    command = [sys.executable, ROOT / "experiments/survey", "applications"]
    first, again = (
        subprocess.run(command, capture_output=True, text=True, check=True) for _ in range(2)
    )
    assert ("10/10" in first.stderr, "0/0" in again.stderr, first.stdout) == (
        True,
        True,
        again.stdout,
    )
    run = mlflow_client.search_runs([mlflow_client.get_experiment_by_name("survey").experiment_id])[
        0
    ]
    assert run.data.metrics["mimo_channel/worst_error"] < 1e-5
    assert len(mlflow_client.list_artifacts(run.info.run_id)) == 2
