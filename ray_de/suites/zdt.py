"""The real-valued problems of Zitzler, Deb and Thiele (2000).

Each minimises f1(x1) and g(x2, ..., xn) h(f1, g), and has its front where g = 1.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.suites.fronts import TrueFront, along_curve, candidates
from ray_de.suites.lanes import totals
from ray_de.suites.problem import Definition, ProblemSpec, noiseless

ZDT6_LEAST_F1 = 0.2807753188


def _linear_g(rest: Floats) -> Floats:
    return 1 + 9 * totals(rest) / len(rest)


def _rastrigin_g(rest: Floats) -> Floats:
    return 1 + 10 * len(rest) + totals(rest * rest - 10 * np.cos(4 * np.pi * rest))


def _root_g(rest: Floats) -> Floats:
    return 1 + 9 * np.sqrt(np.sqrt(totals(rest) / len(rest)))


def _convex_h(f1: Floats, g: Floats) -> Floats:
    return 1 - np.sqrt(f1 / g)


def _concave_h(f1: Floats, g: Floats) -> Floats:
    return 1 - (f1 / g) ** 2


def _disconnected_h(f1: Floats, g: Floats) -> Floats:
    return _convex_h(f1, g) - f1 / g * np.sin(10 * np.pi * f1)


def _uneven_f1(x1: Floats) -> Floats:
    return np.asarray(1 - np.exp(-4 * x1) * np.sin(6 * np.pi * x1) ** 6)


class _Zdt(NamedTuple):
    title: str
    dim: int
    g: Callable[[Floats], Floats]
    h: Callable[[Floats, Floats], Floats]
    f1: Callable[[Floats], Floats] = np.asarray
    rest: tuple[float, float] = (0.0, 1.0)  # the range of x2 to xn
    ideal: tuple[float, float] = (0.0, 0.0)
    nadir: tuple[float, float] = (1.0, 1.0)

    def values(self, z: Floats) -> Floats:
        f1 = self.f1(z[0])
        g = self.g(z[1:])
        return np.column_stack([f1, g * self.h(f1, g)])

    def front(self, count: int) -> Floats:
        # Squares lie close together where a convex front is steep.
        f1 = np.interp(candidates(count) ** 2, [0, 1], [self.ideal[0], self.nadir[0]])
        return along_curve(np.column_stack([f1, self.h(f1, np.ones_like(f1))]), count)


_FUNCTIONS = {
    "zdt1": _Zdt("Convex front", 30, _linear_g, _convex_h),
    "zdt2": _Zdt("Concave front", 30, _linear_g, _concave_h),
    "zdt3": _Zdt(
        "Front in five pieces",
        30,
        _linear_g,
        _disconnected_h,
        ideal=(0.0, -0.7733690123),
        nadir=(0.8518328654, 1.0),
    ),
    "zdt4": _Zdt("Many local fronts", 10, _rastrigin_g, _convex_h, rest=(-5.0, 5.0)),
    "zdt6": _Zdt(
        "Uneven density",
        10,
        _root_g,
        _concave_h,
        f1=_uneven_f1,
        ideal=(ZDT6_LEAST_F1, 0.0),
        nadir=(1.0, 1 - ZDT6_LEAST_F1 * ZDT6_LEAST_F1),
    ),
}


def _define(name: str, dim: int) -> Definition:
    zdt = _FUNCTIONS[name]
    low, high = zip((0.0, 1.0), *[zdt.rest] * (dim - 1))
    front = TrueFront(zdt.ideal, zdt.nadir, zdt.front)
    return Definition(noiseless(zdt.values), low, high, minimum=None, front=front)


def _default_dim(name: str) -> int:
    return _FUNCTIONS[name].dim


PROBLEMS = {
    name: ProblemSpec(
        f"{zdt.title}, 2 objectives",
        partial(_define, name),
        range(2, 1001),
        default_dim=partial(_default_dim, name),
    )
    for name, zdt in _FUNCTIONS.items()
}
