"""Arithmetic with one SIMD lane per point.

Arrays here have a row per coordinate and a column per point. Inner loops run over points, so
they vectorise without reordering any sum: a point's value does not depend on its batch.
"""

import math

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.kernels import inline, kernel
from ray_de.core.numba_internals import (
    PACK_WIDTH,
    load_pack,
    multiply_add,
    multiply_add_pack,
    store_pack,
    zero_pack,
)

# Taylor's series of sin(pi r), last term first. On |r| <= 1/2 what is left out is below 2e-18.
_SINE = tuple(
    (-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in reversed(range(11))
)


@inline
def sin_pi(r: float) -> float:
    """sin(pi r) for |r| <= 1/2. Unlike the C library's sine, it vectorises."""
    square = r * r
    total: float = _SINE[0]
    for coefficient in _SINE[1:]:
        total = multiply_add(total, square, coefficient)
    return total * r


@inline
def sin_pi_squared(t: float) -> float:
    """sin(pi t)^2, which is (1 - cos(2 pi t)) / 2 without its loss of digits near whole t."""
    sine = sin_pi(t - np.rint(t))
    return sine * sine


@inline
def cosine(angle: float) -> float:
    return 1 - 2 * sin_pi_squared(angle * (0.5 / math.pi))


@inline
def sine(angle: float) -> float:
    half_turns = angle * (1 / math.pi)
    nearest = np.rint(half_turns)
    odd: float = abs(nearest - 2 * np.rint(nearest / 2))
    return (1 - 2 * odd) * sin_pi(half_turns - nearest)


@inline
def nearest_half(t: float) -> float:
    """Round to the nearest multiple of 1/2, with ties away from zero."""
    return math.copysign(np.floor(2 * abs(t) + 0.5) / 2, t)


@kernel
def to_lanes(x: Floats, z: Floats) -> None:
    """Copy points ``x`` of shape (n, dim) into ``z`` of shape (dim, n)."""
    count, dim = x.shape
    for j in range(dim):
        for p in range(count):
            z[j, p] = x[p, j]


@kernel
def shifted(z: Floats, origin: Floats) -> Floats:
    """Subtract ``origin`` from each point."""
    out = np.empty_like(z)
    for j, centre in enumerate(origin):
        for p in range(z.shape[1]):
            out[j, p] = z[j, p] - centre
    return out


@kernel
def rotate(z: Floats, matrix: Floats, out: Floats) -> None:
    """Write ``rotated(z, matrix)`` to ``out``. There must be at least ``PACK_WIDTH`` points.

    It works on tiles of five coordinates by one pack of points, whose sums stay in registers. A
    tile that would pass the edge of the array overlaps its neighbour instead.
    """
    dim, count = z.shape
    for start in range(0, count, PACK_WIDTH):
        first = min(start, count - PACK_WIDTH)
        for j0 in range(0, dim, 5):
            j1 = min(j0 + 1, dim - 1)
            j2 = min(j0 + 2, dim - 1)
            j3 = min(j0 + 3, dim - 1)
            j4 = min(j0 + 4, dim - 1)
            sum0 = sum1 = sum2 = sum3 = sum4 = zero_pack()
            for i in range(dim):
                pack = load_pack(z, i, first)
                sum0 = multiply_add_pack(matrix[i, j0], pack, sum0)
                sum1 = multiply_add_pack(matrix[i, j1], pack, sum1)
                sum2 = multiply_add_pack(matrix[i, j2], pack, sum2)
                sum3 = multiply_add_pack(matrix[i, j3], pack, sum3)
                sum4 = multiply_add_pack(matrix[i, j4], pack, sum4)
            for row, total in ((j0, sum0), (j1, sum1), (j2, sum2), (j3, sum3), (j4, sum4)):
                store_pack(out, row, first, total)


@kernel
def resized(z: Floats, count: int) -> Floats:
    """Copy the first ``count`` points, and pad with points at 0 if there are fewer."""
    lanes = np.zeros((len(z), count))
    for j in range(len(z)):
        for p in range(min(count, z.shape[1])):
            lanes[j, p] = z[j, p]
    return lanes


@kernel
def rotated(z: Floats, matrix: Floats) -> Floats:
    """Multiply each point, as a row vector, by the matrix."""
    count = z.shape[1]
    lanes = z if count >= PACK_WIDTH else resized(z, PACK_WIDTH)
    out = np.empty_like(lanes)
    rotate(lanes, matrix, out)
    return out if count >= PACK_WIDTH else resized(out, count)


def totals(z: Floats) -> Floats:
    """Each point's sum. NumPy's ``sum`` would add in another order if there were only one point."""
    return np.asarray(z.cumsum(axis=0)[-1])
