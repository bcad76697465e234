"""The problems of Deb, Thiele, Laumanns and Zitzler (2005), for any number M of objectives.

The first M − 1 variables give a point's position along the front. The other k give g, its distance
from the front.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ray_de.core import checks, limits
from ray_de.core.arrays import Floats
from ray_de.suites.fronts import TrueFront, candidates, in_cube, on_simplex
from ray_de.suites.lanes import totals
from ray_de.suites.problem import Definition, ProblemSpec, noiseless

DEFAULT_OBJECTIVES = 3
DTLZ4_ALPHA = 100
# Where DTLZ7's term f (1 + sin 3πf) is highest, and its value there.
DTLZ7_PEAK = 0.8594008566
DTLZ7_HEIGHT = 1.6929956345


def _sphere_g(distance: Floats) -> Floats:
    return totals((distance - 0.5) ** 2)


def _rastrigin_g(distance: Floats) -> Floats:
    offset = distance - 0.5
    return 100 * (len(distance) + totals(offset * offset - np.cos(20 * np.pi * offset)))


def _root_g(distance: Floats) -> Floats:
    return totals(distance**0.1)


def _linear_g(distance: Floats) -> Floats:
    return 1 + 9 * totals(distance) / len(distance)


def _products(size: Floats, factors: Floats, last_factors: Floats) -> Floats:
    """Objective i is the size, times the first M − i factors, times the next last factor."""
    values = np.vstack([size, factors]).cumprod(axis=0)
    values[:-1] *= last_factors
    return np.ascontiguousarray(values[::-1].T)


def _plane(position: Floats, g: Floats) -> Floats:
    return _products(0.5 * (1 + g), position, 1 - position)


def _sphere(position: Floats, g: Floats) -> Floats:
    angles = np.pi / 2 * position
    return _products(1 + g, np.cos(angles), np.sin(angles))


def _biased_sphere(position: Floats, g: Floats) -> Floats:
    return _sphere(position**DTLZ4_ALPHA, g)


def _arc(position: Floats, g: Floats) -> Floats:
    squeezed = (1 + 2 * g * position[1:]) / (2 * (1 + g))
    return _sphere(np.vstack([position[0], squeezed]), g)


def _patches(position: Floats, g: Floats) -> Floats:
    last = (1 + g) * (len(position) + 1) - totals(_dtlz7_term(position))
    return np.column_stack([*position, last])


def _dtlz7_term(f: Floats) -> Floats:
    return np.asarray(f * (1 + np.sin(3 * np.pi * f)))


def _plane_front(m: int) -> TrueFront:
    return TrueFront([0.0] * m, [0.5] * m, lambda count: 0.5 * on_simplex(count, m))


def sphere_front(m: int) -> TrueFront:
    def sample(count: int) -> Floats:
        directions = on_simplex(count, m)
        return np.asarray(directions / np.linalg.norm(directions, axis=1, keepdims=True))

    return TrueFront([0.0] * m, [1.0] * m, sample)


def _arc_front(m: int) -> TrueFront:
    """The curve that the paper gives. From four objectives on, the true front has more."""

    def sample(count: int) -> Floats:
        return _arc(np.tile(np.linspace(0, 1, count), (m - 1, 1)), np.zeros(count))

    nadir = [math.sqrt(0.5**halvings) for halvings in (m - 2, *range(m - 2, -1, -1))]
    return TrueFront([0.0] * m, nadir, sample)


def _patches_front(m: int) -> TrueFront:
    def sample(count: int) -> Floats:
        f = DTLZ7_PEAK * candidates(count)
        term = _dtlz7_term(f)
        undominated = f[term == np.maximum.accumulate(term)]
        places = np.rint(in_cube(count, m - 1).T * (len(undominated) - 1)).astype(int)
        return _patches(undominated[places], np.ones(count))

    ideal = [0.0] * (m - 1) + [2 * m - (m - 1) * DTLZ7_HEIGHT]
    return TrueFront(ideal, [DTLZ7_PEAK] * (m - 1) + [2.0 * m], sample)


class _Dtlz(NamedTuple):
    title: str
    k: int
    g: Callable[[Floats], Floats]
    shape: Callable[[Floats, Floats], Floats]
    front: Callable[[int], TrueFront]


_FUNCTIONS = {
    "dtlz1": _Dtlz("Plane behind many local fronts", 5, _rastrigin_g, _plane, _plane_front),
    "dtlz2": _Dtlz("Sphere", 10, _sphere_g, _sphere, sphere_front),
    "dtlz3": _Dtlz("Sphere behind many local fronts", 10, _rastrigin_g, _sphere, sphere_front),
    "dtlz4": _Dtlz("Sphere with uneven density", 10, _sphere_g, _biased_sphere, sphere_front),
    "dtlz5": _Dtlz("Curve", 10, _sphere_g, _arc, _arc_front),
    "dtlz6": _Dtlz("Curve that is hard to reach", 10, _root_g, _arc, _arc_front),
    "dtlz7": _Dtlz("Disconnected patches", 20, _linear_g, _patches, _patches_front),
}


def _checked(n_objectives: int) -> int:
    return checks.integer("n_objectives", n_objectives, 2, limits.OBJECTIVES)


def define(name: str, dim: int, n_objectives: int = DEFAULT_OBJECTIVES) -> Definition:
    dtlz = _FUNCTIONS[name]
    m = _checked(n_objectives)
    if dim < m:
        raise ValueError(f"dim: {m} objectives need at least {m} variables, not {dim}")

    def values(z: Floats) -> Floats:
        return dtlz.shape(z[: m - 1], dtlz.g(z[m - 1 :]))

    return Definition(noiseless(values), 0.0, 1.0, minimum=None, front=dtlz.front(m))


def _default_dim(k: int, n_objectives: int = DEFAULT_OBJECTIVES) -> int:
    return _checked(n_objectives) - 1 + k


PROBLEMS = {
    name: ProblemSpec(
        f"{dtlz.title}, {DEFAULT_OBJECTIVES} objectives or n_objectives",
        partial(define, name),
        range(2, 1001),
        ("n_objectives",),
        partial(_default_dim, dtlz.k),
    )
    for name, dtlz in _FUNCTIONS.items()
}
