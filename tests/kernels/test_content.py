import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

from cf_lrmc.kernels.content import Profiling, nearest_to_profiles, profile_products


def rows_of(dense):
    matrix = scipy.sparse.csr_array(dense.astype(np.float32))
    return matrix.indptr.astype(np.int64), matrix.indices, matrix.data


@pytest.fixture
def problem(rng):
    """Three users, of whom the second has no items; the features; and the dense profiles."""
    features = rng.random((30, 9)) * (rng.random((30, 9)) < 0.3)
    indptr, items = np.array([0, 5, 5, 12]), rng.permutation(30)[:12].astype(np.int32)
    weights, emphases = rng.random((12, 2), np.float32), rng.random((9, 2), np.float32)
    sums = [weights[a:b].T @ features[items[a:b]] for a, b in ((0, 5), (5, 5), (5, 12))]
    history = indptr, items, np.ascontiguousarray(weights.T[::-1])
    rule = Profiling(rows_of(features), np.array([1, 0]), emphases)
    return (history, rule), features, sums * emphases.T


def test_products_are_those_of_the_dense_profiles(problem, rng):
    users, features, profiles = problem
    candidates = rng.integers(30, size=(3, 7), dtype=np.int32)
    units = profiles / (np.linalg.norm(profiles, axis=2, keepdims=True) + 1e-30)
    expected = units @ features[candidates].transpose(0, 2, 1)
    assert_allclose(profile_products(*users, candidates), expected, atol=1e-6)


def test_the_nearest_items_have_the_largest_products(problem):
    users, features, profiles = problem
    found = nearest_to_profiles(*users, 1, rows_of(features.T), 30, 4)
    best = np.argsort(-profiles[:, 1] @ features.T)[:, :4]
    assert [set(each) for each in found] == [set(best[0]), {-1}, set(best[2])]
