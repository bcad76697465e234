"""Constraints with SciPy's meaning: they have no tolerance, and guard the objective."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from ray_de.core import checks
from ray_de.core.arrays import Floats
from ray_de.evaluation.constraints import Bounded, parse
from ray_de.scipy_api.functions import ConstraintFunction
from ray_de.space import Space


class Constraints:
    """The argument ``constraints``: one of SciPy's objects or dicts, or several."""

    def __init__(self, constraints: Any, space: Space) -> None:
        is_several = isinstance(constraints, list | tuple | set | np.ndarray)
        self._given = list(constraints) if is_several else [constraints]
        self._dim = space.dim
        for each in self._given:
            if not (isinstance(each, Mapping) or hasattr(each, "lb")):
                raise TypeError(
                    "constraints must be SciPy's NonlinearConstraint, LinearConstraint or Bounds, "
                    f"not {checks.describe(each)}"
                )
        parsed = parse(self._given, space, tolerance=0)
        self._parsed = [each for each in parsed if isinstance(each, Bounded)]

    def __bool__(self) -> bool:
        return bool(self._given)

    def for_search(self, escapes: bool) -> list[Bounded]:
        """Each with ``keep_feasible``. A linear one stays so, for the projection onto it."""
        return [
            Bounded(
                each.func if each.linear_form(self._dim) else _function_of(each, escapes),
                each.low,
                each.high,
                kept=True,
                tolerance=0,
            )
            for each in self._parsed
        ]

    def for_polish(self) -> list[Any]:
        """In the forms that SciPy's ``minimize`` takes as constraints."""
        identity = np.eye(self._dim)
        return [
            LinearConstraint(identity, each.lb, each.ub) if isinstance(each, Bounds) else each
            for each in self._given
        ]

    def violations(self, x: Floats) -> list[Floats]:
        """For each constraint, by how much each of its components is broken at a point."""
        violations = []
        for each in self._parsed:
            values = _function_of(each, escapes=False)(x.copy())
            nearest = values.clip(each.low.ravel(), each.high.ravel())
            excess = np.subtract(values, nearest, np.zeros(len(values)), where=values != nearest)
            violations.append(np.abs(excess))
        return violations


def largest(violations: list[Floats]) -> float:
    return float(max((each.max(initial=0) for each in violations), default=0))


def _function_of(constraint: Bounded, escapes: bool) -> ConstraintFunction:
    has_high = np.broadcast_to(np.isfinite(constraint.high), constraint.shape)
    return ConstraintFunction(constraint.func, escapes, np.where(has_high, np.inf, -np.inf))
