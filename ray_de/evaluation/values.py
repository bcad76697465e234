"""Reading what an objective returns."""

import contextlib
import json
import math
import numbers
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Floats
from ray_de.core.evaluations import NO_INFO, EvaluationInfo, Source
from ray_de.core.failure import Failed, Failure
from ray_de.core.objectives import Objectives
from ray_de.core.outcome import Outcome
from ray_de.core.sums import plain_sum
from ray_de.evaluation.constraints import ConstraintValues, read_constraint
from ray_de.evaluation.residuals import read_residuals, split_residuals
from ray_de.evaluation.units import unit_of, without_units

PLAIN_FLOATS = (float, np.float64)  # these need no reading, unlike a subclass that may have units
_FLOAT = np.dtype(float)
_VALUE_AND_RESIDUALS = (
    "the Outcome has both a value and residuals. Leave out the value, which is their sum of "
    "squares, or give the residuals as an extra"
)
_RESIDUALS_AND_SEVERAL = (
    "residuals have no meaning with several objectives. Give their sum of squares as one of the "
    "values, and keep them as an extra if you want them"
)


Value = float | Floats
"""One point's value, or its values of several objectives."""


class Reading(NamedTuple):
    """What a program gave for one point, and where that was found."""

    returned: Any  # a value, an Outcome or a Failure
    source: Source | None = None
    line: str | None = None


def one_value(returned: Any) -> float:
    """One real number, or anything array-like that holds exactly one."""
    returned = without_units(returned, "the objective")
    try:
        if checks.is_real(returned) or isinstance(returned, Decimal):
            return float(returned)
        return many_values(returned, 1).item()
    except (TypeError, ValueError, OverflowError):
        is_several = isinstance(returned, tuple | list) and len(returned) > 1
        hint = "; for several objectives, name them in objectives=[...]" if is_several else ""
        raise TypeError(
            f"the objective returned {checks.describe(returned)}, not one real number{hint}"
        ) from None


def value_of_each(returned: Any, objectives: Objectives) -> Floats:
    """One point's values, from a sequence in the objectives' order or a dict by their names.

    A lone NaN marks a failure, as it does with one objective.
    """
    if isinstance(returned, float | np.floating) and math.isnan(returned):
        return np.full(len(objectives), math.nan)
    entries = _by_name(returned, objectives) if hasattr(returned, "keys") else returned
    with contextlib.suppress(TypeError):
        if not isinstance(entries, list | tuple):
            return many_values(entries, len(objectives))
        if len(entries) == len(objectives):
            return np.array([e if type(e) in PLAIN_FLOATS else one_value(e) for e in entries])
    for entry in entries if isinstance(entries, list | tuple) else [entries]:
        without_units(entry, "the objective")  # which may know the cause
    raise TypeError(
        f"the objective returned {checks.describe(returned)}, not one real number for each of "
        f"{', '.join(objectives.names)}"
    )


def _by_name(returned: Any, objectives: Objectives) -> list[Any]:
    if set(returned.keys()) != set(objectives.names):
        raise TypeError(
            f"the objective returned values for {list(returned.keys())}, not for "
            f"{list(objectives.names)}. Further results belong in an Outcome's extras"
        )
    return [returned[name] for name in objectives.names]


def values_of_points(returned: Any, count: int, objectives: Objectives | None) -> Floats:
    """The values of ``count`` points, as a new array with a row for each.

    With several objectives, a dict or a tuple has an entry per objective, and anything else a row
    per point. The shape is not left to decide, since a batch can have as many points as objectives.
    """
    if objectives is None:
        return many_values(returned, count)
    if hasattr(returned, "keys"):
        returned = tuple(_by_name(returned, objectives))
    if isinstance(returned, tuple) and len(returned) == len(objectives):
        return np.column_stack([many_values(column, count) for column in returned])
    if isinstance(returned, list) and len(returned) == count:
        with contextlib.suppress(TypeError):
            return np.array([value_of_each(row, objectives) for row in returned])
    elif getattr(returned, "shape", None) == (count, len(objectives)):
        rows = np.asanyarray(without_units(returned, "the objective"))
        return many_values(rows.ravel(), rows.size).reshape(rows.shape)
    raise TypeError(
        f"the objective returned {checks.describe(returned)} for {count} points, not an array of "
        f"shape {(count, len(objectives))}, or a tuple or a dict with an array for each objective"
    )


def many_values(returned: Any, count: int) -> Floats:
    """``count`` real numbers in a row or a column, as a new array."""
    if type(returned) is np.ndarray and returned.shape == (count,) and returned.dtype is _FLOAT:
        return returned.copy()
    returned = without_units(returned, "the objective")
    try:
        array = np.asanyarray(returned)
    except Exception:  # any object can turn up here, with any way of refusing
        array = np.array(None)
    if array.dtype.kind not in "fiu" or not array.size == max(array.shape, default=1) == count:
        raise TypeError(
            f"the objective returned {checks.describe(returned)} for {count} points, "
            "not one real number for each"
        )
    values = array.astype(float).reshape(count)
    return values if type(values) is np.ndarray else np.ma.filled(values, math.nan)


def read_outcome(
    returned: Any,
    constraints: Iterable[ConstraintValues] = (),
    objectives: Objectives | None = None,
) -> tuple[Value, EvaluationInfo | None]:
    """One point's value and info, from what the objective and the constraint functions gave.

    The outcome's own constraints come after the functions'.
    """
    if isinstance(returned, Reading):
        return _with_origin(returned, constraints, objectives)
    outcome = returned if isinstance(returned, Outcome) else Outcome(returned)
    try:
        value, residuals = _value_and_residuals(outcome, objectives)
        extras = plain_extras(outcome.extras) or None
        own_constraints = without_units(outcome.constraints, "a constraint")
    except TypeError as error:
        raise Failed(Failure.wrong_kind(str(error))) from None
    results = list(constraints)
    if np.size(own_constraints):
        results.append(read_constraint(own_constraints))
    if not results:
        has_info = extras or residuals is not None
        return value, EvaluationInfo(extras=extras, residuals=residuals) if has_info else None
    signed = [number for result in results for number in result.signed]
    violation = plain_sum([result.violation for result in results])
    return value, EvaluationInfo(
        violation=violation, extras=extras, constraints=signed, residuals=residuals
    )


def no_value(objectives: Objectives | None) -> Value:
    """The value of a point that failed."""
    return np.full(len(objectives), math.nan) if objectives else math.nan


def _value_and_residuals(
    outcome: Outcome, objectives: Objectives | None
) -> tuple[Value, Floats | None]:
    if objectives:
        if outcome.residuals is not None:
            raise TypeError(_RESIDUALS_AND_SEVERAL)
        return value_of_each(outcome.value, objectives), None
    if outcome.residuals is None:
        return one_value(outcome.value), None
    if outcome.value is not None:
        raise TypeError(_VALUE_AND_RESIDUALS)
    return read_residuals(outcome.residuals)


def _with_origin(
    reading: Reading, constraints: Iterable[ConstraintValues], objectives: Objectives | None
) -> tuple[Value, EvaluationInfo]:
    returned, source, line = reading
    if isinstance(returned, Failure):
        return no_value(objectives), EvaluationInfo(returned, source=source, line=line)
    value, info = read_outcome(returned, constraints, objectives)
    return value, (info or NO_INFO)._replace(source=source, line=line)


def only_constraints(outcome: Outcome, count: int) -> Floats | None:
    """A batch's constraints, if they are a finite matrix and all that it has besides values."""
    signed = outcome.constraints
    is_matrix = type(signed) is np.ndarray and signed.dtype is _FLOAT and signed.ndim == 2
    is_alone = outcome.residuals is None and isinstance(outcome.extras, dict) and not outcome.extras
    if is_matrix and is_alone and signed.size and len(signed) == count:
        return signed if np.isfinite(signed).all() else None
    return None


def split_outcome(returned: Any, count: int, objectives: Objectives | None = None) -> list[Outcome]:
    """An outcome for each point of a vectorized call."""
    whole = returned if isinstance(returned, Outcome) else Outcome(returned)
    values: Any = [None] * count
    residuals: list[Any] = [None] * count
    if whole.residuals is None:
        values = values_of_points(whole.value, count, objectives)
    elif objectives:
        raise TypeError(_RESIDUALS_AND_SEVERAL)
    elif whole.value is None:
        residuals = split_residuals(whole.residuals, count)
    else:
        raise TypeError(_VALUE_AND_RESIDUALS)
    extras = plain_extras(whole.extras)
    constraints = without_units(whole.constraints, "a constraint")
    if not np.size(constraints):
        constraints = [()] * count
    for name, entries in {**extras, "constraints": constraints}.items():
        if not isinstance(entries, list | tuple | np.ndarray) or len(entries) != count:
            raise TypeError(f"{name} must have an entry or a row for each of the {count} points")
    return [
        Outcome(
            value=values[i],
            constraints=constraints[i],
            extras={name: entries[i] for name, entries in extras.items()},
            residuals=residuals[i],
        )
        for i in range(count)
    ]


def plain_extras(extras: Any) -> dict[str, Any]:
    """Extras as numbers, texts, booleans, None and lists of them. Anything else becomes text."""
    if not isinstance(extras, Mapping):
        raise TypeError(f"extras must be a dict, not {checks.describe(extras)}")
    return {str(name): _plain(value) for name, value in extras.items()}


def _plain(value: Any) -> Any:
    if type(value) in (bool, int, float, str, type(None)):
        return value
    if unit_of(value) is not None:  # as text it keeps its unit
        return [_plain(item) for item in value] if getattr(value, "ndim", 0) else str(value)
    if hasattr(value, "tolist"):  # NumPy, pandas, PyTorch, JAX and the like
        with contextlib.suppress(Exception):  # any object can turn up here
            value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return json.dumps(plain_extras(value))
    return value if isinstance(value, bool | None) else _number_or_text(value)


def _number_or_text(value: Any) -> int | float | str:
    if isinstance(value, numbers.Integral):
        return int(value)
    if hasattr(value, "__float__") and not isinstance(value, str | complex | np.complexfloating):
        with contextlib.suppress(Exception):  # such as a symbolic expression's refusal
            return float(value)
    return str(value)
