"""The basic functions that the suites are built from, without shift, rotation or bias.

A block takes ``z`` of shape (dim, n), with a column per point as ``lanes`` explains, and returns
n values. In the loops, ``j`` is a coordinate and ``p`` a point.
"""

import math
from collections.abc import Callable

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.kernels import inline, kernel
from ray_de.core.numba_internals import multiply_add
from ray_de.suites.lanes import cosine, nearest_half, sin_pi, sin_pi_squared

Block = Callable[[Floats], Floats]


@kernel
def sphere(z: Floats) -> Floats:
    total = np.zeros(z.shape[1])
    for j in range(len(z)):
        for p in range(len(total)):
            total[p] += z[j, p] ** 2
    return total


@kernel
def schwefel_1_2(z: Floats) -> Floats:
    """The sum of the squares of the partial sums z_1 + ... + z_j."""
    total = np.zeros(z.shape[1])
    partial_sum = np.zeros(z.shape[1])
    for j in range(len(z)):
        for p in range(len(total)):
            partial_sum[p] += z[j, p]
            total[p] += partial_sum[p] ** 2
    return total


def schwefel_2_21(z: Floats) -> Floats:
    """The largest absolute coordinate."""
    return np.asarray(np.abs(z).max(axis=0))


@kernel
def elliptic(z: Floats) -> Floats:
    """The sphere with weights that rise geometrically from 1 to 1e6."""
    total = np.zeros(z.shape[1])
    for j in range(len(z)):
        weight = 1e6 ** (j / (len(z) - 1))
        for p in range(len(total)):
            total[p] += weight * z[j, p] ** 2
    return total


@inline
def _rosenbrock_term(a: float, b: float) -> float:
    return 100 * (a * a - b) ** 2 + (a - 1) ** 2


@kernel
def rosenbrock(z: Floats) -> Floats:
    total = np.zeros(z.shape[1])
    for j in range(len(z) - 1):
        for p in range(len(total)):
            total[p] += _rosenbrock_term(z[j, p], z[j + 1, p])
    return total


@kernel
def rastrigin(z: Floats) -> Floats:
    """Rastrigin's function, with 10 - 10 cos(2 pi z) written as 20 sin(pi z)^2."""
    total = np.zeros(z.shape[1])
    for j in range(len(z)):
        for p in range(len(total)):
            total[p] += z[j, p] ** 2 + 20 * sin_pi_squared(z[j, p])
    return total


@kernel
def griewank(z: Floats) -> Floats:
    total = np.zeros(z.shape[1])
    product = np.ones(z.shape[1])
    for j in range(len(z)):
        frequency = 1 / math.sqrt(j + 1)
        for p in range(len(total)):
            total[p] += z[j, p] ** 2
            product[p] *= cosine(z[j, p] * frequency)
    for p in range(len(total)):
        total[p] = total[p] / 4000 + (1 - product[p])
    return total


@kernel
def ackley(z: Floats) -> Floats:
    """Ackley's function, written with ``expm1`` to keep its digits near the minimum."""
    total = np.zeros(z.shape[1])
    ripple = np.zeros(z.shape[1])
    for j in range(len(z)):
        for p in range(len(total)):
            total[p] += z[j, p] ** 2
            ripple[p] += sin_pi_squared(z[j, p])
    for p in range(len(total)):
        envelope = -20 * math.expm1(-0.2 * math.sqrt(total[p] / len(z)))
        total[p] = envelope - math.e * math.expm1(-2 * ripple[p] / len(z))
    return total


@inline
def _chord(t: float) -> float:
    """2 sin(pi t), up to its sign."""
    return 2 * sin_pi(t - np.rint(t))


@inline
def _next_term(chord: float, total: float) -> tuple[float, float]:
    """Triple the chord's angle, and add its square to a sum whose earlier terms are doubled."""
    return chord * multiply_add(-chord, chord, 3.0), multiply_add(chord, chord, 2 * total)


@kernel
def weierstrass(z: Floats) -> Floats:
    """Weierstrass's function: the sum over coordinates and k = 0..20 of 2^(1 - k) sin(pi 3^k z)^2.

    Each term follows from the last by tripling the angle. That loses digits wherever the sine
    nears 1, so there are three chains of seven terms, which the CPU also works on side by side.
    """
    count = z.shape[1]
    total = np.zeros(count)
    low = np.empty(count)
    middle = np.empty(count)
    high = np.empty(count)
    for j in range(len(z)):
        for p in range(count):
            r = z[j, p] - np.rint(z[j, p])
            low[p] = _chord(r)
            middle[p] = _chord(3**7 * r)
            high[p] = _chord(3**14 * r)
        for p in range(count):
            a = low[p]
            b = middle[p]
            c = high[p]
            u = v = w = 0.0  # the sums of the chains a, b and c
            for _ in range(7):
                a, u = _next_term(a, u)
                b, v = _next_term(b, v)
                c, w = _next_term(c, w)
            total[p] += (u + (v + w / 2**7) / 2**7) / 2**7
    return total


@kernel
def expanded_scaffer(z: Floats) -> Floats:
    """Scaffer's F6, summed over each coordinate and the next, cyclically."""
    total = np.zeros(z.shape[1])
    for j in range(len(z)):
        row = z[j]
        next_row = z[(j + 1) % len(z)]
        for p in range(len(total)):
            s = row[p] ** 2 + next_row[p] ** 2
            wave = sin_pi_squared(math.sqrt(s) * (1 / math.pi))
            total[p] += 0.5 + (wave - 0.5) / (1 + 0.001 * s) ** 2
    return total


@kernel
def griewank_of_rosenbrock(z: Floats) -> Floats:
    """CEC 2005's F8F2: Griewank's function of each cyclic pair's Rosenbrock term."""
    total = np.zeros(z.shape[1])
    for j in range(len(z)):
        row = z[j]
        next_row = z[(j + 1) % len(z)]
        for p in range(len(total)):
            t = _rosenbrock_term(row[p], next_row[p])
            total[p] += t * t / 4000 + (1 - cosine(t))
    return total


@kernel
def round_to_halves(z: Floats, centre: Floats) -> Floats:
    """Round to halves the coordinates that are half a unit or more from the centre's."""
    steps = np.empty_like(z)
    for j in range(len(z)):
        for p in range(z.shape[1]):
            t = z[j, p]
            steps[j, p] = t if abs(t - centre[j]) < 0.5 else nearest_half(t)
    return steps


def minimum_at_origin(block: Block) -> Block:
    """Shift a block whose minimum is at (1, ..., 1) so that it is at 0."""
    return lambda z: block(z + 1)
