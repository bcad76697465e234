"""Problems with several objectives and constraints.

BNH, SRN, TNK and OSY are as in Deb's book (2001), and C2-DTLZ2 is Jain and Deb's (2014). Each
constraint is at most 0 when it is met, and is not scaled.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.suites import dtlz
from ray_de.suites.fronts import CANDIDATES_PER_POINT, TrueFront, along_curve, candidates
from ray_de.suites.lanes import totals
from ray_de.suites.problem import Definition, ProblemSpec, noiseless

ROUNDING = 1e-9  # by which a point on a constraint's boundary may seem to break it
TNK_ENDS = (0.0416641269, 1.0384498374)
C2_RADII = {2: 0.2, 3: 0.4}  # by the number of objectives; with more it is 0.5

Block = Callable[[Floats], Floats]


def _lines(shares: Floats, *corners: Sequence[float]) -> Floats:
    """Points, of shape (dim, n), along the straight lines from each corner to the next."""
    ends = np.array(corners, float)
    return np.hstack([np.outer(a, 1 - shares) + np.outer(b, shares) for a, b in pairwise(ends)])


def _bnh(z: Floats) -> Floats:
    x, y = z
    return np.column_stack([4 * x**2 + 4 * y**2, (x - 5) ** 2 + (y - 5) ** 2])


def _bnh_constraints(z: Floats) -> Floats:
    x, y = z
    return np.column_stack([(x - 5) ** 2 + y**2 - 25, 7.7 - (x - 8) ** 2 - (y + 3) ** 2])


def _bnh_optima(shares: Floats) -> Floats:
    return _lines(shares, (0, 0), (3, 3), (5, 3))


def _srn(z: Floats) -> Floats:
    x, y = z
    return np.column_stack([2 + (x - 2) ** 2 + (y - 1) ** 2, 9 * x - (y - 1) ** 2])


def _srn_constraints(z: Floats) -> Floats:
    x, y = z
    return np.column_stack([x**2 + y**2 - 225, x - 3 * y + 10])


def _srn_optima(shares: Floats) -> Floats:
    """The line x = −2.5, which is often quoted alone, and a piece of each boundary."""
    x = -2.5 - 2.5 * shares
    y = np.sqrt(225 - x**2)
    return np.hstack([_lines(shares, (1.1, 3.7), (-2.5, 2.5), (x[0], y[0])), [x, y]])


def _tnk(z: Floats) -> Floats:
    return z.T.copy()


def _tnk_constraints(z: Floats) -> Floats:
    x, y = z
    outside_wave = 1 + 0.1 * np.cos(16 * np.arctan2(x, y)) - x**2 - y**2
    return np.column_stack([outside_wave, (x - 0.5) ** 2 + (y - 0.5) ** 2 - 0.5])


def _tnk_optima(shares: Floats) -> Floats:
    angles = np.pi / 2 * shares
    return np.asarray(np.sqrt(1 + 0.1 * np.cos(16 * angles)) * [np.sin(angles), np.cos(angles)])


def _osy(z: Floats) -> Floats:
    x1, x2, x3, x4, x5, _ = z
    f1 = 25 * (x1 - 2) ** 2 + (x2 - 2) ** 2 + (x3 - 1) ** 2 + (x4 - 4) ** 2 + (x5 - 1) ** 2
    return np.column_stack([-f1, totals(z * z)])


def _osy_constraints(z: Floats) -> Floats:
    x1, x2, x3, x4, x5, x6 = z
    linear = [2 - x1 - x2, x1 + x2 - 6, x2 - x1 - 2, x1 - 3 * x2 - 2]
    return np.column_stack([*linear, (x3 - 3) ** 2 + x4 - 4, 4 - (x5 - 3) ** 2 - x6])


def _osy_optima(shares: Floats) -> Floats:
    return np.hstack(
        [
            _lines(shares, (5, 1, 5, 0, 5, 0), (5, 1, 1, 0, 5, 0)),
            _lines(shares, (5, 1, 5, 0, 1, 0), (5, 1, 1, 0, 1, 0), (2, 0, 1, 0, 1, 0)),
            _lines(shares, (0, 2, 5, 0, 1, 0), (0, 2, 1, 0, 1, 0), (1, 1, 1, 0, 1, 0)),
        ]
    )


def _definition(
    values: Block,
    constraints: Block,
    optima: Block,
    *,
    bounds: Sequence[tuple[float, float]],
    ideal: Sequence[float],
    nadir: Sequence[float],
) -> Definition:
    """``optima`` maps numbers from 0 to 1 to points on curves that hold the Pareto set."""

    def sample(count: int) -> Floats:
        z = optima(candidates(count))
        return along_curve(values(z)[(constraints(z) <= ROUNDING).all(axis=1)], count)

    low, high = zip(*bounds)
    front = TrueFront(ideal, nadir, sample)
    return Definition(
        noiseless(values), low, high, minimum=None, front=front, constraints=constraints
    )


_FUNCTIONS = {
    "bnh": (
        "Binh and Korn",
        _definition(
            _bnh,
            _bnh_constraints,
            _bnh_optima,
            bounds=[(0, 5), (0, 3)],
            ideal=(0, 4),
            nadir=(136, 50),
        ),
    ),
    "srn": (
        "Srinivas and Deb",
        _definition(
            _srn,
            _srn_constraints,
            _srn_optima,
            bounds=[(-20, 20)] * 2,
            ideal=(10.1, -217.7390209743),
            nadir=(222.9691960252, 2.61),
        ),
    ),
    "tnk": (
        "Tanaka",
        _definition(
            _tnk,
            _tnk_constraints,
            _tnk_optima,
            bounds=[(0, math.pi)] * 2,
            ideal=[TNK_ENDS[0]] * 2,
            nadir=[TNK_ENDS[1]] * 2,
        ),
    ),
    "osy": (
        "Osyczka and Kundu",
        _definition(
            _osy,
            _osy_constraints,
            _osy_optima,
            bounds=[(0, 10), (0, 10), (1, 5), (0, 6), (1, 5), (0, 10)],
            ideal=(-274, 4),
            nadir=(-42, 76),
        ),
    ),
}


def _define(name: str, dim: int) -> Definition:
    return _FUNCTIONS[name][1]


def _outside_balls(values: Floats) -> Floats:
    """C2-DTLZ2's constraint: near one of the sphere's corners, or near its centre."""
    f = values.T
    to_corner = totals(f * f) - 2 * f.max(axis=0) + 1
    to_centre = totals((f - 1 / math.sqrt(len(f))) ** 2)
    radius = C2_RADII.get(len(f), 0.5)
    return np.column_stack([np.minimum(to_corner, to_centre) - radius**2])


def _define_c2_dtlz2(dim: int, n_objectives: int = dtlz.DEFAULT_OBJECTIVES) -> Definition:
    plain = dtlz.define("dtlz2", dim, n_objectives)
    sphere = dtlz.sphere_front(int(n_objectives))

    def sample(count: int) -> Floats:
        values = sphere.sample(CANDIDATES_PER_POINT * count)
        feasible = values[_outside_balls(values)[:, 0] <= 0]
        # With more objectives the sample is a sequence, of which any first part is even.
        return along_curve(feasible, count) if n_objectives == 2 else feasible[:count]

    return plain._replace(
        front=sphere._replace(sample=sample),
        constraints=lambda z: _outside_balls(plain.formula(z, None)),
    )


PROBLEMS = {
    name: ProblemSpec(f"{title}, 2 objectives", partial(_define, name), (np.size(definition.low),))
    for name, (title, definition) in _FUNCTIONS.items()
}
PROBLEMS["c2-dtlz2"] = dtlz.PROBLEMS["dtlz2"]._replace(
    title=f"Patches of a sphere, {dtlz.DEFAULT_OBJECTIVES} objectives or n_objectives",
    define=_define_c2_dtlz2,
)
