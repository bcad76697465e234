"""Models of each output around a point, and the steps that they suggest.

An evaluation's outputs y are its cost, its constraints c and its residuals, in that order. Their
Jacobian J costs an evaluation per variable, and a trial step d only one. So there are several
trials with one J: what the linear model missed at one, e = y(x + d) − y − Jd, bends the next. That
is the second-order correction of Nocedal and Wright (2006), "Numerical Optimization", Section 15.6.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.linalg import dot, norm, row_norms, times
from ray_de.core.qp import Quadratic
from ray_de.portfolio import differences
from ray_de.portfolio.absolute_values import AbsoluteValues
from ray_de.portfolio.subproblem import Region, Subproblem
from ray_de.portfolio.unit_cube import ClippedCube

INITIAL_RADIUS = 0.3  # in ranges
SHRINKAGE = 0.4  # of the radius
MAX_CORRECTION = 0.7  # the share of a step by which its correction may move it
MARGIN = 0.02  # by what share of its remainder and its violation a step aims inside a constraint
PENALTY_FACTOR = 1.5  # on the multipliers
SKIPPED_FACTOR = 1.2  # on the violation of a skipped point, so that the next one is not
TO_FAILING_BOUND = 0.9  # the share of the way that a step goes to a bound where one has failed


class Trial(NamedTuple):
    """A step, with the outputs that were found or are expected there."""

    d: Floats
    y: Floats


class LocalModel(ABC):
    """Linear models of the constraints, and a subclass's quadratic model of the cost.

    Attributes:
        x: The point, in the cube.
        y: Its outputs.
        jacobian: J, with a row per output. It has none before the first fit.
        frozen: The directions that J knows nothing of, as orthonormal rows.
        radius: Δ, the most that a step may move any variable.
        reach: For each variable, the share of the way to a bound that a step may go.
        multipliers: λ, of the constraints.
        penalties: μ, their weights in the merit f + Σ μ max(c, 0).
        is_restoring: Whether no step can meet the constraints, so that the merit is the violation.
        is_merit_fixed: Whether a trial has been found better, so that the merit must not change.
        last_step: The step that led to ``x`` and the outputs before it, until J is fitted again.
        last_trial: The latest step with this J, and its remainder e.
    """

    def __init__(self, x: Floats, y: Floats, cube: ClippedCube, kinks: AbsoluteValues) -> None:
        self._cube = cube
        self._kinks = kinks
        self.x = x
        self.y = y
        self.jacobian = self.frozen = np.empty((0, len(x)))
        self.radius = INITIAL_RADIUS
        self.reach = np.ones(len(x))
        self.multipliers = self.penalties = np.zeros(len(kinks.epsilon))
        self.is_restoring = self.is_merit_fixed = False
        self.last_step: tuple[Floats, Floats] | None = None
        self.last_trial: tuple[Floats, Floats] | None = None
        self.forget()

    @staticmethod
    @abstractmethod
    def applies(has_constraints: bool, is_least_squares: bool) -> bool:
        """Whether it is the model for such a problem."""

    @abstractmethod
    def forget(self) -> None:
        """Drop what it has learnt from earlier steps."""

    @abstractmethod
    def learn(self, step: Floats | None, old_jacobian: Floats, signs: Floats) -> None:
        """Hear of a new J, and of the step since the old one if that is longer than differences.

        A constraint's sign is -1 if the step has crossed its kink.
        """

    @abstractmethod
    def cost_model(self, e: Floats | None) -> Quadratic | None:
        """The cost after a step, but for a constant. With ``e``, it may use ``last_trial``."""

    @abstractmethod
    def expected_cost(self, d: Floats, linear: Floats, e: Floats | None) -> float:
        """After the step ``d``, where the outputs are expected to be ``linear`` = y + Jd + e."""

    def goes_uphill(self, trial: Trial, expected_gain: float) -> bool:
        """Whether to move to a trial that is worse, although it was corrected."""
        return False

    @property
    def c(self) -> slice:
        """Where the constraints are among the outputs."""
        return slice(1, 1 + len(self.penalties))

    @property
    def is_feasible(self) -> bool:
        return not (self.y[self.c] > 0).any()

    def merit(self, y: Floats) -> float:
        if y[0] == np.inf:
            return math.inf
        excess = np.maximum(y[self.c], 0)
        if not self.is_restoring:
            return float(y[0]) + dot(self.penalties, excess)
        norms = row_norms(self.jacobian[self.c])
        return norm(excess / np.where(norms > 0, norms, np.inf))

    def gain(self, y: Floats) -> float:
        """By how much the merit of some outputs is below the present one."""
        return self.merit(self.y) - self.merit(y)

    def fit(self, points: Floats, y: Floats, is_central: bool, width: float) -> None:
        """Fit J to the outputs at the points of differences."""
        has_failed = y[:, :1] == np.inf
        steps = np.where(has_failed, 0.0, points - self.x)
        y = np.where(has_failed, self.y, y)
        old, c = self.jacobian, self.c
        signs = np.ones(len(self.penalties))
        if len(old):
            y[:, c], signs = self._kinks.unfolded(self.y[c], y[:, c], steps, old[c])
        changes = y - self.y
        if is_central:
            steps, changes = differences.without_curvature(steps, changes)
        self.jacobian, self.frozen = differences.fit_jacobian(steps, changes)

        step = None
        if self.last_step is not None:
            step, old_y = self.last_step
            values = np.array([old_y[c], self.y[c]])
            signs = self._kinks.detect(step, values, np.array([old[c], self.jacobian[c]]), signs)
        self.multipliers = self.multipliers * signs
        self.learn(step if step is not None and norm(step) >= width else None, old, signs)
        self.last_step = self.last_trial = None
        self.is_restoring = self.is_merit_fixed = False

    def move(self, trial: Trial) -> None:
        self.last_step = (trial.d, self.y)
        self.x = self.x + trial.d
        self.y = trial.y

    def note_trial(self, trial: Trial, expected: Floats) -> bool:
        """Learn from a trial. Returns whether that alone will change the next one."""
        d, y = trial
        if y[0] == np.inf and np.isfinite(y[self.c]).any():
            y = self._guess_at_skipped(expected, violation=y[1])
        if y[0] == np.inf or not d.any():
            self.last_trial = None
            end = self.x + d  # a thickness of 0 and the like often has no value
            is_on_bound = (np.minimum(abs(end), abs(1 - end)) < 1e-14) & (d != 0)
            self.reach = np.where(is_on_bound, TO_FAILING_BOUND, self.reach)
            return bool(is_on_bound.any())
        linear = self.y + times(self.jacobian, d)
        e = y - linear
        growth = _growth(d, self.last_trial[0]) if self.last_trial else None
        e[self.c] = self._kinks.remainder(y[self.c], linear[self.c], growth)
        self.last_trial = (d, e)
        return True

    def plan(self) -> Trial | None:
        """The next step. The radius shrinks until the step's correction is small beside it."""
        if self.last_trial is None:
            return self._solve(self.radius, None)
        last_d, e = self.last_trial
        for _ in range(3):
            step = plain = self._solve(self.radius, 0 * e)
            if plain is None:
                return None
            for _ in range(2):
                step = step and self._solve(self.radius, _growth(step.d, last_d) * e)
            if step and norm(step.d - plain.d) <= MAX_CORRECTION * norm(plain.d):
                return step
            self.radius = SHRINKAGE * min(self.radius, abs(plain.d).max())
        return self._solve(self.radius, None)

    def alternative(self, radius: float) -> Trial | None:
        """The plain step within another radius, which is to be judged by the same merit."""
        was_fixed, self.is_merit_fixed = self.is_merit_fixed, True
        step = self._solve(radius, None)
        self.is_merit_fixed = was_fixed
        return step

    def state(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def restore(self, state: dict[str, Any]) -> None:
        vars(self).update(state)

    def _guess_at_skipped(self, expected: Floats, violation: float) -> Floats:
        """The outputs at a point that ``keep_feasible`` forbade, if the nearest constraints did."""
        y = expected.copy()
        norms = row_norms(self.jacobian[self.c])
        distances = -expected[self.c] / np.where(norms > 0, norms, 1e-300)
        is_near = distances <= max(distances.min(), 0) + 0.01 * self.radius
        y[self.c] = np.where(is_near, SKIPPED_FACTOR * violation, expected[self.c])
        return y

    def _solve(self, radius: float, e: Floats | None) -> Trial | None:
        """The best step if the outputs are y + Jd + e. It ends on levels of discrete variables."""
        cube, x = self._cube, self.x
        high = np.full(len(x), radius)
        low = -high
        if cube.confined:
            low, high = np.maximum(low, -x * self.reach), np.minimum(high, (1 - x) * self.reach)
        d = self._step_in(Region(low, high, self.frozen), e)
        if d is not None and len(cube.discrete):
            rounded = (cube.as_evaluated((x + d)[None])[0] - x)[cube.discrete]
            low[cube.discrete], high[cube.discrete] = rounded - 1e-13, rounded + 1e-13
            d = self._step_in(Region(low, high, self.frozen), e)
        if d is None:
            return None
        expected = self.y + times(self.jacobian, d) + (0 if e is None else e)
        expected[0] = self.expected_cost(d, expected, e)
        expected[self.c] = self._kinks.folded(expected[self.c])
        return Trial(d, expected)

    def _step_in(self, region: Region, e: Floats | None) -> Floats | None:
        c = self.c
        remainders = 0.0 if e is None else e[c]
        margins = MARGIN * (np.maximum(self.y[c], 0) + abs(remainders))
        values = self.y[c] + remainders
        subproblem = Subproblem(values, self.jacobian[c], margins, self._kinks, region)
        if not self.is_restoring:
            quadratic = self.cost_model(e)
            if quadratic is None:
                return None
            if solution := subproblem.minimise(quadratic):
                if not self.is_merit_fixed:
                    self._update_penalties(solution.multipliers, is_plain=e is None)
                return solution.x
            if self.is_feasible or self.is_merit_fixed:
                return None
            self.is_restoring = True
        return subproblem.restore()

    def _update_penalties(self, multipliers: Floats, is_plain: bool) -> None:
        """Powell's rule, as in Kraft (1988). For a corrected step they only rise."""
        if is_plain:
            self.multipliers = multipliers
            needed = PENALTY_FACTOR * abs(multipliers)
            self.penalties = np.maximum(needed, (self.penalties + needed) / 2)
        else:
            self.penalties = np.maximum(self.penalties, 1.1 * abs(multipliers))


def _growth(d: Floats, last_d: Floats) -> float:
    """The factor on a quadratic term, from one step to another along it."""
    along = dot(d, last_d) / (dot(last_d, last_d) or math.inf)
    return along * along
