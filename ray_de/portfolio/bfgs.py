"""BFGS on finite differences that are taken along its own conjugate directions.

In that basis the problem is well conditioned, so differences stay accurate in narrow valleys.
The notation and the equation numbers are those of Nocedal and Wright (2006), "Numerical
Optimization", second edition.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Floats
from ray_de.core.linalg import dot, norm, product
from ray_de.core.sums import plain_sum
from ray_de.portfolio.restarting import ROUNDING, RestartingSearcher, StartInfo
from ray_de.portfolio.unit_cube import off_the_ends

MIN_DIFFERENCE, INITIAL_DIFFERENCE, MAX_DIFFERENCE = 2e-15, 1e-4, 1e-2  # in ranges
WIDENING = 100  # of the differences, where values have proved rougher than their rounding
MAX_LINE_ROUNDS = 8
MAX_LENGTHS_AT_ONCE = 12
# A line search goes on while it expects this share of its gain again: a further step costs one
# evaluation, and a new gradient one per variable.
MIN_FURTHER_GAIN = 0.03
MAX_FAILURES = 2  # of line searches; three good steps make up for one
MIN_CATCH_UP = 1e-3  # a run ends if three steps gain less than this share of its lag


class BFGS(RestartingSearcher):
    """BFGS. It polishes each best point that others find, and in between starts at random.

    It keeps the inverse Hessian as H = DᵀD, and vectors in the basis of D's rows. There H is the
    identity, so the search direction p = −H∇f (Eq. 6.18) is the negative gradient. Its batches
    alternate between the differences of a gradient and the steps of a line search.

    Attributes:
        x: The present point.
        cost: Its cost, or NaN until that is known.
        is_from_random: Whether the run started from a random point.
        directions: D. Along each row the curvature is thought to be 1.
        h: How far along each direction the next difference is taken.
        gradient: ∇f, or None before the first.
        p: The search direction, in the cube's own coordinates.
        descent: How fast the cost falls along it, −∇fᵀp.
        s: The last step (Eq. 6.5), or None if the last line search failed.
        alphas: The step lengths to try next, or None while a gradient is wanted.
        tried: The length and the cost of each step tried on this line.
        line_rounds: The batches spent on this line.
        gains: Those of the last steps.
        failures: A count of failed line searches, which good steps reduce.
        widening: The factor on the ideal ``h``.
    """

    shares = (0.5, 0.2, 0.1)
    max_variables = 1000
    uses_differences = True
    run_state = (
        *("x", "cost", "is_from_random", "directions", "h", "gradient", "s"),
        *("alphas", "tried", "line_rounds", "gains", "failures", "widening"),
    )

    def start(self) -> None:
        """Its claim is in proportion to the variables that it can move."""
        super().start()
        real = self.cube.dim / (self.cube.dim + len(self.context.grid.columns))
        small, medium, large = BFGS.shares
        self.shares = (real * small, real * medium, real * large)

    @np.errstate(all="ignore")
    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if state["run"] is not None and self.gradient is not None:
            self._set_gradient(self.gradient)

    def begin(self, start: StartInfo) -> None:
        n = len(start.best)
        self.is_from_random = not start.is_new
        self.x = self.context.rng.uniforms(n) if self.is_from_random else off_the_ends(start.best)
        self.cost = start.cost if np.array_equal(self.x, start.best) else math.nan
        self.directions = np.eye(n)
        self.h = np.full(n, INITIAL_DIFFERENCE)
        self.gradient: Floats | None = None
        self.s: Floats | None = None
        self.alphas: Floats | None = None
        self.tried: list[list[float]] = []
        self.line_rounds = 0
        self.gains: list[float] = []
        self.failures = 0.0
        self.widening = 1.0

    def propose(self) -> Floats:
        if self.alphas is not None:
            return self.x + self.alphas[:, None] * self.p  # Eq. 6.3
        offsets = self.h[:, None] * self.directions
        if self._takes_central_differences:
            return np.vstack([self.x + offsets, self.x - offsets])
        if math.isnan(self.cost):
            return np.vstack([self.x + offsets, self.x])
        return self.x + offsets

    def update(self, scores: Floats) -> float | None:
        costs = ordering.feasible_costs(scores)
        if math.isnan(self.cost):
            self.cost = costs.item(-1)
            costs = costs[:-1]
        if self.alphas is None:
            goes_on = self._take_gradient(costs - self.cost)
        else:
            goes_on = self._search_line(costs)
        lag = self.cost - self.standing.best.feasible_cost
        is_left_behind = len(self.gains) > 2 and plain_sum(self.gains[-3:]) < MIN_CATCH_UP * lag
        if goes_on and not is_left_behind:
            return None
        if len(self.gains) <= 3 and not is_left_behind:  # noise or a plateau
            return 0.25
        if not self.is_from_random:
            return 1.0
        return 2.0 if self.cost <= self.standing.rival_cost else 0.7

    @property
    def _takes_central_differences(self) -> bool:
        """They follow a failed line search."""
        return self.gradient is not None and self.s is None

    def _take_gradient(self, differences: Floats) -> bool:
        """Start a line search from the differences in cost. Returns whether the run goes on."""
        has_gradient = self.gradient is not None
        if has_gradient and not differences.any() and self.widening < WIDENING**3:
            self._set_differences(WIDENING)
            return True
        if self._takes_central_differences:
            gradient = self._central_gradient(*differences.reshape(2, -1))
        else:
            # Eq. 8.1. Once the curvature is about 1, a forward difference is too high by h / 2.
            gradient = differences / self.h - has_gradient * self.h / 2
        gradient[~np.isfinite(gradient)] = 0
        steepness = norm(gradient)
        if not 0 < steepness < math.inf:
            return False
        if self.gradient is None:  # the first step is a whole range long
            gradient = self._rescale(gradient, steepness**-0.5)
        elif self.s is not None:
            gradient = self._update_directions(self.s, gradient - self.gradient, gradient)
        self._set_gradient(gradient)
        self.tried = []
        self.line_rounds = 0
        reach = norm(self.p)
        self.alphas = lengths_around(1 / max(reach, 1.0), self.context.batch, ratio=2.0)
        return 0 < reach < math.inf

    def _set_gradient(self, gradient: Floats) -> None:
        self.gradient = gradient
        self.p = -product(gradient, self.directions)
        self.descent = dot(gradient, gradient)

    def _central_gradient(self, ahead: Floats, behind: Floats) -> Floats:
        """Eq. 8.7. The differences also show each direction's curvature, which is set to 1."""
        gradient = (ahead - behind) / (2 * self.h)
        gradient = np.where(np.isfinite(gradient), gradient, -behind / self.h)
        second = ahead + behind
        is_clear = (second > 10 * ROUNDING * abs(self.cost)) & (second < np.inf)
        return self._rescale(gradient, np.where(is_clear, self.h / np.sqrt(second), 1.0))

    def _rescale(self, gradient: Floats, scales: Floats | float) -> Floats:
        """Scale the directions. Returns the gradient in the new basis."""
        self.directions = (self.directions.T * scales).T
        return gradient * scales

    def _update_directions(self, s: Floats, y: Floats, gradient: Floats) -> Floats:
        """The BFGS update (Eq. 6.17) as a change of basis. Returns the gradient in the new one."""
        sy = dot(s, y)
        if not 0 < sy < math.inf:  # the curvature condition, Eq. 6.7
            return gradient
        # BFGS soon corrects steps that are too long, but hardly those that are too short.
        scale = math.sqrt(min(max(norm(s) / norm(y), 1), 100))
        gradient = self._rescale(gradient, scale)
        s = s / scale
        y = y * scale
        v = s / norm(s) / math.sqrt(sy) - y / sy
        self.directions = self.directions + v[:, None] * product(s, self.directions)  # (I + vsᵀ)D
        return gradient + v * dot(s, gradient)

    def _search_line(self, new_costs: Floats) -> bool:
        """Try further lengths, or take the best step. Returns whether the run goes on."""
        assert self.alphas is not None
        assert self.gradient is not None
        self.tried += map(list, zip(self.alphas.tolist(), new_costs.tolist()))
        self.line_rounds += 1
        alphas, costs = zip([0.0, self.cost], *sorted(self.tried))
        best = costs.index(min(costs))
        gain = self.cost - costs[best]
        rounding = ROUNDING * abs(self.cost)
        batch = self.context.batch

        rises = [cost - self.cost for cost in costs]
        alpha, further_gain = next_length(alphas, rises, self.descent)
        is_worth_more = max(rounding, MIN_FURTHER_GAIN * gain * batch) < further_gain
        if is_worth_more and self.line_rounds < MAX_LINE_ROUNDS:
            self.alphas = lengths_around(alpha, batch, ratio=1.2)
            return math.isfinite(alpha)

        self.alphas = None
        if best == 0:
            self._set_differences(WIDENING if self._takes_central_differences else 1)
            self.s = None
            self.failures += 1
            return self.failures <= MAX_FAILURES and self.descent > rounding
        self.s = -alphas[best] * self.gradient
        self.x = self.x + alphas[best] * self.p
        self.cost = costs[best]
        self.gains = [*self.gains[-3:], gain]
        self.failures = max(self.failures - 0.34, 0.0)
        self._set_differences(1)
        return True

    def _set_differences(self, widen_by: float) -> None:
        """Choose ``h``. At a curvature of 1 it balances the errors of rounding and truncation."""
        self.widening *= widen_by
        lengths = np.sqrt(np.add.reduce(self.directions**2, axis=1))
        ideal = np.maximum(2 * math.sqrt(ROUNDING * abs(self.cost)), MIN_DIFFERENCE / lengths)
        self.h = np.minimum(self.widening * ideal, MAX_DIFFERENCE / lengths)


def lengths_around(alpha: float, count: int, ratio: float) -> Floats:
    """``alpha``, and for workers that would be idle mostly shorter steps and some longer."""
    count = min(count, MAX_LENGTHS_AT_ONCE)
    return np.array([alpha * ratio ** (i - 2 * count // 3) for i in range(count)])


def next_length(alphas: Sequence[float], rises: list[float], descent: float) -> tuple[float, float]:
    """The step length to try next, by quadratic interpolation.

    Args:
        alphas: The lengths tried, in order from 0.
        rises: The costs there, above that at 0.
        descent: How fast the cost falls at 0.

    Returns:
        The length, and what the parabola expects to gain there beyond the best so far.
    """
    best = rises.index(min(rises))
    if 0 < best < len(alphas) - 1:  # the parabola through the best and its two neighbours
        if not math.isfinite(rises[best + 1]):
            return alphas[best], 0.0
        left = np.float64(alphas[best] - alphas[best - 1])  # NumPy's floats can divide by 0
        right = np.float64(alphas[best + 1] - alphas[best])
        left_slope = (rises[best] - rises[best - 1]) / left
        right_slope = (rises[best + 1] - rises[best]) / right
        curvature = (right_slope - left_slope) / (left + right)
        slope = left_slope + curvature * left
        return alphas[best] - slope / (2 * curvature), slope * slope / (4 * curvature)

    # The parabola with the slope at 0, through one further point (Eq. 3.58)
    alpha = np.float64(alphas[max(best, 1)])
    rise = rises[max(best, 1)]
    curvature = (rise / alpha + descent) / alpha
    vertex = descent / (2 * curvature) if curvature > 0 else math.inf
    if best == 0:
        shorter = min(max(vertex, alpha / 10), alpha / 2)
        return shorter, descent * shorter / 2
    longer = min(vertex, 5 * alpha)
    return longer, rise + (descent - curvature * longer) * longer
