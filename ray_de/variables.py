"""The kinds of variable. Each maps its values to and from a coordinate that the search sees."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ray_de.core import checks
from ray_de.core.arrays import Floats, Ints

Scalar = str | int | float | bool | None

MAX_REAL = 1e300  # leaves room for the sums of differences that mutation forms
MAX_INTEGER = 2**53 - 1  # beyond this, doubles skip integers


def _check_range(low: float, high: float, log: bool) -> None:
    if low > high:
        raise ValueError(f"low ({low}) is above high ({high}); swap them")
    if checks.boolean("log", log) and low <= 0:
        raise ValueError(f"a log scale needs low above 0, not {low}")


@dataclass(frozen=True)
class Real:
    """A variable that is a real number in a range.

    Attributes:
        low: The lowest value, which is included.
        high: The highest value, which is included.
        log: Whether the search works on the logarithm of the value. Then ``low`` must be above 0.
    """

    low: float
    high: float
    log: bool = False

    def __post_init__(self) -> None:
        for end in ("low", "high"):
            value = checks.number(end, getattr(self, end), -MAX_REAL, MAX_REAL)
            object.__setattr__(self, end, value)
        _check_range(self.low, self.high, self.log)

    @property
    def interval(self) -> tuple[float, float]:
        """The lowest and the highest coordinate."""
        return self.encode(self.low), self.encode(self.high)

    def encode(self, value: Any) -> float:
        """Check a value, and return its coordinate."""
        number = checks.number("the value", value, self.low, self.high)
        return math.log(number) if self.log else number

    def decode(self, coordinates: Floats) -> Floats:
        """Return the value at each coordinate."""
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
    """

    low: int
    high: int
    log: bool = False

    def __post_init__(self) -> None:
        for end in ("low", "high"):
            value = checks.integer(end, getattr(self, end), -MAX_INTEGER, MAX_INTEGER)
            object.__setattr__(self, end, value)
        _check_range(self.low, self.high, self.log)

    @cached_property
    def _unrounded(self) -> Real:
        return Real(self.low - 0.5, self.high + 0.5, self.log)

    @property
    def interval(self) -> tuple[float, float]:
        """The lowest and the highest coordinate, which lie half a step beyond the range."""
        return self._unrounded.interval

    def encode(self, value: Any) -> float:
        """Check a value, and return its coordinate."""
        return self._unrounded.encode(checks.integer("the value", value, self.low, self.high))

    def decode(self, coordinates: Floats) -> Ints:
        """Return the whole number nearest to the value at each coordinate."""
        # NumPy's exp is avoided, as it can round differently from one memory layout to another.
        values = [math.exp(each) for each in coordinates] if self.log else coordinates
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
    if isinstance(variable, Real):
        return Integer(0, 0) if variable.low == variable.high else None
    return variable._index if isinstance(variable, Choice) else variable
