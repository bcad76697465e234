"""A trust-region search on models of each output of a simulation."""

import math
from dataclasses import astuple
from typing import Any

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Floats, Ints
from ray_de.core.evaluations import EvaluationInfo
from ray_de.core.linalg import norm
from ray_de.core.ordering import ScoredEvaluations
from ray_de.core.searcher import SearchContext
from ray_de.portfolio import differences
from ray_de.portfolio.absolute_values import AbsoluteValues
from ray_de.portfolio.local_model import SHRINKAGE, LocalModel, Trial
from ray_de.portfolio.restarting import ROUNDING, RestartingSearcher, StartInfo
from ray_de.portfolio.unit_cube import ClippedCube

GROWTH = 2.5  # of the radius
MIN_STEP = 1e-11  # in ranges
MAX_TRIALS = 8  # rounds of them, with one Jacobian
MIN_CATCH_UP = 0.02  # a run ends if two steps gain less than this share of its lag
# After so many evaluations with bare values, those are taken not to be penalties among others.
MAX_WITHOUT_OUTPUTS = 200
REDRAWN = 0.3  # the share of the best point's variables that every second restart changes
LOSING_TRUST = 0.7  # the factor on the trust, after a run that ends behind the best point


class TrustRegion(RestartingSearcher):
    """A local search that may start from infeasible points, and copes with rounded outputs.

    It starts at each best point that others find, and in between at the best of a few random
    ones. The batches of a run are those points, in the first run a probe of the outputs'
    roughness, and then differences and trial steps in turn.

    Attributes:
        phase: Which of those ``points`` are.
        is_central: Whether differences take two points on each line.
        stencil: What was read at the points of the present differences.
        failures: How many iterations in a row have found no better point.
        last_gain: What the last step gained, and whether it was restoring feasibility.
        trials: The rounds of trials with the present Jacobian.
        expected: The outputs that the model expects at the trials, a row each.
        best_trial: The best of those steps, its outputs, and its share of the expected gain.
    """

    shares = (30.0, 2.0, 0.3)
    max_variables = 200
    uses_differences = True
    run_state = (
        *("phase", "points", "is_central", "stencil", "failures", "last_gain"),
        *("trials", "expected", "best_trial"),
    )
    cube: ClippedCube

    def __init__(self, model_type: type[LocalModel]) -> None:
        self._model_type = model_type

    def suits(self, context: SearchContext) -> bool:
        return super().suits(context) and ClippedCube(context).dim <= self.max_variables

    def reset(self) -> None:
        super().reset()
        self._counts: tuple[int, int] | None = None  # of constraints and residuals
        self._n_without_outputs = 0
        self._kinks = AbsoluteValues.unknown(0)
        self._is_probed = False
        self._width = differences.MIN_WIDTH
        self._best = np.empty((0, self.cube.dim))  # the best evaluation so far, as it is read
        self._best_score = ordering.unscored(1)
        self._model: LocalModel | None = None

    @property
    def has_start(self) -> bool:
        return self._counts is not None and self.standing.best.x is not None

    def observe(self, evaluations: ScoredEvaluations) -> None:
        if self._counts is None:
            self._count_outputs(evaluations)
        if self._counts is None or self.is_finished:
            return
        row = ordering.best_row_before(evaluations.scores, self._best_score)
        if row >= 0:
            best = evaluations.take(slice(row, row + 1))
            if np.isfinite(reading := self.read(best)).all():  # a migrant has only its score
                self._best, self._best_score = reading, best.scores

    def tell(self, evaluations: ScoredEvaluations, rows: Ints, tag: Any) -> None:
        self.observe(evaluations)
        super().tell(evaluations, rows, tag)

    def read(self, evaluations: ScoredEvaluations) -> Floats:
        """Each point as it was evaluated, and then its outputs, which are infinite if any is.

        Of a point that was skipped for ``keep_feasible``, the first constraint has its violation.
        """
        assert self._counts is not None
        n = self.cube.dim
        rows = np.full((len(evaluations), n + 1 + sum(self._counts)), np.inf)
        rows[:, :n] = self.cube.encode(self.context.grid.rounded(evaluations.x))
        for row, cost, info in zip(rows, evaluations.costs, evaluations.info_by_row()):
            if info.skipped and self._counts[0]:
                row[n + 1] = info.violation
            elif _counts_of(info) == self._counts:
                residuals = () if info.residuals is None else info.residuals
                y = np.concatenate([[cost], info.constraints or (), residuals])
                row[n:] = y if np.isfinite(y).all() else np.inf
        return rows

    def state(self) -> dict[str, Any]:
        return super().state() | {
            "counts": [self._counts, self._n_without_outputs],
            "kinks": astuple(self._kinks),
            "width": [self._is_probed, self._width],
            "best": [self._best, self._best_score],
            "model": self._model and self._model.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        counts, self._n_without_outputs = state["counts"]
        self._counts = counts and tuple(counts)
        self._kinks = AbsoluteValues(*state["kinks"])
        self._is_probed, self._width = state["width"]
        self._best, self._best_score = state["best"]
        self._model = None
        if model := state["model"]:
            self._model = self._model_type(model["x"], model["y"], self.cube, self._kinks)
            self._model.restore(model)

    def begin(self, start: StartInfo) -> None:
        self._model = None
        self.is_central = False
        self.failures = self.trials = 0
        self.stencil = self.expected = np.empty(0)
        self.last_gain: tuple[float, bool] | None = None
        self.best_trial: tuple[Floats, Floats, float] | None = None
        self.phase = "start"
        best = self.cube.as_evaluated(start.best[None])
        self.points = best if start.is_new else self._random_starts(best[0])
        is_known = (abs(self._best[:, : self.cube.dim] - best) < 1e-12).all(axis=1).any()
        if start.is_new and is_known and self.update(self._best) is not None:
            self.begin(start._replace(is_new=False))  # there is no way on from the best point

    def propose(self) -> Floats:
        return self.points

    def update(self, readings: Floats) -> float | None:
        points, y = np.split(readings, [self.cube.dim], axis=1)
        constraints = y[:, 1 : 1 + len(self._kinks.epsilon)]
        self._kinks.see(constraints)
        model = self._model
        if model is None:
            goes_on = self._take_start(points, y, constraints)
        elif self.phase == "probe":
            changes = np.where(y[:, :1] < np.inf, y - model.y, np.inf)
            self._width = differences.width_for(changes[:, : model.c.stop])
            self._is_probed = True
            goes_on = self._ask_differences(model)
        elif self.phase == "trials":
            goes_on = self._take_trials(model, points, y)
        else:
            goes_on = self._take_differences(model, readings)
        if goes_on:
            return None
        best = self.standing.best
        has_best = model is not None and model.is_feasible and model.y[0] <= best.cost
        return 1.0 if has_best or best.violation else LOSING_TRUST

    def _new_cube(self) -> ClippedCube:
        return ClippedCube(self.context)

    def _count_outputs(self, evaluations: ScoredEvaluations) -> None:
        """The first evaluation with constraints or residuals shows whether the model applies."""
        needs_outputs = not self._model_type.applies(False, False)
        for info, cost in zip(evaluations.info_by_row(), evaluations.costs):
            if cost < np.inf and (any(counts := _counts_of(info)) or not needs_outputs):
                n_constraints, n_residuals = self._counts = counts
                is_least_squares = n_residuals > 0 and self.context.sign == 1
                self.is_finished = not self._model_type.applies(n_constraints > 0, is_least_squares)
                self._kinks = AbsoluteValues.unknown(n_constraints)
                return
        self._n_without_outputs += int(np.isfinite(evaluations.costs).sum())
        self.is_finished = self._n_without_outputs > MAX_WITHOUT_OUTPUTS

    def _random_starts(self, best: Floats) -> Floats:
        """In every second run they keep most of the best point's variables."""
        rng, n = self.context.rng, len(best)
        count = max(min(n // 2 + 2, 10), self.context.batch)
        points = rng.random((count, n))
        if self.restarts % 2:
            is_redrawn = rng.random((count, n)) < REDRAWN
            is_redrawn[np.arange(count), rng.below(n, count)] = True
            points = np.where(is_redrawn, points, best)
        return points

    # Each of the following returns whether the run goes on.

    def _take_start(self, points: Floats, y: Floats, constraints: Floats) -> bool:
        best = np.lexsort((y[:, 0], np.maximum(constraints, 0).sum(axis=1), y[:, 0] == np.inf))[0]
        if y[best, 0] == np.inf:
            return False
        self._model = model = self._model_type(points[best], y[best], self.cube, self._kinks)
        if self._is_probed:
            return self._ask_differences(model)
        target = self.context.rng.random(self.cube.dim)
        target[self.cube.discrete] = model.x[self.cube.discrete]
        line = self.cube.as_evaluated(target[None])[0] - model.x
        self.points = model.x + np.outer(differences.PROBE_DISTANCES, line / (norm(line) or 1))
        self.phase = "probe"
        return True

    def _ask_differences(self, model: LocalModel) -> bool:
        steps = differences.first_steps(model.x, self._width, self.cube)
        if self.is_central and len(steps):
            steps = np.vstack([steps, differences.second_steps(model.x, steps, self.cube)])
        self.points = model.x + steps
        self.phase = "differences"
        return len(steps) > 0

    def _ask_second_steps(self, model: LocalModel, readings: Floats, phase: str) -> bool:
        steps = readings[:, : self.cube.dim] - model.x
        self.points = model.x + differences.second_steps(model.x, steps, self.cube)
        self.phase = phase
        return True

    def _take_differences(self, model: LocalModel, readings: Floats) -> bool:
        n = self.cube.dim
        if self.phase == "second half":
            self.stencil = np.vstack([self.stencil, readings])
        elif self.phase == "other sides":
            self.stencil = np.vstack([self.stencil[self.stencil[:, n] < np.inf], readings])
        else:
            self.stencil = readings
            has_failed = readings[:, n] == np.inf
            if has_failed.any() and not self.is_central:
                return self._ask_second_steps(model, readings[has_failed], "other sides")
        return self._begin_trials(model)

    def _begin_trials(self, model: LocalModel) -> bool:
        points, y = np.split(self.stencil, [self.cube.dim], axis=1)
        model.fit(points, y, self.is_central, self._width)
        if not np.isfinite(model.jacobian).all():
            return False
        self.best_trial = None
        self.trials = 0
        step = model.plan()
        if step is None:
            return self._fail(model)
        gain, length = model.gain(step.y), abs(step.d).max()
        is_trifling = length < MIN_STEP or abs(gain) <= 100 * ROUNDING * abs(model.y[0])
        if model.is_feasible and is_trifling:
            return False
        # The last, short step into the feasible region may cost more than its penalty.
        if not gain > 0 and (model.is_feasible or model.is_restoring or length > 1e-6):
            return self._fail(model)
        return not self._is_left_behind(model, gain) and self._ask_trials(model, step)

    def _ask_trials(self, model: LocalModel, step: Trial) -> bool:
        """Try a step, and on spare workers those of other radii."""
        length = abs(step.d).max()
        factors = [SHRINKAGE, GROWTH if length > 0.7 * model.radius else SHRINKAGE**3, SHRINKAGE**2]
        others = [
            model.alternative(factor * length) for factor in factors[: self.context.batch - 1]
        ]
        steps = [step, *filter(None, others)]
        self.points = model.x + np.array([step.d for step in steps])
        self.expected = np.array([step.y for step in steps])
        self.phase = "trials"
        return True

    def _take_trials(self, model: LocalModel, points: Floats, outputs: Floats) -> bool:
        row = int(np.argmin([model.merit(y) for y in outputs]))
        trial = Trial(points[row] - model.x, outputs[row])
        length = abs(trial.d).max()
        gain, expected_gain = model.gain(trial.y), model.gain(self.expected[row])
        self.trials += 1
        is_informative = model.note_trial(trial, self.expected[row])

        if gain > (model.gain(self.best_trial[1]) if self.best_trial else 0):
            ratio = gain / expected_gain if expected_gain > 0 else 1.0
            self.best_trial = (*trial, ratio)
            model.is_merit_fixed = True
            if ratio > 0.6 and length > 0.7 * model.radius:
                model.radius = min(GROWTH * max(model.radius, length), 1.0)
            return self._improve_or_move(model, *self.best_trial)
        if self.best_trial:
            model.radius = max(abs(self.best_trial[0]).max(), length / 2)
            return self._move(model, *self.best_trial)
        model.radius = length
        if self.trials > 1 and model.goes_uphill(trial, expected_gain):
            return self._move(model, *trial, ratio=0.0)
        model.radius = length if is_informative and self.trials == 1 else SHRINKAGE * length
        return self._try_again(model, trial)

    def _improve_or_move(self, model: LocalModel, d: Floats, y: Floats, ratio: float) -> bool:
        """Make a further trial, unless new differences promise more for each round."""
        step = model.plan() if self.trials < MAX_TRIALS else None
        rounds = math.ceil(len(d) / self.context.batch) + 1
        if step and (model.gain(step.y) - model.gain(y)) * rounds > model.gain(y):
            return self._ask_trials(model, step)
        return self._move(model, d, y, ratio)

    def _try_again(self, model: LocalModel, failed: Trial) -> bool:
        step = model.plan() if self.trials < MAX_TRIALS else None
        length = abs(failed.d).max()
        if step and abs(step.d - failed.d).max() < 0.1 * length and model.gain(step.y) <= 0:
            model.radius = SHRINKAGE * length
            step = model.plan()
        if step is None or abs(step.d).max() < 0.01 * self._width:
            return self._fail(model)
        return self._ask_trials(model, step)

    def _move(self, model: LocalModel, d: Floats, y: Floats, ratio: float) -> bool:
        length = abs(d).max()
        self.last_gain = (abs(model.gain(y)), model.is_restoring)
        model.move(Trial(d, y))
        radius = max(model.radius, 2 * length) if ratio > 0.25 else max(model.radius / 2, length)
        model.radius = min(radius, 1.0)
        if length > 0.1 * self._width:
            self.failures = 0
        # Forward differences are off by their width, which matters once steps are as short.
        self.is_central = bool(length < (30 if self.is_central else 1) * self._width)
        return self._ask_differences(model)

    def _fail(self, model: LocalModel) -> bool:
        """Try once more: with central differences, or if it had those, without a memory."""
        self.failures += 1
        if self.failures > 1:
            return False
        model.penalties = np.zeros(len(model.penalties))
        model.radius = max(model.radius, 10 * self._width, 1e-3)
        if self.is_central:
            model.forget()
            return self._begin_trials(model)
        self.is_central = True
        return self._ask_second_steps(model, self.stencil, "second half")

    def _is_left_behind(self, model: LocalModel, expected_gain: float) -> bool:
        if self.last_gain is None or self.last_gain[1] != model.is_restoring:
            return False
        goal = 0.0 if model.is_restoring else self.standing.best.feasible_cost
        return expected_gain + self.last_gain[0] < MIN_CATCH_UP * (model.merit(model.y) - goal)


def _counts_of(info: EvaluationInfo) -> tuple[int, int]:
    """How many constraints and residuals an evaluation has."""
    return len(info.constraints or ()), 0 if info.residuals is None else len(info.residuals)
