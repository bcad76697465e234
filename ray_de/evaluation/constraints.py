"""Constraints, in each form that users have them, as signed numbers that are at most 0 when met."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Floats
from ray_de.core.box import LinearConstraints
from ray_de.core.evaluations import EvaluationInfo
from ray_de.core.failure import Failed, Failure
from ray_de.core.sums import plain_sum
from ray_de.core.warning import warn
from ray_de.evaluation.units import without_units
from ray_de.space import Space
from ray_de.variables import Choice

EQUALITY_TOLERANCE = 1e-4
# The tolerance is too wide if so many random points all miss an equality by at most so many of it.
MAX_PROBES, NARROW_MISS = 8, 5
_DICT_KEYS = ("type", "fun", "args", "jac", "keep_feasible")

Constraint = Callable[[Any], Any]


class ConstraintValues(NamedTuple):
    """What one constraint function gave for one point."""

    signed: list[float]
    violation: float  # the sum of those above 0
    kept_violation: float = 0.0  # the part of it in components that have ``keep_feasible``


class Screening(NamedTuple):
    """What the constraints that have ``keep_feasible`` gave for one point."""

    results: Mapping[int, ConstraintValues] = {}  # by the constraint's place among all
    refusal: EvaluationInfo | None = None  # the point's record, if the objective is not to see it


NOT_SCREENED = Screening()


def parse(
    constraints: Any, space: Space, tolerance: float = EQUALITY_TOLERANCE, probe: bool = False
) -> tuple[Constraint, ...]:
    """From the argument ``constraints``: one constraint, or a list of them.

    Args:
        tolerance: By how much an equality may be missed.
        probe: Whether to call the equalities, to warn of a tolerance that does not suit them.
    """
    tolerance = checks.number("equality_tolerance", tolerance, low=0)
    given = constraints if isinstance(constraints, list | tuple) else [constraints]
    parsed = tuple(_parse_one(constraint, space.dim, tolerance) for constraint in given)
    if probe:
        # A campaign passes on constraints that it has parsed, and so has probed already.
        new = [each for each, original in zip(parsed, given) if each is not original]
        _check_tolerance(new, space, tolerance)
    return parsed


def is_constraint(value: Any) -> bool:
    """Whether it has one of the forms that a constraint may be given in."""
    return callable(value) or isinstance(value, Mapping) or _has_limits(value)


def keeps_feasible(constraint: Constraint) -> bool:
    """Whether the objective must not be called where this constraint is broken."""
    return isinstance(constraint, Bounded) and constraint.keeps_feasible


def linear_part(constraints: Iterable[Constraint], space: Space) -> LinearConstraints | None:
    """Those of SciPy's constraints that are linear, as one, if there are any."""
    forms = [each.linear_form(space.dim) for each in constraints if isinstance(each, Bounded)]
    parts = [form for form in forms if form]
    choices = [c for v in space.variables if isinstance(v, Choice) for c in v.choices]
    if not parts or any(isinstance(choice, str | None) for choice in choices):
        return None
    return LinearConstraints(*map(np.concatenate, zip(*parts)))


def screen(constraints: Iterable[Constraint], space: Space, x: Floats) -> Screening:
    """Call the constraints that have ``keep_feasible``, which come before the objective."""
    try:
        results = {
            place: _call(constraint, space, x)
            for place, constraint in enumerate(constraints)
            if keeps_feasible(constraint)
        }
    except (Exception, SystemExit) as error:
        return Screening(refusal=EvaluationInfo(Failure.raised(error)))
    if violation := plain_sum(result.kept_violation for result in results.values()):
        return Screening(refusal=EvaluationInfo(violation=violation, skipped=True))
    return Screening(results)


def constraint_values(
    constraints: Iterable[Constraint], space: Space, x: Floats, screening: Screening = NOT_SCREENED
) -> Iterator[ConstraintValues]:
    """Call each constraint at a point of the search's box, when its result is wanted.

    Those that the point's ``screening`` has called are not called again.
    """
    for place, constraint in enumerate(constraints):
        yield screening.results.get(place) or _call(constraint, space, x)


def _call(constraint: Constraint, space: Space, x: Floats) -> ConstraintValues:
    return read_constraint(constraint(space.points(x[None])[0]))  # a copy that it may change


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


class Bounded:
    """SciPy's ``low <= func(x) <= high``.

    It gives a signed number for each finite lower bound, and then for each finite upper bound. So
    an equality is two smooth constraints, each with the tolerance.

    Attributes:
        kept: Which components have ``keep_feasible``.
    """

    def __init__(self, func: Constraint, low: Any, high: Any, kept: Any, tolerance: float) -> None:
        self.func = func
        self.low = _limits("lb", low, unbounded=-np.inf)
        self.high = _limits("ub", high, unbounded=np.inf)
        self.kept = np.asarray(kept, bool)
        self.keeps_feasible = bool(self.kept.any())
        try:
            self.shape = np.broadcast_shapes(self.low.shape, self.high.shape, self.kept.shape)
        except ValueError:
            raise ValueError("constraints: lb, ub and keep_feasible differ in length") from None
        if ((self.low > self.high) | np.isposinf(self.low) | np.isneginf(self.high)).any():
            raise ValueError(f"constraints: no value lies between lb = {low} and ub = {high}")
        self.is_equality = self.low == self.high
        self._slack = np.broadcast_to(np.where(self.is_equality, tolerance, 0.0), self.shape)
        self._has_low = np.isfinite(self.low)
        self._has_high = np.isfinite(self.high)

    def __call__(self, point: Any) -> ConstraintValues:
        value = self.value_at(point)
        excess = np.zeros(np.broadcast(value, self._slack).shape)
        below = np.subtract(self.low, value, out=excess.copy(), where=self._has_low) - self._slack
        above = np.subtract(value, self.high, out=excess, where=self._has_high) - self._slack
        signed = _where(below, self._has_low) + _where(above, self._has_high)
        worst = np.maximum(below, above)
        kept = _sum_above_zero(np.where(self.kept, worst, 0.0)) if self.keeps_feasible else 0.0
        return ConstraintValues(signed, _sum_above_zero(worst), kept)

    def linear_form(self, dim: int) -> LinearConstraints | None:
        """Itself, if it came from a ``LinearConstraint`` or from ``Bounds``."""
        if self.func is _as_array:
            matrix = np.eye(dim)
        elif isinstance(self.func, partial) and self.func.func is _times:
            (given,) = self.func.args
            matrix = np.array(given.toarray() if hasattr(given, "toarray") else given, float)
        else:
            return None
        if self.shape not in ((), (1,), (len(matrix),)) or not np.isfinite(matrix).all():
            return None  # each evaluation will fail, with the cause
        low, high = (np.broadcast_to(limits, len(matrix)) for limits in (self.low, self.high))
        return LinearConstraints(matrix, low, high)

    def value_at(self, point: Any) -> Floats:
        returned = np.asarray(without_units(self.func(point), "a constraint"))
        if returned.dtype == bool and ((self.low <= 0) & (self.high >= 1)).any():
            cause = "a constraint gave True or False, which both meet its limits; return a number"
            raise Failed(Failure.wrong_kind(cause))
        value = np.asarray(returned, float)
        _refuse_nan(value)
        if value.ndim > 1 and value.size == self._slack.size:
            return value.reshape(self.shape)  # or each entry of a column would meet every limit
        return value


def _limits(name: str, given: Any, unbounded: float) -> Floats:
    """One side's limits, in which None stands for no limit."""
    limits = np.asarray(given, float)
    is_missing = np.isnan(limits)
    if is_missing.any() and np.asarray(given).dtype != object:
        warn(f"A constraint's {name} has nan, which is taken as no limit.")
    return np.where(is_missing, unbounded, limits)


def _check_tolerance(constraints: list[Constraint], space: Space, tolerance: float) -> None:
    """Warn of a tolerance that applies to nothing, or that lets much of the box pass."""
    equalities = [c for c in constraints if isinstance(c, Bounded) and c.is_equality.any()]
    if not equalities and tolerance != EQUALITY_TOLERANCE:
        warn("equality_tolerance has no effect: no constraint is one of SciPy's equalities.")
    for equality in equalities:
        with contextlib.suppress(Exception, SystemExit):  # the run will record the failure
            if miss := _narrow_miss(equality, space, tolerance):
                warn(
                    f"equality_tolerance is {tolerance:g}, but random points of the space miss an "
                    f"equality by at most {miss:.2g}, so much or all of the space counts as "
                    "meeting it. Give a smaller equality_tolerance, or scale the constraint up."
                )


def _narrow_miss(equality: Bounded, space: Space, tolerance: float) -> float:
    """The most by which random points miss a component that they all nearly meet, or else 0.

    The function may be expensive. Where the tolerance suits it, one call shows that.
    """
    largest = np.zeros(equality.shape)
    for point in space.points(space.start_box.sample(MAX_PROBES, np.random.default_rng(0))):
        target = np.where(equality.is_equality, equality.low, np.nan)
        largest = np.maximum(largest, np.abs(equality.value_at(point) - target))
        is_narrow = largest <= NARROW_MISS * tolerance
        if not is_narrow.any():
            return 0.0
    return float(np.where(is_narrow, largest, 0.0).max())


def _where(numbers: Floats, mask: Any) -> list[float]:
    if mask.size == 1:
        return list(numbers.ravel().tolist()) if mask else []
    return list(numbers[..., mask].ravel().tolist())


def _refuse_nan(numbers: Floats) -> None:
    if np.isnan(numbers).any():
        raise Failed(Failure.unusable("a constraint gave nan"))


def _sum_above_zero(numbers: Floats) -> float:
    return float(np.maximum(numbers, 0).sum())


def _parse_one(constraint: Any, dim: int, tolerance: float) -> Constraint:
    if isinstance(constraint, Mapping):
        if callable(constraint.get("fun")):
            return _from_dict(constraint, tolerance)
    elif _has_limits(constraint):
        return _from_object(constraint, dim, tolerance)
    elif callable(constraint):
        return constraint  # type: ignore[no-any-return]
    raise TypeError(
        "constraints must be functions that are <= 0 when met, or SciPy's constraint objects, "
        f"not {checks.describe(constraint)}"
    )


def _has_limits(constraint: Any) -> bool:
    return hasattr(constraint, "lb") and hasattr(constraint, "ub")


def _from_dict(constraint: Mapping[str, Any], tolerance: float) -> Bounded:
    """From SciPy's old form, in which "ineq" means at least 0."""
    kind = checks.text("constraint type", constraint.get("type")).lower()
    checks.one_of("constraint type", kind, ("eq", "ineq"))
    for key in constraint:
        if key not in _DICT_KEYS:
            problem = checks.unknown_name_message("key", str(key), _DICT_KEYS)
            warn(f"An entry of a constraint is not read: {problem}")
    func = partial(_with_args, constraint["fun"], constraint.get("args", ()))
    high = 0.0 if kind == "eq" else np.inf
    return Bounded(func, 0.0, high, constraint.get("keep_feasible", False), tolerance)


def _from_object(constraint: Any, dim: int, tolerance: float) -> Bounded:
    """From SciPy's ``LinearConstraint``, ``NonlinearConstraint`` or ``Bounds``."""
    func = getattr(constraint, "fun", _as_array)
    if hasattr(constraint, "A"):
        if constraint.A.shape[1] != dim:
            raise ValueError(f"constraints: A has {constraint.A.shape[1]} columns, not {dim}")
        func = partial(_times, constraint.A)
    kept = getattr(constraint, "keep_feasible", False)
    bounded = Bounded(func, constraint.lb, constraint.ub, kept, tolerance)
    if func is _as_array and bounded.low.size not in (1, dim):
        raise ValueError(f"constraints: Bounds has {bounded.low.size} limits, not {dim}")
    return bounded


def _with_args(fun: Callable[..., Any], args: Iterable[Any], point: Any) -> Any:
    return fun(point, *args)


def _as_array(point: Any) -> Floats:
    """A point's numbers in the order of the space, with each array's elements in its place."""
    if not isinstance(point, dict):
        return np.array(point, float)
    numbers: list[Any] = []
    for value in point.values():
        numbers += value.tolist() if isinstance(value, np.ndarray) else [value]
    return np.array(numbers, float)


def _times(matrix: Any, point: Any) -> Any:
    return matrix @ _as_array(point)
