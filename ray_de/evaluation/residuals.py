"""Reading the residuals of a fit, whose sum of squares is the objective's value."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Floats
from ray_de.core.failure import Failed, Failure
from ray_de.evaluation.units import without_units

_PLAIN_NUMBERS = frozenset({float, int, np.float64, type(None)})  # JSON's null stands for NaN


def read_residuals(given: Any) -> tuple[float, Floats | None]:
    """One point's sum of squares, and its residuals as a new flat array if that sum is finite.

    Raises:
        TypeError: If they are not numbers.
        Failed: If one is missing. To leave it out would reward a simulation for failing.
    """
    residuals = _flat(given)
    if not len(residuals):
        raise TypeError("the objective gave an empty list of residuals")
    with np.errstate(over="ignore", under="ignore"):
        value = float(np.square(residuals).sum())  # BLAS's sum could depend on its threads
    if math.isnan(value):
        missing = np.flatnonzero(np.isnan(residuals))
        raise Failed(
            Failure.unusable(
                f"{len(missing):,} of {len(residuals):,} residuals are NaN or masked, the first at "
                f"index {missing[0]}. If the data has gaps, leave them out of the residuals"
            )
        )
    return value, residuals if value < math.inf else None


def split_residuals(given: Any, count: int) -> list[Any]:
    """The residuals of each point of a vectorized call, which has the points on its first axis."""
    if isinstance(given, Mapping):
        series = [split_residuals(each, count) for each in given.values()]
        return [[each[i] for each in series] for i in range(count)]
    rows = without_units(given, "a residual")
    if not isinstance(rows, list | tuple):
        rows = np.atleast_1d(_array(rows))
    if len(rows) != count:
        raise TypeError(
            f"residuals must have a row for each of the {count} points, not {len(rows)}"
        )
    return list(rows)


def _flat(given: Any) -> Floats:
    """Numbers, arrays, and lists or dicts of those, joined row by row."""
    if isinstance(given, Mapping):
        given = list(given.values())
    if isinstance(given, list | tuple):
        if _PLAIN_NUMBERS.issuperset(map(type, given)):
            return np.array(given, float)
        return np.concatenate([_flat(part) for part in given])
    array = _array(without_units(given, "a residual"))
    if array.dtype.kind not in "fiuc":
        raise TypeError(f"residuals must be numbers, not {checks.describe(given)}")
    # A complex residual is two: its real and its imaginary part.
    converted = array.astype(complex if array.dtype.kind == "c" else float)
    return np.asarray(np.ma.filled(converted, math.nan)).ravel().view(float)


def _array(given: Any) -> Any:
    try:
        return np.asanyarray(given)
    except Exception:  # any object can turn up here, with any way of refusing
        raise TypeError(f"residuals must be numbers, not {checks.describe(given)}") from None
