"""Thinning a run's history to the few hundred points per curve that MLflow shows well."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ray_de.core.arrays import Floats

POINTS_PER_BUDGET = 200
MAX_RELATIVE_GAP = 0.1  # so early points are closer, for runs that stop long before their budget
MAX_ISLANDS = 16  # beyond these, islands count towards "best" but get no curves of their own


class Point(NamedTuple):
    """One value of an MLflow metric."""

    key: str
    value: float
    step: int


class CurveThinner:
    """Picks the points to log of the run's own curves and of each island's columns.

    The run's own are its ``best`` feasible value, or with several objectives its front's figures.
    Curves are thinned in groups: each island's under its prefix, and the run's own under None.

    Args:
        front_keys: The metric of each of the history's columns on the front, if it has them.
    """

    def __init__(self, plan: Mapping[str, Any], front_keys: Mapping[str, str]) -> None:
        self._sign = -1.0 if plan["maximize"] else 1.0
        self._n_islands = plan["islands"]["n"]
        self._budget = plan["stages"][-1]
        self._best_cost = math.inf
        self._front_keys = front_keys
        self._next_step: defaultdict[str | None, float] = defaultdict(float)
        self._unlogged: dict[str | None, list[Point]] = {}  # the latest row, unless it is logged

    def add(self, history: Mapping[str, Floats]) -> list[Point]:
        """Take further rows of the history, and return the points that are worth logging."""
        steps = history["nfev"]
        points = self._thin(None, steps, self._own_curves(history))
        left_out = {"island", "generation", "nfev", *self._front_keys}
        names = [name for name in history if name not in left_out]
        for island in range(min(self._n_islands, MAX_ISLANDS)):
            rows = history["island"] == island
            prefix = f"island_{island}/" if self._n_islands > 1 else ""
            curves = {prefix + name: history[name][rows] for name in names}
            curves.pop("best", None)  # a lone island's would clash with the run's
            points += self._thin(prefix, steps[rows], curves)
        return points

    def last_points(self) -> list[Point]:
        """The points that bring every curve up to its latest row."""
        return [point for points in self._unlogged.values() for point in points]

    def _own_curves(self, history: Mapping[str, Floats]) -> dict[str, Floats]:
        if self._front_keys:
            return {key: history[name] for name, key in self._front_keys.items() if name in history}
        return {"best": self._best_so_far(history)}

    def _best_so_far(self, history: Mapping[str, Floats]) -> Floats:
        values = history["best"]
        if "violation" in history:
            values = np.where(history["violation"] > 0, np.nan, values)
        costs = np.fmin.accumulate(np.append(self._best_cost, self._sign * values))
        self._best_cost = costs[-1]
        return self._sign * costs[1:]

    def _thin(self, group: str | None, steps: Floats, curves: dict[str, Floats]) -> list[Point]:
        def points_at(row: int) -> list[Point]:
            # MLflow would store infinity as 1.8e308, and let NaN match 0.
            finite = {key: curve[row] for key, curve in curves.items() if np.isfinite(curve[row])}
            return [Point(key, float(value), int(steps[row])) for key, value in finite.items()]

        points = []
        last_logged = -1
        while (row := int(np.searchsorted(steps, self._next_step[group]))) < len(steps):
            points += points_at(row)
            last_logged = row
            gap = min(self._budget / POINTS_PER_BUDGET, steps[row] * MAX_RELATIVE_GAP)
            self._next_step[group] = steps[row] + gap
        if len(steps):
            self._unlogged[group] = [] if last_logged == len(steps) - 1 else points_at(-1)
        return points
