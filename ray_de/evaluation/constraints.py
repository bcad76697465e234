"""Constraints, in each form that users have them, as numbers that must not be above 0."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Floats
from ray_de.core.failure import Failed, Failure

EQUALITY_TOLERANCE = 1e-4

Constraint = Callable[[Any], Any]


def parse(constraints: Any, dim: int) -> tuple[Constraint, ...]:
    given = constraints if isinstance(constraints, list | tuple) else [constraints]
    return tuple(_one(constraint, dim) for constraint in given)


def violation(numbers: Any) -> float:
    """The sum of those above 0."""
    if isinstance(numbers, Mapping):
        numbers = list(numbers.values())
    array = np.asarray(numbers)
    if array.dtype.kind not in "fiu":  # True would read as "violated", the opposite of its sense
        cause = f"a constraint gave {checks.describe(numbers)}, not numbers that are <= 0 when met"
        raise Failed(Failure.wrong_kind(cause))
    if np.isnan(array).any():
        raise Failed(Failure.unusable("a constraint gave nan"))
    return float(array.clip(min=0).sum())


def _one(constraint: Any, dim: int) -> Constraint:
    if isinstance(constraint, Mapping):  # SciPy's old form, where "ineq" means >= 0
        kind = checks.one_of("constraint type", constraint.get("type"), ("eq", "ineq"))
        fun, args = constraint.get("fun"), constraint.get("args", ())
        if callable(fun):
            return partial(_between, lambda x: fun(x, *args), 0.0, 0.0 if kind == "eq" else np.inf)
    elif hasattr(constraint, "lb") and hasattr(constraint, "ub"):
        inner = getattr(constraint, "fun", _as_array)
        if hasattr(constraint, "A"):
            if constraint.A.shape[1] != dim:
                raise ValueError(f"constraints: A has {constraint.A.shape[1]} columns, not {dim}")
            inner = partial(_times, constraint.A)
        return partial(_between, inner, constraint.lb, constraint.ub)
    elif callable(constraint):
        return constraint  # type: ignore[no-any-return]
    raise TypeError(
        "constraints must be functions that are <= 0 when met, or SciPy's constraint objects, "
        f"not {checks.describe(constraint)}"
    )


def _as_array(point: Any) -> Floats:
    return np.array(list(point.values()) if isinstance(point, dict) else point, float)


def _times(matrix: Any, point: Any) -> Any:
    return matrix @ _as_array(point)


def _between(fun: Constraint, low: Any, high: Any, point: Any) -> Floats:
    value = np.asarray(fun(point), float)
    slack = np.where(np.equal(low, high), EQUALITY_TOLERANCE, 0.0)
    nearest = value.clip(low, high)
    distance = np.subtract(value, nearest, out=np.zeros(nearest.shape), where=value != nearest)
    return np.asarray(np.abs(distance) - slack)
