"""The user's functions, called as SciPy calls them.

An exception ends SciPy's search and a NaN does not, which is none of the choices of ``on_error``.
So these wrappers turn a NaN into the worst value, and let an exception pass the engine.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Floats
from ray_de.evaluation.values import PLAIN_FLOATS

Map = Callable[[Callable[[Floats], Any], Iterable[Floats]], Iterable[Any]]


class Escaped(BaseException):
    """Carries an exception past the engine, which would record it as one failed evaluation."""

    def __init__(self, error: BaseException) -> None:
        super().__init__(error)
        self.error = error


class Wrapper:
    """The base of the wrappers. A stored run describes each by the function inside.

    Args:
        escapes: Whether it raises exceptions as ``Escaped``, which cannot leave another process.
    """

    def __init__(self, func: Callable[..., Any], escapes: bool) -> None:
        self.__wrapped__ = func
        self.__name__ = getattr(func, "__name__", type(func).__name__)
        self._escaping = (Exception, SystemExit) if escapes else ()


class Scalar(Wrapper):
    """An objective of one point."""

    def __call__(self, x: Floats, *args: Any) -> float:
        try:
            value: float = self.__wrapped__(x, *args)
            if type(value) not in PLAIN_FLOATS:
                value = _one_number(value)
        except self._escaping as error:
            raise Escaped(error) from None
        return value if value > -math.inf else math.inf


class Vectorized(Wrapper):
    """An objective of a column per point, which is given our rows."""

    def __call__(self, x: Floats, *args: Any) -> Floats:
        try:
            values = self._values(x, args)
        except self._escaping as error:
            raise Escaped(error) from None
        return np.where(values > -math.inf, values, math.inf)

    def _values(self, x: Floats, args: tuple[Any, ...]) -> Floats:
        returned = self.__wrapped__(x.T, *args)
        if returned is None or np.size(returned) != len(x):
            raise RuntimeError(
                f"The vectorized function must return {len(x)} values for an x of shape "
                f"{x.T.shape}, not {checks.describe(returned)}"
            )
        return np.array(returned, float).reshape(len(x))


class Mapped(Vectorized):
    """An objective of one point, which the user's ``workers`` maps over our rows."""

    def __init__(self, func: Callable[..., Any], escapes: bool, workers: Map) -> None:
        super().__init__(func, escapes)
        self._map = workers

    def _values(self, x: Floats, args: tuple[Any, ...]) -> Floats:
        values = list(self._map(partial(_with_args, self.__wrapped__, args), x))
        if len(values) != len(x):
            raise RuntimeError(f"workers gave {len(values)} values for {len(x)} points")
        return np.array(list(map(_one_number, values)))


class ConstraintFunction(Wrapper):
    """The function of a constraint.

    Args:
        worst: What takes the place of a NaN: for each component, a value outside its limits.
    """

    def __init__(self, func: Callable[..., Any], escapes: bool, worst: Floats) -> None:
        super().__init__(func, escapes)
        self._worst = worst.ravel()

    def __call__(self, x: Floats) -> Floats:
        try:
            values = np.array(self.__wrapped__(x), float).ravel()
            if self._worst.size not in (1, values.size):
                raise RuntimeError(
                    f"a constraint gave {values.size} values for {self._worst.size} limits"
                )
        except self._escaping as error:
            raise Escaped(error) from None
        return np.where(np.isnan(values), self._worst, values)


def of_one_point(func: Callable[..., Any], args: tuple[Any, ...], vectorized: bool) -> Any:
    """The objective for a polish, which may give ``args`` itself, as it must in SciPy."""
    scalar = Scalar(func, escapes=False)
    return lambda x, *given: scalar(x[:, None] if vectorized else x, *(given or args))


def _with_args(func: Callable[..., Any], args: tuple[Any, ...], x: Floats) -> Any:
    return func(x, *args)


def _one_number(returned: Any) -> float:
    try:
        return float(np.asarray(returned).item())
    except (TypeError, ValueError):
        raise RuntimeError(
            f"func(x, *args) must return a scalar value, not {checks.describe(returned)}"
        ) from None
