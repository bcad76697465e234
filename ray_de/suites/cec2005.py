"""The 25 functions of CEC 2005 (Suganthan et al., 2005), as the organisers' programs have them."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.kernels import kernel
from ray_de.suites import blocks
from ray_de.suites.blocks import Block
from ray_de.suites.cec2005_data import load_data
from ray_de.suites.composition import Component, Composition
from ray_de.suites.lanes import cosine, rotated, shifted, sine
from ray_de.suites.noise import Noise, with_noise
from ray_de.suites.problem import Definition, Formula, ProblemSpec

Build = Callable[[int, int], Formula]
"""Builds a formula from the function's number and the dimension."""

ANY_DIM = range(2, 101)
MATRIX_DIMS = (2, 10, 30, 50)


def _basic(block: Block, strength: float = 0.0) -> Build:
    """A block, shifted, rotated if the function has a matrix, and with noise of this strength."""

    def build(function: int, dim: int) -> Formula:
        arrays = load_data(function, dim)
        origin = arrays["origin"].copy()
        matrix = arrays.get("matrix")
        if function == 8:  # its optimum is on the bounds
            origin[::2] = -32

        def formula(z: Floats, noise: Noise | None) -> Floats:
            z = shifted(z, origin)
            if matrix is not None:
                z = rotated(z, matrix)
            return with_noise(block(z), strength, noise)

        return formula

    return build


def _schwefel_2_6(function: int, dim: int) -> Formula:
    """F5: the largest residual of a linear system whose solution is on the bounds."""
    arrays = load_data(function, dim)
    origin = arrays["origin"].copy()
    matrix = arrays["matrix"].T.copy()
    origin[: math.ceil(dim / 4)] = -100
    origin[max(3 * dim // 4, 1) - 1 :] = 100
    return lambda z, noise: blocks.schwefel_2_21(rotated(shifted(z, origin), matrix))


@kernel
def _sines_and_cosines(z: Floats) -> tuple[Floats, Floats]:
    sines = np.empty_like(z)
    cosines = np.empty_like(z)
    for j in range(len(z)):
        for p in range(z.shape[1]):
            sines[j, p] = sine(z[j, p])
            cosines[j, p] = cosine(z[j, p])
    return sines, cosines


def _schwefel_2_13(function: int, dim: int) -> Formula:
    """F12: the squared residuals of a system of trigonometric equations."""
    arrays = load_data(function, dim)
    a = arrays["a"].T.copy()
    b = arrays["b"].T.copy()

    def trigonometric_sums(z: Floats) -> Floats:
        sines, cosines = _sines_and_cosines(z)
        return rotated(sines, a) + rotated(cosines, b)

    at_optimum = trigonometric_sums(arrays["origin"].reshape(dim, 1))
    return lambda z, noise: blocks.sphere(trigonometric_sums(z) - at_optimum)


def _in_pairs(
    parts: Sequence[Block], sigmas: Sequence[float], stretches: Sequence[float]
) -> list[Component]:
    """Ten components, made of each of five blocks twice."""
    twice = [block for block in parts for _ in range(2)]
    return [
        Component(block, sigma, float(stretch))
        for block, sigma, stretch in zip(twice, sigmas, stretches, strict=True)
    ]


def _in_steps(block: Block) -> Block:
    """The non-continuous version of a block."""
    return lambda z: block(blocks.round_to_halves(z, np.zeros(len(z))))


_HYBRID_1 = _in_pairs(
    [blocks.rastrigin, blocks.weierstrass, blocks.griewank, blocks.ackley, blocks.sphere],
    sigmas=[1] * 10,
    stretches=[1, 1, 10, 10, 1 / 12, 1 / 12, 5 / 32, 5 / 32, 1 / 20, 1 / 20],
)
_HYBRID_2 = _in_pairs(
    [blocks.ackley, blocks.rastrigin, blocks.sphere, blocks.weierstrass, blocks.griewank],
    sigmas=[1, 2, 1.5, 1.5, 1, 1, 1.5, 1.5, 2, 2],
    stretches=[5 / 16, 5 / 32, 2, 1, 1 / 10, 1 / 20, 20, 10, 1 / 6, 1 / 12],
)
_HYBRID_2_NARROW = [Component(blocks.ackley, 0.1, 1 / 64), *_HYBRID_2[1:]]
_HYBRID_3 = _in_pairs(
    [
        blocks.expanded_scaffer,
        blocks.rastrigin,
        blocks.griewank_of_rosenbrock,
        blocks.weierstrass,
        blocks.griewank,
    ],
    sigmas=[1] * 5 + [2] * 5,
    stretches=[1 / 4, 1 / 20, 5, 1, 5, 1, 50, 10, 1 / 8, 1 / 40],
)
_HYBRID_4 = [
    Component(blocks.weierstrass, 2, 10.0),
    Component(blocks.expanded_scaffer, 2, 1 / 4),
    Component(blocks.griewank_of_rosenbrock, 2, 1.0),
    Component(blocks.ackley, 2, 5 / 32),
    Component(blocks.rastrigin, 2, 1.0),
    Component(blocks.griewank, 2, 1 / 20),
    Component(_in_steps(blocks.expanded_scaffer), 2, 1 / 10),
    Component(_in_steps(blocks.rastrigin), 2, 1.0),
    Component(blocks.elliptic, 2, 1 / 20),
    Component(blocks.sphere, 2, 1 / 20, noise=0.1),
]


def _hybrid(
    components: Sequence[Component], strength: float = 0.0, in_steps: bool = False
) -> Build:
    """A composition with noise of this strength. ``in_steps`` makes it non-continuous."""

    def build(function: int, dim: int) -> Formula:
        arrays = load_data(function, dim)
        centres = arrays["origin"]
        composition = Composition(components, centres, arrays.get("matrix"))

        def formula(z: Floats, noise: Noise | None) -> Floats:
            if in_steps:
                z = blocks.round_to_halves(z, centres[0])
            return with_noise(composition(z, noise), strength, noise)

        return formula

    return build


_F8F2 = blocks.minimum_at_origin(blocks.griewank_of_rosenbrock)

# By number: title, formula, bias, low and high.
_FUNCTIONS: dict[int, tuple[str, Build, float, float, float]] = {
    1: ("Sphere", _basic(blocks.sphere), -450, -100, 100),
    2: ("Schwefel 1.2", _basic(blocks.schwefel_1_2), -450, -100, 100),
    3: ("Rotated elliptic", _basic(blocks.elliptic), -450, -100, 100),
    4: ("Schwefel 1.2 with noise", _basic(blocks.schwefel_1_2, strength=0.4), -450, -100, 100),
    5: ("Schwefel 2.6, optimum on the bounds", _schwefel_2_6, -310, -100, 100),
    6: ("Rosenbrock", _basic(blocks.minimum_at_origin(blocks.rosenbrock)), 390, -100, 100),
    7: ("Rotated Griewank, no bounds", _basic(blocks.griewank), -180, 0, 600),
    8: ("Rotated Ackley, optimum on the bounds", _basic(blocks.ackley), -140, -32, 32),
    9: ("Rastrigin", _basic(blocks.rastrigin), -330, -5, 5),
    10: ("Rotated Rastrigin", _basic(blocks.rastrigin), -330, -5, 5),
    11: ("Rotated Weierstrass", _basic(blocks.weierstrass), 90, -0.5, 0.5),
    12: ("Schwefel 2.13", _schwefel_2_13, -460, -math.pi, math.pi),
    13: ("Griewank of Rosenbrock", _basic(_F8F2), -130, -3, 1),
    14: ("Rotated expanded Scaffer F6", _basic(blocks.expanded_scaffer), -300, -100, 100),
    15: ("Hybrid 1", _hybrid(_HYBRID_1), 120, -5, 5),
    16: ("Rotated hybrid 1", _hybrid(_HYBRID_1), 120, -5, 5),
    17: ("Rotated hybrid 1 with noise", _hybrid(_HYBRID_1, strength=0.2), 120, -5, 5),
    18: ("Rotated hybrid 2", _hybrid(_HYBRID_2), 10, -5, 5),
    19: ("Rotated hybrid 2, narrow basin", _hybrid(_HYBRID_2_NARROW), 10, -5, 5),
    20: ("Rotated hybrid 2, optimum on the bounds", _hybrid(_HYBRID_2), 10, -5, 5),
    21: ("Rotated hybrid 3", _hybrid(_HYBRID_3), 360, -5, 5),
    22: ("Rotated hybrid 3, ill-conditioned", _hybrid(_HYBRID_3), 360, -5, 5),
    23: ("Rotated hybrid 3, in steps", _hybrid(_HYBRID_3, in_steps=True), 360, -5, 5),
    24: ("Rotated hybrid 4 with noise", _hybrid(_HYBRID_4), 260, -5, 5),
    25: ("Rotated hybrid 4 with noise, no bounds", _hybrid(_HYBRID_4), 260, 2, 5),
}
_WITHOUT_MATRIX = {1, 2, 4, 5, 6, 9, 12, 13, 15}
_WITHOUT_BOUNDS = {7, 25}


def _define(function: int, dim: int) -> Definition:
    _, build, bias, low, high = _FUNCTIONS[function]
    bounded = function not in _WITHOUT_BOUNDS
    return Definition(
        formula=build(function, dim),
        low=float(low),
        high=float(high),
        bias=float(bias),
        bounded=bounded,
    )


def _spec(function: int) -> ProblemSpec:
    title = _FUNCTIONS[function][0]
    dims = ANY_DIM if function in _WITHOUT_MATRIX else MATRIX_DIMS
    return ProblemSpec(title, partial(_define, function), dims)


PROBLEMS = {f"f{function}": _spec(function) for function in _FUNCTIONS}
