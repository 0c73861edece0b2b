import tracemalloc
import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from numpy.testing import assert_allclose

import cf_lrmc
from cf_lrmc import DataError, DataWarning, complete
from tests.helpers import planted

APPROXIMATE = ("or1mp", "bayesian-mf", "graph-cnn")
EXACT = [name for name in cf_lrmc.algorithms() if name not in APPROXIMATE]
MATRIX, GAPPY = planted()


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize(("shape", "unit"), [((45, 35), 1e-170), ((24, 70), 1e170)])
def test_recovers_a_planted_matrix_whatever_its_units_or_shape(name, shape, unit):
    matrix, gappy = planted(shape, 2, 0.7)
    done = complete(gappy * unit, name)
    assert np.mean((done.to_dense() / unit - matrix) ** 2) < 1e-9
    assert done.stop_reason == "converged"
    assert np.linalg.matrix_rank(done.to_dense() / unit, tol=1e-3) == 2


@pytest.mark.parametrize("name", EXACT)
def test_zeros_complete_to_zeros(name):
    assert not complete(GAPPY * 0, name, rank=2).to_dense().any()


def test_the_surveys_two_by_two_example():
    done = complete([[1, 5], [2, np.nan]], "power-factorization", rank=1)
    assert done.predict(1, 1) == pytest.approx(10)


def test_noisy_data_stalls_near_the_truth():
    matrix, gappy = planted(noise=0.01)
    done = complete(gappy, "asd")
    assert done.stop_reason == "stalled"
    assert np.std(done.to_dense() - matrix) < 0.01


def test_limits_and_history():
    done = complete(GAPPY, "lmafit", rank=2, max_iter=7, tol=0, check=False)
    assert (done.n_iter, done.stop_reason) == (7, "max_iter")
    error = np.nansum((GAPPY - done.to_dense()) ** 2) / np.nansum(GAPPY**2)
    assert done.history.residual.iloc[-1] == pytest.approx(np.sqrt(error))


def test_predict_indexes_as_numpy_does():
    done = complete(GAPPY, "asd", rank=2)
    assert_allclose(done.predict([[0], [-1]], [2, 3]), MATRIX[[[0], [-1]], [2, 3]], atol=1e-6)
    with pytest.raises(IndexError, match="between 0 and 39"):
        done.predict([40], [0])


def test_stored_zeros_are_observed_and_repeats_are_not_summed():
    entries = [9.0, 0, 1, 0, 2], ([1, 0, 0, 1, 1], [1, 0, 1, 0, 1])
    with pytest.warns(DataWarning, match="stored again"):
        done = complete(scipy.sparse.coo_array(entries), "asd", rank=1)
    assert_allclose(done.to_dense(), [[0, 1], [0, 2]], atol=1e-8)


@pytest.mark.parametrize("name", [name for name in cf_lrmc.algorithms() if "sdp" not in name])
def test_no_rows_by_columns_array_is_formed(name, rng):
    sparse = scipy.sparse.random_array((6000, 5000), density=1e-3, rng=rng)
    with warnings.catch_warnings(action="ignore"):
        complete(sparse.tocsr()[:50, :50], name, rank=2, max_iter=2)  # loads the kernels
    tracemalloc.start()
    with warnings.catch_warnings(action="ignore"):
        complete(sparse, name, rank=2, max_iter=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6000 * 5000  # a byte for each entry


def test_masked_entries_are_missing():
    masked = np.ma.masked_equal(np.nan_to_num(GAPPY, nan=99), 99)
    assert_allclose(complete(masked, "asd", rank=2).to_dense(), MATRIX, atol=1e-6)


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (np.vstack([GAPPY, np.full(30, np.nan)]), r"1 of them empty \(the first is row 40\)"),
        (planted(share=0.08)[1], "136 degrees of freedom"),
        (scipy.sparse.coo_array(scipy.linalg.block_diag(MATRIX, MATRIX)), "2 blocks"),
    ],
)
def test_says_when_the_data_cannot_determine_the_answer(matrix, cause):
    with (
        warnings.catch_warnings(action="ignore", category=cf_lrmc.ConvergenceWarning),
        pytest.warns(DataWarning, match=cause),
    ):
        complete(matrix, "lmafit", rank=2, max_iter=5)
    complete(matrix, "lmafit", rank=2, max_iter=5, check=False)


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        ([[1, np.inf]], r"\[0, 1\] is inf"),
        ([[np.nan]], "no observed entry"),
        ([1, 2], "shape"),
        ([[1j]], "real matrix"),
        ([["a"]], "numbers"),
    ],
)
def test_bad_matrices(matrix, cause):
    with pytest.raises(DataError, match=cause):
        complete(matrix, "asd")


def test_a_misspelt_algorithm_gets_a_suggestion():
    with pytest.raises(ValueError, match="Did you mean 'lmafit'"):
        complete(GAPPY, "lmfit")
