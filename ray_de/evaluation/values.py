"""Reading what an objective returns."""

import math
from decimal import Decimal
from typing import Any

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Floats

_FLOAT = np.dtype(float)


def one_value(returned: Any) -> float:
    """One real number, or anything array-like that holds exactly one."""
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
