"""Linear algebra whose sums have a fixed order. BLAS's can depend on its number of threads."""

import math

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.kernels import kernel


@kernel
def _multiply(a: Floats, b: Floats, result: Floats) -> None:
    """Add up each entry from left to right, four terms to a pass over the result's row."""
    terms = a.shape[1]
    in_fours = terms - terms % 4
    for i in range(a.shape[0]):
        for k in range(0, in_fours, 4):
            p, q, r, s = a[i, k], a[i, k + 1], a[i, k + 2], a[i, k + 3]
            for j in range(b.shape[1]):
                total = result[i, j] + p * b[k, j] + q * b[k + 1, j]
                result[i, j] = total + r * b[k + 2, j] + s * b[k + 3, j]
        for k in range(in_fours, terms):
            p = a[i, k]
            for j in range(b.shape[1]):
                result[i, j] += p * b[k, j]


def product(a: Floats, b: Floats) -> Floats:
    """The product of a matrix or a row ``a`` and a matrix ``b``."""
    rows = np.ascontiguousarray(a if a.ndim == 2 else a[None])
    result = np.zeros((len(rows), b.shape[1]))
    _multiply(rows, np.ascontiguousarray(b), result)
    return result if a.ndim == 2 else result.ravel()


@kernel
def are_finite(matrix: Floats) -> bool:
    """Whether no entry is infinite or NaN."""
    count = 0
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            count += math.isfinite(matrix[i, j])
    return count == matrix.size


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
            row, other = upper[k, k:], upper[i, k:]  # a loop from 0 is vectorised
            for j in range(size - k):
                row[j] -= factor * other[j]
    return True


def cholesky(matrix: Floats) -> Floats | None:
    """The upper triangle U with UᵀU = matrix; None if that is not positive definite."""
    upper = matrix.copy()
    return upper if _factorise(upper) else None


@kernel
def _substitute(upper: Floats, inverse: Floats) -> None:
    size = len(upper)
    for i in range(size - 1, -1, -1):
        inverse[i, i] = 1.0
        for k in range(i + 1, size):
            factor = upper[i, k]
            row, other = inverse[i, k:], inverse[k, k:]
            for j in range(size - k):
                row[j] -= factor * other[j]
        for j in range(size):
            inverse[i, j] /= upper[i, i]


def triangular_inverse(upper: Floats) -> Floats:
    inverse = np.zeros(upper.shape)
    _substitute(np.ascontiguousarray(upper), inverse)
    return inverse


@kernel
def orthogonalise(row: Floats, basis: Floats, coefficients: Floats) -> float:
    """Take the orthonormal rows of ``basis`` out of ``row``. Returns the length of what is left.

    ``coefficients`` is filled with how much of each was taken.
    """
    for i in range(len(basis)):
        coefficients[i] = 0.0
    for _ in range(2):  # the second pass removes the first one's rounding errors
        for i in range(len(basis)):
            along = 0.0
            for j in range(len(row)):
                along += basis[i, j] * row[j]
            for j in range(len(row)):
                row[j] -= along * basis[i, j]
            coefficients[i] += along
    square = 0.0
    for j in range(len(row)):
        square += row[j] * row[j]
    return math.sqrt(square)


def gram_schmidt(rows: Floats, tolerance: float = 0.0) -> tuple[Floats, Floats, list[int]]:
    """Orthonormal rows Q and an upper triangle R, with RᵀQ = the rows that are kept.

    A row is left out if at most ``tolerance`` of its length is new.

    Returns:
        Q, R, and the numbers of the rows that are kept.
    """
    q = np.zeros(rows.shape)
    lower = np.zeros((len(rows), len(rows)))
    kept: list[int] = []
    for i, length in enumerate(row_norms(rows)):
        k = len(kept)
        row = rows[i].copy()
        lower[k, k] = orthogonalise(row, q[:k], lower[k])
        if lower[k, k] > tolerance * length:
            q[k] = row / lower[k, k]
            kept.append(i)
    k = len(kept)
    return q[:k], lower[:k, :k].T, kept


def times(matrix: Floats, vector: Floats) -> Floats:
    """The product of a matrix and a column."""
    result: Floats = np.add.reduce(matrix * vector, axis=1)
    return result


def row_norms(rows: Floats) -> Floats:
    result: Floats = np.sqrt(np.add.reduce(rows * rows, axis=1))
    return result


@kernel
def _add_squared_differences(a: Floats, b_transposed: Floats, result: Floats) -> None:
    for i in range(a.shape[0]):
        for k in range(a.shape[1]):
            for j in range(b_transposed.shape[1]):
                difference = a[i, k] - b_transposed[k, j]
                result[i, j] += difference * difference


def squared_distances(a: Floats, b: Floats) -> Floats:
    """From each row of ``a`` to each row of ``b``."""
    result = np.zeros((len(a), len(b)))
    _add_squared_differences(np.ascontiguousarray(a), np.ascontiguousarray(b.T), result)
    return result
