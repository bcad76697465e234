"""Thinning a history to the few hundred points a curve that MLflow shows well."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ray_de.core.arrays import Floats

POINTS = 200
GROWTH = 0.1  # early points are closer, for runs that stop long before their budget
MAX_ISLANDS = 16  # beyond these, islands count towards "best" but get no curves of their own


class Point(NamedTuple):
    key: str
    value: float
    step: int


class Curves:
    """The run's ``best`` feasible value, and each island's columns of the history."""

    def __init__(self, plan: Mapping[str, Any]) -> None:
        self._sign = -1.0 if plan["maximize"] else 1.0
        self._islands, self._budget = plan["islands"]["n"], plan["stages"][-1]
        self._best_cost = math.inf
        self._next_step: defaultdict[str | None, float] = defaultdict(float)
        self._skipped: dict[str | None, list[Point]] = {}  # the latest row, unless it is logged

    def add(self, history: Mapping[str, Floats]) -> list[Point]:
        """The points worth logging from further rows of the history."""
        sign, steps, n = self._sign, history["nfev"], self._islands
        feasible = np.where(history.get("violation", np.zeros(1)) > 0, np.nan, history["best"])
        costs = np.fmin.accumulate(np.append(self._best_cost, sign * feasible))
        self._best_cost = costs[-1]
        points = self._thinned(None, steps, {"best": sign * costs[1:]})
        names = [name for name in history if name not in ("island", "generation", "nfev")]
        for island in range(min(n, MAX_ISLANDS)):
            rows, prefix = history["island"] == island, f"island_{island}/" if n > 1 else ""
            curves = {
                prefix + name: history[name][rows] for name in names if prefix + name != "best"
            }
            points += self._thinned(prefix, steps[rows], curves)
        return points

    def last_points(self) -> list[Point]:
        """What brings every curve to its end."""
        return [point for points in self._skipped.values() for point in points]

    def _thinned(self, group: str | None, steps: Floats, curves: dict[str, Floats]) -> list[Point]:
        def at(row: int) -> list[Point]:
            # MLflow would store infinity as 1.8e308, and let NaN match 0.
            finite = {key: curve[row] for key, curve in curves.items() if np.isfinite(curve[row])}
            return [Point(key, float(value), int(steps[row])) for key, value in finite.items()]

        points, row = [], -1
        while (due := int(np.searchsorted(steps, self._next_step[group]))) < len(steps):
            points += at(row := due)
            gap = min(self._budget / POINTS, steps[row] * GROWTH)
            self._next_step[group] = steps[row] + gap
        if len(steps):
            self._skipped[group] = [] if row == len(steps) - 1 else at(-1)
        return points
