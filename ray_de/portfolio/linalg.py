"""Linear algebra whose sums have a fixed order. BLAS's can depend on its number of threads."""

import math

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.kernels import kernel


@kernel
def _multiply(a: Floats, b: Floats, result: Floats) -> None:
    for i in range(a.shape[0]):
        for k in range(a.shape[1]):
            factor = a[i, k]
            for j in range(b.shape[1]):
                result[i, j] += factor * b[k, j]


def product(a: Floats, b: Floats) -> Floats:
    """The product of a matrix or a row ``a`` and a matrix ``b``."""
    result = np.zeros((*a.shape[:-1], b.shape[1]))
    rows = np.ascontiguousarray(a).reshape(-1, len(b))
    _multiply(rows, np.ascontiguousarray(b), result.reshape(len(rows), -1))
    return result


def dot(a: Floats, b: Floats) -> float:
    return float(np.add.reduce(a * b))


def norm(a: Floats) -> float:
    return math.hypot(*a.tolist())


@kernel
def _factorise(upper: Floats) -> bool:
    size = len(upper)
    for i in range(size):
        if not upper[i, i] > 0:
            return False
        root = math.sqrt(upper[i, i])
        for j in range(size):
            upper[i, j] = upper[i, j] / root if j >= i else 0.0
        for k in range(i + 1, size):
            factor = upper[i, k]
            for j in range(k, size):
                upper[k, j] -= factor * upper[i, j]
    return True


def cholesky(matrix: Floats) -> Floats | None:
    """The upper triangle U with UᵀU = matrix; None if that is not positive definite."""
    upper = matrix.copy()
    return upper if _factorise(upper) else None
