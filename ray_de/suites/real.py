"""The five real-world problems of Gong, Cai and Wang (2014), Table 15."""

import math
from functools import partial

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.kernels import inline, kernel
from ray_de.suites.lanes import cosine, rotated, sine
from ray_de.suites.problem import Definition, ProblemSpec, noiseless

T8_AT_1_2 = 72.66066688  # the Chebyshev polynomial of degree 8, at 1.2
ROUNDED_PI = 3.141592654  # the CEC 2011 program's. With the true one, lobes at 0 degrees tie.

_EQUATIONS = np.array(
    [
        [5, 4, 5, 2, 9, 5, 4, 2, 3, 1],
        [9, 7, 1, 1, 7, 2, 2, 6, 6, 9],
        [3, 1, 8, 6, 9, 7, 4, 2, 1, 6],
        [8, 3, 7, 3, 7, 5, 3, 9, 9, 5],
        [9, 5, 1, 6, 3, 4, 2, 3, 3, 9],
        [1, 2, 3, 1, 7, 6, 6, 3, 3, 3],
        [1, 5, 7, 8, 1, 4, 7, 8, 4, 8],
        [9, 3, 8, 6, 3, 4, 7, 1, 8, 1],
        [8, 2, 8, 5, 3, 8, 7, 2, 7, 5],
        [2, 1, 2, 2, 9, 8, 7, 4, 4, 1],
    ],
    dtype=float,
).T.copy()


@kernel
def chebyshev(z: Floats) -> Floats:
    """Chebyshev polynomial fitting, in Price, Storn and Lampinen's form.

    The polynomial must stay within [-1, 1] at 289 points, and be high enough at ±1.2.
    """
    total = np.zeros(z.shape[1])
    value = np.empty(z.shape[1])
    for k in range(-2, 289):
        if k >= 0:
            t = -1 + k / 144
        elif k == -1:
            t = 1.2
        else:
            t = -1.2
        value[:] = 0.0
        for j in range(len(z)):
            for p in range(len(total)):
                value[p] = value[p] * t + z[j, p]
        for p in range(len(total)):
            excess = abs(value[p]) - 1 if k >= 0 else T8_AT_1_2 - value[p]
            total[p] += max(excess, 0.0) ** 2
    return total


@inline
def _wave(s: float, a1: float, w1: float, a2: float, w2: float, a3: float, w3: float) -> float:
    return a1 * sine(w1 * s + a2 * sine(w2 * s + a3 * sine(w3 * s)))


@kernel
def fm_sound(z: Floats) -> Floats:
    """The squared distance of a frequency-modulated wave from the wanted one, at 101 samples."""
    total = np.zeros(z.shape[1])
    for t in range(101):
        s = 2 * math.pi * t / 100
        wanted = _wave(s, 1.0, 5.0, -1.5, 4.8, 2.0, 4.9)
        for p in range(len(total)):
            sample = _wave(s, z[0, p], z[1, p], z[2, p], z[3, p], z[4, p], z[5, p])
            total[p] += (sample - wanted) ** 2
    return total


@kernel
def radar(z: Floats) -> Floats:
    """Radar polyphase code design, as the CEC 2011 program has it.

    The value is the largest term, without absolute values, and at least 0.5.
    """
    dim, count = z.shape
    sums = np.zeros((dim + 1, count))
    worst = np.full(count, 0.5)
    term = np.empty(count)
    for j in range(dim):
        for p in range(count):
            sums[j + 1, p] = sums[j, p] + z[j, p]
    for k in range(1, 2 * dim):
        term[:] = 0.0 if k % 2 else 0.5
        for j in range(k // 2 + 1, dim + 1):
            other = abs(k - j)
            for p in range(count):
                term[p] += cosine(sums[j, p] - sums[other, p])
        for p in range(count):
            worst[p] = max(worst[p], term[p])
    return worst


def linear_equations(z: Floats) -> Floats:
    """The sum of the absolute residuals of ten equations, whose solution is (1, ..., 1)."""
    return np.asarray(sum(np.abs(rotated(z - 1, _EQUATIONS))))


@kernel
def _array_factor(x: Floats, steering: Floats) -> Floats:
    """The magnitude of a 12-element antenna's field in each direction.

    ``steering`` has the cosine and the sine of each element's phase towards each direction.
    """
    real = np.zeros(steering.shape[2])
    imaginary = np.zeros(steering.shape[2])
    for n in range(12):
        amplitude = x[n % 6]
        phase = x[6 + n % 6] * ROUNDED_PI / 180 * (1 if n < 6 else -1)
        c = amplitude * cosine(phase)
        s = amplitude * sine(phase)
        for k in range(len(real)):
            real[k] += c * steering[0, n, k] - s * steering[1, n, k]
            imaginary[k] += s * steering[0, n, k] + c * steering[1, n, k]
    return np.sqrt(real * real + imaginary * imaginary)


@kernel
def _degrees_to_null(pattern: Floats, start: int, direction: int) -> float:
    """The angle from ``start`` to the pattern's first local minimum in this direction."""
    for steps in range(1, 151):
        k = start + direction * steps
        if 0 < k < 299 and pattern[k - 1] > pattern[k] < pattern[k + 1]:
            return steps * 360 / 299
    return 180.0


@kernel
def _antenna(z: Floats, steering: Floats) -> Floats:
    """The side-lobe level in dB, plus penalties for beam width, nulls and the beam's direction.

    The first 300 directions sample the circle, and the last two are where nulls are wanted.
    """
    values = np.empty(z.shape[1])
    for p in range(len(values)):
        factor = _array_factor(z[:, p].copy(), steering)
        pattern = factor[:300]
        main = int(np.argmax(factor[:300]))
        highest = second = 0.0
        for k in range(300):
            if pattern[k - 1] < pattern[k] > pattern[(k + 1) % 300]:
                second = max(second, min(highest, pattern[k]))
                highest = max(highest, pattern[k])
        side_lobe = 20 * math.log10(second / pattern[main]) if second > 0 else 1e10
        width = _degrees_to_null(pattern, main, 1) + _degrees_to_null(pattern, main, -1)
        nulls = factor[300:].sum() / pattern[main]
        off_target = abs(main * 360 / 299 - 180)
        values[p] = side_lobe + max(width - 80, 0.0) + nulls + off_target * (off_target >= 5)
    return values


def _define_antenna(dim: int) -> Definition:
    # The program takes its two null directions, 50 and 120, as radians.
    directions = np.append(360 * np.arange(300) / 299 * ROUNDED_PI / 180, [50, 120])
    places = 2 * ROUNDED_PI * np.arange(12)[:, None] / 12
    phases = 6 * (np.cos(directions - places) - np.cos(ROUNDED_PI - places))
    steering = np.array([np.cos(phases), np.sin(phases)])
    low = [0.2] * 6 + [-180.0] * 6
    high = [1.0] * 6 + [180.0] * 6
    return Definition(lambda z, noise: _antenna(z, steering), low, high, minimum=None)


# Title, dimension and definition.
_FUNCTIONS = {
    "chebyshev": (
        "Chebyshev polynomial fitting",
        9,
        Definition(noiseless(chebyshev), -512.0, 512.0),
    ),
    "fm-sound": ("Frequency-modulated sound", 6, Definition(noiseless(fm_sound), -6.4, 6.35)),
    "radar": (
        "Radar polyphase code",
        20,
        Definition(noiseless(radar), 0.0, math.tau, minimum=None),
    ),
    "linear-equations": (
        "Linear equations",
        10,
        Definition(noiseless(linear_equations), -127.0, 127.0),
    ),
}


def _define(name: str, dim: int) -> Definition:
    return _FUNCTIONS[name][2]


PROBLEMS = {
    name: ProblemSpec(title, partial(_define, name), (dim,))
    for name, (title, dim, _) in _FUNCTIONS.items()
}
PROBLEMS["antenna"] = ProblemSpec("Circular antenna array", _define_antenna, (12,))
