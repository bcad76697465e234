"""A global search along every variable at once, for as long as their effects add up.

Each line is searched by parabolas and by STEP's easiest interval (Baudiš and Pošík, 2015).
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.kernels import kernel
from ray_de.core.stream import Stream
from ray_de.portfolio.restarting import Field, Scout, StartInfo, feasible_costs
from ray_de.portfolio.unit_cube import MARGIN

MAX_SWEEPS, PATIENCE = 400, 40
ADDITIVE_WITHIN = 1e-3  # of a sweep's gains, the share that may fail to add up
NARROWEST = 1e-13  # in ranges
# By how much a sweep tries to win, as a share of a line's typical rise; and whether by parabolas
AIMS = ((1e-1, False), (1e-3, True), (1e-9, True))


@kernel
def next_place(places: Floats, rises: Floats, margin: float, trusts_parabolas: bool) -> float:
    """``places`` are in order, and ``rises`` are their costs above the least."""
    chosen, lowest = np.nan, -margin
    for i in range(1, len(places) - 1 if trusts_parabolas else 0):
        left, right = places[i] - places[i - 1], places[i + 1] - places[i]
        fall, climb = (rises[i] - rises[i - 1]) / left, (rises[i + 1] - rises[i]) / right
        if fall < 0 < climb:
            bend = (climb - fall) / (left + right)
            slope = fall + bend * left
            shift = -slope / (2 * bend)
            depth = rises[i] + slope * shift / 2
            if depth < lowest and abs(shift) > NARROWEST:
                chosen, lowest = places[i] + shift, depth
    if not np.isnan(chosen):
        return chosen
    easiest = np.inf
    for i in range(len(places) - 1):
        width = places[i + 1] - places[i]
        # The root of the least curvature with which a parabola between the two would win
        difficulty = (math.sqrt(rises[i] + margin) + math.sqrt(rises[i + 1] + margin)) / width
        if width > NARROWEST and difficulty < easiest:
            chosen, easiest = places[i] + width / 2, difficulty
    return chosen


@dataclass
class CoordinateSearch(Scout):
    """It goes first and once. If effects do not add up, it shows that within two sweeps."""

    shares = (10.0, 10.0, 10.0)
    most_variables = 1000
    takes_differences = True

    x: Floats
    cost: float
    places: Floats  # a row per variable, in order
    rises: Floats  # the cost there, above that at x
    sweep: Floats  # each variable's next place
    unconfirmed: float = 0.0  # the sum of the gains that led to x, if x is yet to be evaluated
    last_gain: int = 0  # the sweep that made it

    @classmethod
    def sent(cls, briefing: StartInfo, rng: Stream) -> Self:
        x = briefing.best
        return cls(x, briefing.cost, x[:, None], np.zeros((len(x), 1)), rng.uniforms(len(x)))

    def ask(self, rng: Stream) -> Floats:
        points = np.where(np.eye(len(self.x), dtype=bool), self.sweep, self.x)
        return np.vstack([points, self.x]) if self.unconfirmed else points

    def tell(self, scores: Floats, field: Field) -> float | None:
        costs = feasible_costs(scores)
        if self.unconfirmed:
            costs, expected, self.cost = costs[:-1], self.cost, costs.item(-1)
            tolerance = ADDITIVE_WITHIN * self.unconfirmed + 1e-12 * abs(expected)
            if not abs(self.cost - expected) <= tolerance:
                return 0.0
        if not np.isfinite(rises := costs - self.cost).all():
            return 0.0
        self._note(rises)
        sweeps, typical = self.places.shape[1] - 1, np.median(self.rises, axis=1)
        if (-rises > 1e-6 * typical).any():
            self.last_gain = sweeps
        if sweeps >= min(MAX_SWEEPS, self.last_gain + (PATIENCE if self.last_gain else 3)):
            return 0.0
        if sweeps < 3:
            end = (-MARGIN, 1 + MARGIN)[sweeps - 1]
            self.sweep = np.where((self.places == end).any(axis=1), sweeps / 3, end)
            return None
        share, by_parabolas = AIMS[sweeps % len(AIMS)]
        lines = zip(self.places, self.rises, share * typical)
        self.sweep = np.array([next_place(*line, by_parabolas) for line in lines])
        return None if np.isfinite(self.sweep).all() else 0.0

    def _note(self, rises: Floats) -> None:
        """Every variable moves to its best place."""
        places, gains = np.column_stack([self.places, self.sweep]), np.maximum(-rises, 0)
        order = np.arange(len(rises))[:, None], places.argsort(axis=1, kind="stable")
        self.places = places[order]
        self.rises = np.column_stack([self.rises, rises])[order] + gains[:, None]
        self.x, self.cost = np.where(gains > 0, self.sweep, self.x), self.cost - float(gains.sum())
        self.unconfirmed = float(gains.sum()) if np.count_nonzero(gains) > 1 else 0.0
