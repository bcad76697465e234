"""The kinds of variable. Each maps its values to and from a coordinate that the search sees."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ray_de.core import checks, limits
from ray_de.core.arrays import Floats, Ints
from ray_de.core.grid import exp

Scalar = str | int | float | bool | None

MAX_REAL = 1e300  # leaves room for the sums of differences that mutation forms
MAX_INTEGER = 2**53 - 1  # beyond this, doubles skip integers
MAX_STEPS = 1e12  # from 0 to either end of a real range, so that doubles keep its levels apart
STEP_TOLERANCE = 1e-6  # the share of a step by which a real number may miss a level


def _check_range(low: float, high: float, log: bool) -> None:
    if low > high:
        raise ValueError(f"low ({low}) is above high ({high}); swap them")
    if checks.boolean("log", log) and low <= 0:
        raise ValueError(f"a log scale needs low above 0, not {low}")


def _checked_size(size: Any) -> int | None:
    return None if size is None else checks.integer("size", size, 1, limits.DIMENSIONS)


def _as_meant(number: float) -> Fraction:
    """Return the decimal or the simple fraction that a double stands for, such as 0.1 or 1/3."""
    if isinstance(number, int):
        return Fraction(number)
    for simple in (Fraction(f"{number:.12g}"), Fraction(number).limit_denominator(1000)):
        if math.isclose(simple, number, rel_tol=1e-15):
            return simple
    return Fraction(repr(number))


class _Grid:
    """The levels low, low + step, ... up to high. They are exact, and rounded to doubles last.

    Args:
        tolerance: The share of a step by which a value, or ``high``, may miss a level.

    Attributes:
        numbers: The levels' numbers. Their coordinates are those of the variable.
    """

    def __init__(self, low: float, high: float, step: float, log: bool, tolerance: float) -> None:
        self._low = low
        self._high = high
        self._start = _as_meant(low)
        self._step = _as_meant(step)
        self._tolerance = tolerance * step
        self._last = math.floor((_as_meant(high) - self._start) / self._step + Fraction(tolerance))
        # On a log scale the numbers are in proportion to the values, as nearly as they can be.
        first = max(round(self._start / self._step), 1) if log else 0
        self.numbers = Integer(first, first + self._last, log)

    def encode(self, value: float) -> float:
        """Check that a value is a level, and return its coordinate."""
        steps = round((Fraction(value) - self._start) / self._step)
        steps = min(max(steps, 0), self._last)
        nearest = self._values([steps]).item()
        if abs(value - nearest) > self._tolerance:
            checks.number("the value", value, self._low, self._high)
            raise ValueError(
                f"the value must be a whole number of steps from {self._low}, not {value}; "
                f"the nearest is {nearest:.16g}"
            )
        return self.numbers.encode(self.numbers.low + steps)

    def decode(self, coordinates: Floats) -> Floats:
        """Return the level at each coordinate."""
        return self._values((self.numbers.decode(coordinates) - self.numbers.low).tolist())

    def _values(self, steps: list[int]) -> Floats:
        # Python divides integers with a single rounding, and much faster than it adds fractions.
        start = self._start.numerator * self._step.denominator
        step = self._step.numerator * self._start.denominator
        denominator = self._start.denominator * self._step.denominator
        values = [(start + count * step) / denominator for count in steps]
        return np.array(values).clip(self._low, self._high)


@dataclass(frozen=True)
class Real:
    """A variable that is a real number in a range.

    Attributes:
        low: The lowest value, which is included.
        high: The highest value, which is included.
        log: Whether the search works on the logarithm of the value. Then ``low`` must be above 0.
        step: If given, the values are ``low``, ``low + step`` and so on, as far as they do not
            pass ``high``. The variable is then discrete.
        size: If given, the variable is an array of so many such numbers.
    """

    low: float
    high: float
    log: bool = False
    step: float | None = None
    size: int | None = None

    def __post_init__(self) -> None:
        for end in ("low", "high"):
            value = checks.number(end, getattr(self, end), -MAX_REAL, MAX_REAL)
            object.__setattr__(self, end, value)
        _check_range(self.low, self.high, self.log)
        object.__setattr__(self, "size", _checked_size(self.size))
        if self.step is not None:
            object.__setattr__(self, "step", checks.positive("step", self.step, MAX_REAL))
            largest = max(abs(self.low), abs(self.high))
            if largest / self.step > MAX_STEPS:
                raise ValueError(
                    f"step ({self.step}) is too small for numbers as large as {largest}; "
                    "leave it out"
                )

    @cached_property
    def _grid(self) -> _Grid | None:
        if self.step is None:
            return None
        return _Grid(self.low, self.high, self.step, self.log, STEP_TOLERANCE)

    @property
    def interval(self) -> tuple[float, float]:
        """The lowest and the highest coordinate. With a step, they are those of level numbers."""
        if self._grid:
            return self._grid.numbers.interval
        return self.encode(self.low), self.encode(self.high)

    def encode(self, value: Any) -> float:
        """Check a value, and return its coordinate."""
        if self._grid:
            return self._grid.encode(checks.number("the value", value))
        number = checks.number("the value", value, self.low, self.high)
        return math.log(number) if self.log else number

    def decode(self, coordinates: Floats) -> Floats:
        """Return the value at each coordinate."""
        if self._grid:
            return self._grid.decode(coordinates)
        if not self.log:
            return coordinates.copy()
        # Round to 14 digits, so that a value that the user wrote comes back exactly as it was.
        values = [float(f"{math.exp(coordinate):.14g}") for coordinate in coordinates.tolist()]
        return np.array(values).clip(self.low, self.high)


@dataclass(frozen=True)
class Integer:
    """A variable that is a whole number in a range.

    Attributes:
        low: The lowest value, which is included.
        high: The highest value, which is included.
        log: Whether the search works on the logarithm of the value, which favours small values.
            Then ``low`` must be above 0.
        step: If given, the values are ``low``, ``low + step`` and so on, as far as they do not
            pass ``high``.
        size: If given, the variable is an array of so many such numbers.
    """

    low: int
    high: int
    log: bool = False
    step: int | None = None
    size: int | None = None

    def __post_init__(self) -> None:
        for end in ("low", "high"):
            value = checks.integer(end, getattr(self, end), -MAX_INTEGER, MAX_INTEGER)
            object.__setattr__(self, end, value)
        _check_range(self.low, self.high, self.log)
        object.__setattr__(self, "size", _checked_size(self.size))
        if self.step is not None:
            object.__setattr__(self, "step", checks.integer("step", self.step, 1, MAX_INTEGER))

    @cached_property
    def _grid(self) -> _Grid | None:
        if self.step is None or self.step == 1:
            return None
        return _Grid(self.low, self.high, self.step, self.log, tolerance=0)

    @cached_property
    def _unrounded(self) -> Real:
        return Real(self.low - 0.5, self.high + 0.5, self.log)

    @property
    def interval(self) -> tuple[float, float]:
        """The lowest and the highest coordinate, which lie half a step beyond the range."""
        return self._grid.numbers.interval if self._grid else self._unrounded.interval

    def encode(self, value: Any) -> float:
        """Check a value, and return its coordinate."""
        number = checks.integer("the value", value, self.low, self.high)
        return self._grid.encode(number) if self._grid else self._unrounded.encode(number)

    def decode(self, coordinates: Floats) -> Ints:
        """Return the whole number nearest to the value at each coordinate."""
        if self._grid:
            return self._grid.decode(coordinates).astype(np.int64)
        values = exp(coordinates) if self.log else coordinates
        return np.rint(values).clip(self.low, self.high).astype(np.int64)


@dataclass(frozen=True, init=False)
class Choice:
    """A variable that takes one of a list of values.

    Attributes:
        choices: The values, which must differ from each other. Each is a string, a finite number,
            a boolean or None.
    """

    choices: Sequence[Scalar]

    def __init__(self, choices: Iterable[Scalar]) -> None:
        if isinstance(choices, str | set | frozenset) or not isinstance(choices, Iterable):
            raise TypeError(f"choices must be a list, not {checks.describe(choices)}")
        plain = tuple(c.item() if isinstance(c, np.generic) else c for c in choices)
        if not plain:
            raise ValueError("choices must not be empty")
        for choice in plain:
            if not isinstance(choice, Scalar):
                raise TypeError(
                    "a choice must be text, a number, a boolean or None, "
                    f"not {checks.describe(choice)}; use names and look them up in the objective"
                )
            if isinstance(choice, float):
                checks.number("a choice", choice)
            if isinstance(choice, str) and re.search(r"[\ud800-\udfff]", choice):
                raise ValueError(f"the choice {choice!r} is not valid Unicode")
        if len({(type(choice), choice) for choice in plain}) < len(plain):
            raise ValueError(f"choices must differ from each other: {list(plain)}")
        object.__setattr__(self, "choices", plain)

    @cached_property
    def _index(self) -> Integer:
        return Integer(0, len(self.choices) - 1)

    @property
    def interval(self) -> tuple[float, float]:
        """The lowest and the highest coordinate. A coordinate rounds to an index of ``choices``."""
        return self._index.interval

    def encode(self, value: Any) -> float:
        """Check a value, and return its coordinate."""
        equal = [i for i, choice in enumerate(self.choices) if choice == value]
        if not equal:
            raise ValueError(f"the value must be one of {list(self.choices)}, not {value!r}")
        # True == 1 == 1.0, and all three may be choices, so one of the same type is preferred.
        return min(equal, key=lambda i: type(self.choices[i]) is not type(value))

    def decode(self, coordinates: Floats) -> NDArray[np.object_]:
        """Return the choice at each coordinate."""
        return np.array(self.choices, dtype=object)[self._index.decode(coordinates)]


Variable = Real | Integer | Choice


def levels(variable: Variable) -> Integer | None:
    """Return an ``Integer`` that numbers a discrete variable's values, or None if continuous."""
    if isinstance(variable, Choice):
        return variable._index
    if variable._grid:
        return variable._grid.numbers
    if isinstance(variable, Real):
        return Integer(0, 0) if variable.low == variable.high else None
    return variable


def size_of(variable: Variable) -> int | None:
    """Return the length of a variable that is an array, or None for one that is not."""
    return None if isinstance(variable, Choice) else variable.size


def elements(variable: Variable) -> list[Variable]:
    """Return a variable without a size for each of a variable's coordinates."""
    if isinstance(variable, Choice) or variable.size is None:
        return [variable]
    return [replace(variable, size=None)] * variable.size


def element_names(name: str, size: int | None) -> list[str]:
    """Return the names of an array's elements, as in ``w[0]``, or without a size the one name."""
    return [name] if size is None else [f"{name}[{index}]" for index in range(size)]


def by_element(point: Mapping[str, Any]) -> dict[str, Any]:
    """Return a point with an entry for each element of its lists, in place of the lists."""
    flat: dict[str, Any] = {}
    for name, value in point.items():
        if isinstance(value, list):
            flat.update(zip(element_names(name, len(value)), value))
        else:
            flat[name] = value
    return flat
