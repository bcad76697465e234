"""Constraints, in each form that users have them, as signed numbers that are at most 0 when met."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Floats
from ray_de.core.failure import Failed, Failure
from ray_de.evaluation.units import without_units
from ray_de.space import Space

EQUALITY_TOLERANCE = 1e-4

Constraint = Callable[[Any], Any]


class ConstraintValues(NamedTuple):
    """What one constraint function gave for one point."""

    signed: list[float]
    violation: float  # the sum of those above 0


def parse(constraints: Any, dim: int) -> tuple[Constraint, ...]:
    """From the argument ``constraints``: one constraint, or a list of them."""
    given = constraints if isinstance(constraints, list | tuple) else [constraints]
    return tuple(_parse_one(constraint, dim) for constraint in given)


def constraint_values(
    constraints: Iterable[Constraint], space: Space, x: Floats
) -> Iterator[ConstraintValues]:
    """Call each constraint at a point of the search's box, when its result is wanted."""
    for constraint in constraints:
        yield read_constraint(constraint(space.points(x[None])[0]))  # a copy that it may change


def read_constraint(returned: Any) -> ConstraintValues:
    """From a number, or an array or a dict of numbers."""
    if isinstance(returned, ConstraintValues):
        return returned
    numbers = list(returned.values()) if isinstance(returned, Mapping) else returned
    array = np.asarray(without_units(numbers, "a constraint"))
    if array.dtype.kind not in "fiu":  # True would read as "violated", the opposite of its sense
        cause = f"a constraint gave {checks.describe(numbers)}, not numbers that are <= 0 when met"
        raise Failed(Failure.wrong_kind(cause))
    _refuse_nan(array)
    return ConstraintValues(array.astype(float).ravel().tolist(), _sum_above_zero(array))


class _Bounded:
    """SciPy's ``low <= func(x) <= high``.

    It gives a signed number for each finite lower bound, and then for each finite upper bound. So
    an equality is two smooth constraints, each with the tolerance.
    """

    def __init__(self, func: Constraint, low: Any, high: Any) -> None:
        self.func = func
        self._low = np.asarray(low, float)
        self._high = np.asarray(high, float)
        self._slack = np.where(self._low == self._high, EQUALITY_TOLERANCE, 0.0)
        self._has_low = np.isfinite(self._low)
        self._has_high = np.isfinite(self._high)

    def __call__(self, point: Any) -> ConstraintValues:
        value = np.asarray(without_units(self.func(point), "a constraint"), float)
        _refuse_nan(value)
        excess = np.zeros(np.broadcast(value, self._slack).shape)
        below = np.subtract(self._low, value, out=excess.copy(), where=self._has_low) - self._slack
        above = np.subtract(value, self._high, out=excess, where=self._has_high) - self._slack
        signed = _where(below, self._has_low) + _where(above, self._has_high)
        return ConstraintValues(signed, _sum_above_zero(np.maximum(below, above)))


def _where(numbers: Floats, mask: Any) -> list[float]:
    if mask.size == 1:
        return list(numbers.ravel().tolist()) if mask else []
    return list(numbers[..., mask].ravel().tolist())


def _refuse_nan(numbers: Floats) -> None:
    if np.isnan(numbers).any():
        raise Failed(Failure.unusable("a constraint gave nan"))


def _sum_above_zero(numbers: Floats) -> float:
    return float(np.maximum(numbers, 0).sum())


def _parse_one(constraint: Any, dim: int) -> Constraint:
    if isinstance(constraint, Mapping):  # SciPy's old form, where "ineq" means >= 0
        kind = checks.one_of("constraint type", constraint.get("type"), ("eq", "ineq"))
        fun = constraint.get("fun")
        args = constraint.get("args", ())
        if callable(fun):
            return _Bounded(partial(_with_args, fun, args), 0.0, 0.0 if kind == "eq" else np.inf)
    elif hasattr(constraint, "lb") and hasattr(constraint, "ub"):
        inner = getattr(constraint, "fun", _as_array)
        if hasattr(constraint, "A"):
            if constraint.A.shape[1] != dim:
                raise ValueError(f"constraints: A has {constraint.A.shape[1]} columns, not {dim}")
            inner = partial(_times, constraint.A)
        return _Bounded(inner, constraint.lb, constraint.ub)
    elif callable(constraint):
        return constraint  # type: ignore[no-any-return]
    raise TypeError(
        "constraints must be functions that are <= 0 when met, or SciPy's constraint objects, "
        f"not {checks.describe(constraint)}"
    )


def _with_args(fun: Callable[..., Any], args: Iterable[Any], point: Any) -> Any:
    return fun(point, *args)


def _as_array(point: Any) -> Floats:
    return np.array(list(point.values()) if isinstance(point, dict) else point, float)


def _times(matrix: Any, point: Any) -> Any:
    return matrix @ _as_array(point)
