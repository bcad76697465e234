"""The 13 scalable functions of Yao, Liu and Lin (1999), and Shekel's foxholes."""

import math
from functools import partial

import numpy as np

from ray_de.core import limits
from ray_de.core.arrays import Floats
from ray_de.core.kernels import inline, kernel
from ray_de.suites import blocks
from ray_de.suites.lanes import sin_pi_squared, sine
from ray_de.suites.noise import Noise
from ray_de.suites.problem import Definition, Formula, ProblemSpec, noiseless

SCHWEFEL_MINIMUM = -418.9828872724337  # per coordinate
DIMS = range(2, limits.DIMENSIONS + 1)


@kernel
def schwefel_2_22(z: Floats) -> Floats:
    total = np.zeros(z.shape[1])
    product = np.ones(z.shape[1])
    for j in range(len(z)):
        for p in range(len(total)):
            total[p] += abs(z[j, p])
            product[p] = product[p] * abs(z[j, p]) if z[j, p] != 0 else 0.0  # not inf times 0
    return total + product


def step(z: Floats) -> Floats:
    return blocks.sphere(np.floor(z + 0.5))


@kernel
def quartic(z: Floats) -> Floats:
    total = np.zeros(z.shape[1])
    for j in range(len(z)):
        for p in range(len(total)):
            total[p] += (j + 1) * z[j, p] ** 4
    return total


@kernel
def schwefel_2_26(z: Floats) -> Floats:
    total = np.zeros(z.shape[1])
    for j in range(len(z)):
        for p in range(len(total)):
            total[p] -= z[j, p] * sine(math.sqrt(abs(z[j, p])))
    return total


@inline
def _penalty(t: float, limit: float) -> float:
    """The paper's u(t, limit, 100, 4), which is 0 within ±limit."""
    return 100 * max(abs(t) - limit, 0.0) ** 4


@kernel
def penalized_1(z: Floats) -> Floats:
    y = (z + 1) / 4  # the paper's y, less 1
    total = np.zeros(z.shape[1])
    scale = math.pi / len(z)
    for p in range(len(total)):
        total[p] = scale * (10 * sin_pi_squared(y[0, p]) + y[-1, p] ** 2) + _penalty(z[-1, p], 10.0)
    for j in range(len(z) - 1):
        for p in range(len(total)):
            ripple = 1 + 10 * sin_pi_squared(y[j + 1, p])
            total[p] += scale * y[j, p] ** 2 * ripple + _penalty(z[j, p], 10.0)
    return total


@kernel
def penalized_2(z: Floats) -> Floats:
    total = np.zeros(z.shape[1])
    for p in range(len(total)):
        last = (z[-1, p] - 1) ** 2 * (1 + sin_pi_squared(2 * z[-1, p]))
        total[p] = 0.1 * (sin_pi_squared(3 * z[0, p]) + last) + _penalty(z[-1, p], 5.0)
    for j in range(len(z) - 1):
        for p in range(len(total)):
            ripple = 1 + sin_pi_squared(3 * z[j + 1, p])
            total[p] += 0.1 * (z[j, p] - 1) ** 2 * ripple + _penalty(z[j, p], 5.0)
    return total


@kernel
def foxholes(z: Floats) -> Floats:
    """Shekel's foxholes: 25 holes on a 5 by 5 grid in two dimensions."""
    total = np.full(z.shape[1], 1 / 500)
    for hole in range(25):
        a = 16.0 * (hole % 5 - 2)
        b = 16.0 * (hole // 5 - 2)
        for p in range(len(total)):
            total[p] += 1 / (hole + 1 + (z[0, p] - a) ** 6 + (z[1, p] - b) ** 6)
    return 1 / total


def _define_foxholes(dim: int) -> Definition:
    return Definition(noiseless(foxholes), -65.536, 65.536, minimum=0.99800383779445)


def _noisy_quartic(z: Floats, noise: Noise | None) -> Floats:
    return quartic(z) if noise is None else quartic(z) + noise.uniform()


# Title, formula, and the bound on either side of 0.
_FUNCTIONS: dict[str, tuple[str, Formula, float]] = {
    "sphere": ("Sphere", noiseless(blocks.sphere), 100.0),
    "schwefel-2.22": ("Schwefel 2.22", noiseless(schwefel_2_22), 10.0),
    "schwefel-1.2": ("Schwefel 1.2", noiseless(blocks.schwefel_1_2), 100.0),
    "schwefel-2.21": ("Schwefel 2.21", noiseless(blocks.schwefel_2_21), 100.0),
    "rosenbrock": ("Rosenbrock", noiseless(blocks.rosenbrock), 30.0),
    "step": ("Step", noiseless(step), 100.0),
    "quartic": ("Quartic with noise", _noisy_quartic, 1.28),
    "schwefel-2.26": ("Schwefel 2.26", noiseless(schwefel_2_26), 500.0),
    "rastrigin": ("Rastrigin", noiseless(blocks.rastrigin), 5.12),
    "ackley": ("Ackley", noiseless(blocks.ackley), 32.0),
    "griewank": ("Griewank", noiseless(blocks.griewank), 600.0),
    "penalized-1": ("Penalised 1", noiseless(penalized_1), 50.0),
    "penalized-2": ("Penalised 2", noiseless(penalized_2), 50.0),
}


def _define(name: str, dim: int) -> Definition:
    _, formula, bound = _FUNCTIONS[name]
    minimum = SCHWEFEL_MINIMUM * dim if name == "schwefel-2.26" else 0.0
    return Definition(formula, -bound, bound, minimum=minimum)


PROBLEMS = {
    name: ProblemSpec(title, partial(_define, name), DIMS)
    for name, (title, *_) in _FUNCTIONS.items()
}
PROBLEMS["foxholes"] = ProblemSpec("Shekel's foxholes", _define_foxholes, (2,))
