"""Axis scales, which map values to positions on an axis and choose its ticks."""

import itertools
import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ray_de.core.arrays import Floats

HUGE = 1e300  # differences of larger numbers overflow
MIN_LOG_DECADES = 1.3  # values that span fewer get a linear scale
ZERO_GAP = 0.14  # how far 0 lies below a logarithmic scale, as a share of its span


class Scale(Protocol):
    """The scale of one axis."""

    def __call__(self, values: ArrayLike) -> Floats:
        """Map values to positions from 0 to 1. What lies beyond an end is drawn at it."""

    def ticks(self, max_count: int) -> dict[float, str]:
        """Return the values and labels of about ``max_count`` ticks at most."""


@dataclass
class LinearScale:
    """A linear scale from ``low`` to ``high``, with ticks at round numbers."""

    low: float
    high: float
    integer_ticks: bool = False
    tick_format: str = ""

    def __call__(self, values: ArrayLike) -> Floats:
        inside: Floats = np.clip(np.asarray(values, float), self.low, self.high)
        return (inside - self.low) / (self.high - self.low)

    def ticks(self, max_count: int) -> dict[float, str]:
        least_step = (self.high - self.low) / max_count
        step = _round_step(max(least_step, 1) if self.integer_ticks else least_step)
        first = math.ceil(self.low / step - 1e-9)
        last = math.floor(self.high / step + 1e-9)
        values = [i * step for i in range(first, last + 1)]
        if self.tick_format:
            return {value: format(value, self.tick_format) for value in values}
        return {value: _tick_label(value) for value in values}


@dataclass
class LogScale:
    """A logarithmic scale from ``10**low`` to ``10**high``."""

    low: float
    high: float
    has_zero: bool = False  # whether 0 has a position below the rest

    def __call__(self, values: ArrayLike) -> Floats:
        gap = ZERO_GAP * (self.high - self.low) if self.has_zero else 0.0
        with np.errstate(divide="ignore"):
            exponents = np.log10(np.maximum(np.asarray(values), 0))
        return LinearScale(self.low - gap, self.high)(exponents)

    def ticks(self, max_count: int) -> dict[float, str]:
        span = self.high - self.low
        round_steps = (step for step in itertools.count(1) if step < 7 or step % 5 == 0)
        step = next(step for step in round_steps if span / step <= max_count)
        exponents = range(math.ceil(self.low / step) * step, math.floor(self.high) + 1, step)
        ticks = {0.0: "0"} if self.has_zero else {}
        if span > 4:
            return ticks | {10.0**e: f"1e{e}".replace("-", "−") if e else "1" for e in exponents}
        factors = (1, 3) if 2 * span <= max_count else (1,)
        for exponent, factor in itertools.product([exponents.start - step, *exponents], factors):
            value = factor * 10.0**exponent
            if self.low <= math.log10(value) <= self.high:
                ticks[value] = _tick_label(value)
        return ticks


@dataclass
class CategoryScale:
    """A vertical scale with a row for each name, numbered from 0 at the top."""

    names: list[str]

    def __call__(self, values: ArrayLike) -> Floats:
        return 1 - (np.asarray(values, float) + 0.5) / len(self.names)

    def ticks(self, max_count: int) -> dict[float, str]:
        return dict(enumerate(self.names))


def fit_scale(values: ArrayLike, floor: float | None = None) -> Scale:
    """Return a scale for these values, which is logarithmic if they span decades.

    Zeros then lie below ``floor``, or without one below the other values.
    """
    numbers = np.asarray(values, float)
    numbers = np.clip(numbers[np.isfinite(numbers)], -HUGE, HUGE)
    positive = numbers[numbers > 0]
    if len(positive) == 0 or numbers.min() < 0:
        return fit_linear_scale(numbers)
    has_zero = len(positive) < len(numbers)
    least = floor if has_zero and floor else positive.min()
    low = math.log10(max(least, 1 / HUGE))
    high = math.log10(positive.max())
    if high - low < MIN_LOG_DECADES:
        return fit_linear_scale(numbers)
    margin = 0.04 * (high - low)
    return LogScale(low if has_zero else low - margin, min(high + margin, 308), has_zero)


def fit_linear_scale(values: Floats) -> LinearScale:
    """Return a linear scale that holds the finite values, with a margin."""
    values = np.clip(values[np.isfinite(values)], -HUGE, HUGE)
    size = float(np.abs(values).max(initial=0))
    if size < 1 / HUGE:
        return LinearScale(-0.05, 1.0, integer_ticks=True)
    low = float(values.min())
    high = float(values.max())
    margin = max(0.05 * (high - low), 1e-4 * size)  # labels have six digits
    return LinearScale(low - margin, high + margin)


def _round_step(least: float) -> float:
    """Return the first of 1, 2 and 5 times a power of ten that is at least ``least``."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least * (1 - 1e-9))


def _tick_label(value: float) -> str:
    """Write a number briefly, as 0.25, 1.5k, 2M or 1e−6."""
    size = abs(value)
    if size and not 0.001 <= size < 1e9:
        mantissa, exponent = f"{value:.5e}".split("e")
        text = f"{float(mantissa):g}e{int(exponent)}"
    elif size >= 1e6:
        text = f"{value / 1e6:.6g}M"
    elif size >= 1e5 or (size >= 1e3 and round(size, 6) % 100 == 0):
        text = f"{value / 1e3:.6g}k"
    else:
        text = f"{value:.6g}"
    return text.replace("-", "−")
