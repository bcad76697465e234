"""The scale on which plots show the objective's values."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ray_de.core.arrays import Floats
from ray_de.core.text import rounded

HUGE = 1e300  # differences of larger numbers overflow


@dataclass(frozen=True)
class ValueScale:
    """A scale that is linear within ``width`` of the best value, and logarithmic beyond.

    It spreads out the good values whatever their sign and offset, and still has room for outliers.
    """

    best: float
    width: float
    low: float
    high: float
    no_value_side: int  # 1 if the place for rows without a value is above, -1 if below, else 0

    @classmethod
    def of(
        cls, values: Floats, best: float, good_limit: float | None, maximize: bool
    ) -> "ValueScale":
        """Fit it to some values, of which those from ``best`` to ``good_limit`` matter most."""
        finite = np.append(values[~np.isnan(values)], best).clip(-HUGE, HUGE)
        best = float(finite[-1])
        distances = abs(finite - best)
        width = np.median(distances) if good_limit is None else abs(good_limit - best)
        width = max(min(width, HUGE), 1e-9 * distances.max()) or abs(best) or 1.0
        side = 0 if len(finite) > len(values) else -1 if maximize else 1
        return cls(best, float(width), float(finite.min()), float(finite.max()), side)

    def positions(self, values: ArrayLike) -> Floats:
        """The values' positions. NaN has its own, beyond the worst value."""
        return np.nan_to_num(self._transformed(values), nan=self._no_value)

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and the highest position, which differ even if all values are equal."""
        low, high = self._transformed([self.low, self.high]).tolist()
        return (low, high) if low < high else (low - 1, high + 1)

    def ticks(self, count: int = 7) -> dict[float, str]:
        """Positions and labels of round values, which are about evenly spaced."""
        no_value = {self._no_value: "no value"} if self.no_value_side else {}
        return self._value_ticks(count) | no_value

    @property
    def _no_value(self) -> float:
        low, high = self.span
        return (low + high) / 2 + self.no_value_side * 0.62 * (high - low)

    def _transformed(self, values: ArrayLike) -> Floats:
        return np.asarray(np.arcsinh((np.clip(values, -HUGE, HUGE) - self.best) / self.width))

    def _value_ticks(self, count: int) -> dict[float, str]:
        if self.low == self.high:
            return {0.0: rounded(self.best)}
        spacing = (self.span[1] - self.span[0]) / count
        places = self.span[0] + spacing * (np.arange(count) + 0.5)
        values = [self._roundest(place - 0.4 * spacing, place + 0.4 * spacing) for place in places]
        ticks: dict[float, str] = {}
        for position, value in zip(self.positions(values).tolist(), values):
            if position - max(ticks, default=-math.inf) > 0.45 * spacing:
                ticks[position] = rounded(value, 12)
        return ticks

    def _roundest(self, start: float, end: float) -> float:
        """The value between two positions that is a multiple of the largest round step."""
        low, high = (self.best + self.width * np.sinh([start, end])).tolist()
        if low <= 0 <= high:
            return 0.0
        exponent = math.ceil(math.log10(max(abs(low), abs(high))))
        steps = (
            k * 10.0**e for e in range(exponent, max(exponent - 16, -308), -1) for k in (5, 2, 1)
        )
        multiples = (math.ceil(low / step) * step for step in steps)
        return float(next((value for value in multiples if value <= high), low))
