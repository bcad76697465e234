"""Global line searches along each coordinate, for separable functions.

Each line is searched by parabolas and by STEP's easiest interval (Baudiš and Pošík, 2015).
"""

import math

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Floats
from ray_de.core.kernels import kernel
from ray_de.portfolio.restarting import RestartingSearcher, StartInfo
from ray_de.portfolio.unit_cube import MARGIN

MAX_SWEEPS = 400
PATIENCE = 40  # sweeps without a gain
SEPARABLE_WITHIN = 1e-3  # the share of a sweep's gains that may fail to add up
MIN_WIDTH = 1e-13  # of an interval, in ranges
# Sweeps cycle through these: by what share of a line's typical rise they try to improve on its
# best, and whether they trust parabolas.
SWEEP_AIMS = ((1e-1, False), (1e-3, True), (1e-9, True))
FINISHED = 0.0  # the trust factor that ends it for good


@kernel
def next_position(positions: Floats, rises: Floats, margin: float, trusts_parabolas: bool) -> float:
    """Where on a line to try for a cost ``margin`` below the least, or NaN if there is no room.

    ``positions`` are in order, and ``rises`` are their costs above the least.
    """
    chosen = np.nan
    lowest = -margin
    if trusts_parabolas:
        for i in range(1, len(positions) - 1):
            left = positions[i] - positions[i - 1]
            right = positions[i + 1] - positions[i]
            left_slope = (rises[i] - rises[i - 1]) / left
            right_slope = (rises[i + 1] - rises[i]) / right
            if left_slope < 0 < right_slope:
                curvature = (right_slope - left_slope) / (left + right)
                slope = left_slope + curvature * left
                shift = -slope / (2 * curvature)
                depth = rises[i] + slope * shift / 2
                if depth < lowest and abs(shift) > MIN_WIDTH:
                    chosen = positions[i] + shift
                    lowest = depth
    if not np.isnan(chosen):
        return chosen
    easiest = np.inf
    for i in range(len(positions) - 1):
        width = positions[i + 1] - positions[i]
        # The root of the least curvature with which a parabola between the two would win
        difficulty = (math.sqrt(rises[i] + margin) + math.sqrt(rises[i + 1] + margin)) / width
        if width > MIN_WIDTH and difficulty < easiest:
            chosen = positions[i] + width / 2
            easiest = difficulty
    return chosen


class CoordinateSearch(RestartingSearcher):
    """Line searches along each coordinate, for separable functions. Runs once, at the start.

    A *sweep* tries one new position on every line, and then moves all variables that gained. If
    the gains do not add up, the function is not separable, which shows within two sweeps.

    Attributes:
        x: The point with each variable at its best position.
        cost: Its cost, if the function is separable.
        positions: Those tried, with a row per variable, in order.
        rises: The cost at each of them, above that at ``x``.
        sweep: Each variable's next position.
        unconfirmed_gain: The sum of the gains that led to ``x``, if ``x`` is yet to be evaluated.
        last_gain: The number of the last sweep that gained.
    """

    shares = (10.0, 10.0, 10.0)  # nearly everything, for as long as it lasts
    max_variables = 1000
    uses_differences = True
    run_state = ("x", "cost", "positions", "rises", "sweep", "unconfirmed_gain", "last_gain")

    def begin(self, start: StartInfo) -> None:
        self.x = start.best
        self.cost = start.cost
        self.positions = self.x[:, None]
        self.rises = np.zeros((len(self.x), 1))
        self.sweep = self.context.rng.uniforms(len(self.x))
        self.unconfirmed_gain = 0.0
        self.last_gain = 0

    def propose(self) -> Floats:
        points = np.where(np.eye(len(self.x), dtype=bool), self.sweep, self.x)
        return np.vstack([points, self.x]) if self.unconfirmed_gain else points

    def update(self, scores: Floats) -> float | None:
        costs = ordering.feasible_costs(scores)
        if self.unconfirmed_gain:
            expected = self.cost
            self.cost = costs.item(-1)
            costs = costs[:-1]
            tolerance = SEPARABLE_WITHIN * self.unconfirmed_gain + 1e-12 * abs(expected)
            if not abs(self.cost - expected) <= tolerance:
                return FINISHED
        rises = costs - self.cost
        if not np.isfinite(rises).all():
            return FINISHED
        self._add_sweep(rises)

        sweeps = self.positions.shape[1] - 1
        typical_rises = np.median(self.rises, axis=1)
        if (-rises > 1e-6 * typical_rises).any():
            self.last_gain = sweeps
        patience = PATIENCE if self.last_gain else 3
        if sweeps >= min(MAX_SWEEPS, self.last_gain + patience):
            return FINISHED
        self.sweep = self._next_sweep(sweeps, typical_rises)
        return None if np.isfinite(self.sweep).all() else FINISHED

    def _add_sweep(self, rises: Floats) -> None:
        """Record the sweep on each line, and move each variable to its best position."""
        gains = np.maximum(-rises, 0)
        positions = np.column_stack([self.positions, self.sweep])
        order = np.arange(len(rises))[:, None], positions.argsort(axis=1, kind="stable")
        self.positions = positions[order]
        self.rises = np.column_stack([self.rises, rises])[order] + gains[:, None]
        self.x = np.where(gains > 0, self.sweep, self.x)
        self.cost -= float(gains.sum())
        self.unconfirmed_gain = float(gains.sum()) if np.count_nonzero(gains) > 1 else 0.0

    def _next_sweep(self, sweeps: int, typical_rises: Floats) -> Floats:
        if sweeps < 3:  # the two ends of each line
            end = (-MARGIN, 1 + MARGIN)[sweeps - 1]
            return np.where((self.positions == end).any(axis=1), sweeps / 3, end)
        share, trusts_parabolas = SWEEP_AIMS[sweeps % len(SWEEP_AIMS)]
        lines = zip(self.positions, self.rises, share * typical_rises)
        return np.array([next_position(*line, trusts_parabolas) for line in lines])
