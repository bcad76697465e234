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
        raise TypeError(
            f"the objective returned {checks.describe(returned)}, not one real number"
        ) from None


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
    returned: Any, constraints: Iterable[ConstraintValues] = ()
) -> tuple[float, EvaluationInfo | None]:
    """One point's value and info, from what the objective and the constraint functions gave.

    The outcome's own constraints come after the functions'.
    """
    if isinstance(returned, Reading):
        return _with_origin(returned, constraints)
    outcome = returned if isinstance(returned, Outcome) else Outcome(returned)
    try:
        value, residuals = _value_and_residuals(outcome)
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


def _value_and_residuals(outcome: Outcome) -> tuple[float, Floats | None]:
    if outcome.residuals is None:
        return one_value(outcome.value), None
    if outcome.value is not None:
        raise TypeError(_VALUE_AND_RESIDUALS)
    return read_residuals(outcome.residuals)


def _with_origin(
    reading: Reading, constraints: Iterable[ConstraintValues]
) -> tuple[float, EvaluationInfo]:
    returned, source, line = reading
    if isinstance(returned, Failure):
        return math.nan, EvaluationInfo(returned, source=source, line=line)
    value, info = read_outcome(returned, constraints)
    return value, (info or NO_INFO)._replace(source=source, line=line)


def split_outcome(returned: Any, count: int) -> list[Outcome]:
    """An outcome for each point of a vectorized call."""
    whole = returned if isinstance(returned, Outcome) else Outcome(returned)
    values: Any = [None] * count
    residuals: list[Any] = [None] * count
    if whole.residuals is None:
        values = many_values(whole.value, count)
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
