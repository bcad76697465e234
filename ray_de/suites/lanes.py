"""Arithmetic with one SIMD lane per point.

Arrays here have a row per coordinate and a column per point. Inner loops run over points, so
they vectorise without reordering any sum: a point's value does not depend on its batch.
"""

import math

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.kernels import inline, kernel, multiply_add

# Taylor's series of sin(pi r), last term first. On |r| <= 1/2 what is left out is below 2e-18.
_SINE = tuple((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(11))[
    ::-1
]


@inline
def half_turn_sine(r: float) -> float:
    """sin(pi r) for |r| <= 1/2. Unlike the C library's sine, it vectorises."""
    square = r * r
    total: float = _SINE[0]
    for coefficient in _SINE[1:]:
        total = multiply_add(total, square, coefficient)
    return total * r


@inline
def sine_squared(t: float) -> float:
    """sin(pi t)^2, which is (1 - cos(2 pi t)) / 2 without its loss of digits near whole t."""
    sine = half_turn_sine(t - np.rint(t))
    return sine * sine


@inline
def cosine(angle: float) -> float:
    return 1 - 2 * sine_squared(angle * (0.5 / math.pi))


@inline
def sine(angle: float) -> float:
    half_turns = angle * (1 / math.pi)
    nearest = np.rint(half_turns)
    odd: float = abs(nearest - 2 * np.rint(nearest / 2))
    return (1 - 2 * odd) * half_turn_sine(half_turns - nearest)


@inline
def nearest_half(t: float) -> float:
    """Ties go away from zero."""
    return math.copysign(np.floor(2 * abs(t) + 0.5) / 2, t)


@kernel
def to_lanes(x: Floats, z: Floats) -> None:
    count, dim = x.shape
    for j in range(dim):
        for p in range(count):
            z[j, p] = x[p, j]


@kernel
def shifted(z: Floats, origin: Floats, stretch: float) -> Floats:
    moved, shrink = np.empty_like(z), 1 / stretch
    for j, centre in enumerate(origin):
        for p in range(z.shape[1]):
            moved[j, p] = (z[j, p] - centre) * shrink
    return moved


@kernel
def rotated(z: Floats, matrix: Floats) -> Floats:
    """Each point, as a row, times the matrix."""
    dim, count = z.shape
    turned = np.zeros((dim, count))
    for j in range(dim):
        # Five terms a pass spare most loads and stores of the running sums.
        for i in range(0, dim - 4, 5):
            a, b, c = matrix[i, j], matrix[i + 1, j], matrix[i + 2, j]
            d, e = matrix[i + 3, j], matrix[i + 4, j]
            for p in range(count):
                total = multiply_add(a, z[i, p], turned[j, p])
                total = multiply_add(b, z[i + 1, p], total)
                total = multiply_add(c, z[i + 2, p], total)
                total = multiply_add(d, z[i + 3, p], total)
                turned[j, p] = multiply_add(e, z[i + 4, p], total)
        for i in range(dim - dim % 5, dim):
            for p in range(count):
                turned[j, p] += matrix[i, j] * z[i, p]
    return turned
