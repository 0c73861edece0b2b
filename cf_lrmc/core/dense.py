"""Linear algebra on tall, thin factors."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import LinearOperator, cg

from cf_lrmc.kernels.jit import Floats


@cache
def _cholesky_routines(dtype: np.dtype[Any]) -> Any:
    return scipy.linalg.get_lapack_funcs(("potrf", "trtri"), dtype=dtype)


def thin_qr(matrix: Floats) -> tuple[Floats, Floats]:
    """An orthonormal Q and a triangular R with `matrix = Q R`.

    Cholesky's method on the Gram matrix is several times faster than Householder's, but it
    squares the condition number. So it is checked, repeated once, and otherwise given up.
    """
    height, width = matrix.shape
    if 0 < 4 * width <= height:
        identity = np.eye(width, dtype=matrix.dtype)
        q, r, gram = matrix, identity, matrix.T @ matrix
        factor, invert = _cholesky_routines(matrix.dtype)
        for _ in range(2):
            upper, failed = factor(gram)
            if failed:
                break
            q, r = q @ invert(upper)[0], upper @ r
            gram = q.T @ q
            if np.abs(gram - identity).max() < 64 * np.finfo(matrix.dtype).eps:
                return q, r
    return scipy.linalg.qr(matrix, mode="economic", check_finite=False)


def inner(first: Floats, second: Floats) -> float:
    """The Frobenius inner product."""
    return float(np.einsum("ij,ij->i", first, second).sum(dtype=np.float64))


def conjugate_gradients(
    apply: Callable[[Floats], Floats], target: Floats, diagonal: Floats, accuracy: float, most: int
) -> Floats:
    """Solve `apply(x) = target` for a positive semidefinite map with about that diagonal."""
    shape, square = target.shape, (target.size, target.size)
    if not (size := float(np.abs(target).max(initial=0))):
        return target
    inverse = np.broadcast_to(1 / np.where(diagonal > 0, diagonal, 1), shape).ravel()
    system = LinearOperator(square, lambda x: apply(x.reshape(shape)).ravel(), dtype=target.dtype)
    jacobi = LinearOperator(square, lambda x: inverse * x, dtype=target.dtype)
    found = cg(system, target.ravel() / size, rtol=accuracy, maxiter=most, M=jacobi)[0]
    return size * found.reshape(shape)


def ratio(numerator: float, denominator: float) -> float:
    """A step length: zero where the direction vanishes, as it does at an exact fit."""
    return numerator / denominator if denominator else 0.0
