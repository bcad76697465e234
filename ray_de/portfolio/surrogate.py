"""A search on a model of all evaluations, after DYCORS (Regis and Shoemaker, 2013)."""

import math
from dataclasses import astuple
from typing import Any

import numpy as np

from ray_de.core.arrays import Bools, Floats, Ints
from ray_de.core.linalg import row_norms, squared_distances
from ray_de.core.ordering import ScoredEvaluations
from ray_de.core.qp import Quadratic
from ray_de.core.searcher import Candidates, SearchContext, Searcher
from ray_de.portfolio.gaussian_process import GaussianProcess, Hyperparameters
from ray_de.portfolio.training_set import TrainingSet
from ray_de.portfolio.unit_cube import ClippedCube

MAX_INPUTS = 100
MAX_BUDGET = 200  # per variable and worker; above it, evaluations are taken to be cheap
LEADS_FOR = 15  # evaluations per variable, or rounds if that is more
MAX_SIGMA, MIN_SIGMA = 0.2, 1e-3  # in ranges
# The weights of the prediction, beside the distance from known points, in turn
PREDICTION_WEIGHTS = (0.3, 0.5, 0.8, 1.0)
MIN_DISTANCE = 0.02  # from known points, in units of σ
MIN_LEVELS = 0.6  # the least deviation of a discrete variable
NEWTON_STEPS = 3
STEP_LENGTHS = (0, 0.03, 0.1, 0.3, 0.6, 1)


class Surrogate(Searcher):
    """Picks the best of many random candidates around the best point, by a Gaussian process.

    It models the cost and each constraint, and avoids places near failures. Each point of a batch
    keeps its distance from the others, and from those that are pending. It leads at the start, and
    later has only workers that would be idle.

    Attributes:
        sigma: σ, the deviation of the candidates.
        asked: How many points it has proposed.
        successes: How many batches in a row have improved on the best point.
        failures: How many points in a row have not.
        pending: The points under evaluation, in the cube.
    """

    shares = (10.0, 10.0, 10.0)  # nearly everything, for as long as it leads

    def suits(self, context: SearchContext) -> bool:
        return not context.noisy and 0 < TrainingSet(ClippedCube(context)).n_inputs <= MAX_INPUTS

    def start(self) -> None:
        self.cube = ClippedCube(self.context)
        self.known = TrainingSet(self.cube)
        self.hyperparameters = Hyperparameters.initial(self.known.n_inputs)
        self.sigma = MAX_SIGMA
        self.asked = self.successes = self.failures = 0
        self.pending = np.empty((0, self.cube.dim))
        self.is_finished = self._is_cheap

    def extend(self) -> None:
        self.is_finished |= self._is_cheap

    @property
    def is_ready(self) -> bool:  # type: ignore[override]
        return not self.is_finished and self.asked < self._lead

    @property
    def fills_batches(self) -> bool:  # type: ignore[override]
        return not self.is_finished

    def end_generation(self) -> None:
        self.is_finished |= self.context.batch == 1 and not (self.is_ready or len(self.pending))

    def ask(self, count: int | None) -> Candidates:
        context, cube = self.context, self.cube
        count = count or context.batch
        missing = cube.dim + 2 - int(self.known.has_value.sum())
        if missing > 0:
            size = max(count, missing - len(self.pending)) if context.batch == 1 else count
            points = cube.as_evaluated(cube.encode(context.box.latin_sample(size, context.rng)))
        else:
            with np.errstate(all="ignore"):  # outputs can be anything
                points = self._propose(count)
        self.asked += len(points)
        self.pending = np.vstack([self.pending, points])
        return Candidates(cube.decode(points), tag=points)

    def tell(self, evaluations: ScoredEvaluations, rows: Ints, tag: Any) -> None:
        self.drop(rows, tag)
        self._adapt_sigma(evaluations)
        self.observe(evaluations)

    def drop(self, rows: Ints, tag: Any) -> None:
        self.pending = self.pending[squared_distances(self.pending, tag[rows]).all(axis=1)]

    def observe(self, evaluations: ScoredEvaluations) -> None:
        self.known.add(evaluations, spacing=1e-3 * self.sigma)

    def state(self) -> list[Any]:
        if self.is_finished:
            return []
        counts = [self.sigma, self.asked, self.successes, self.failures]
        return [self.known.state(), astuple(self.hyperparameters), counts, self.pending]

    def restore(self, state: list[Any]) -> None:
        self.is_finished = not state
        if state:
            known, hyperparameters, counts, self.pending = state
            self.known.restore(known)
            self.hyperparameters = Hyperparameters(*hyperparameters)
            self.sigma, self.asked, self.successes, self.failures = counts

    @property
    def _is_cheap(self) -> bool:
        return self.context.budget > MAX_BUDGET * self.cube.dim * self.context.batch

    @property
    def _lead(self) -> float:
        return LEADS_FOR * max(self.cube.dim, self.context.batch)

    def _adapt_sigma(self, evaluations: ScoredEvaluations) -> None:
        if self.known.is_improved_by(evaluations):
            self.successes, self.failures = self.successes + 1, 0
        else:
            self.successes, self.failures = 0, self.failures + len(evaluations)
        if self.successes == 2:
            self.sigma, self.successes = min(2 * self.sigma, MAX_SIGMA), 0
        elif self.failures >= max(self.cube.dim / 2, 4):
            self.sigma, self.failures = self.sigma / 2, 0
            if self.sigma < MIN_SIGMA:
                self.sigma = MAX_SIGMA

    def _propose(self, count: int) -> Floats:
        # Towards the end of the budget there is no time left to follow up a distant find.
        self.sigma = min(self.sigma, MAX_SIGMA * max(1 - self.context.progress, 0.1))
        best = self.known.best
        model = self._fit(count)
        candidates = self.cube.as_evaluated(self._around(best, count))
        predicted = self._predict(model, candidates)
        # Mostly from the best point, and now and then from the best candidate's basin
        start = candidates[predicted[:, 0].argmin()] if self.asked % 4 == 2 else best
        if len(path := self._descent(model, start)):
            path = self.cube.as_evaluated(path)
            candidates = np.vstack([candidates, path])
            predicted = np.vstack([predicted, self._predict(model, path)])

        violations = np.maximum(predicted[:, 1:], 0).sum(axis=1)
        is_allowed = ~self.known.would_fail(candidates)
        is_feasible = is_allowed & (violations == 0)
        if is_feasible.any():
            return self._pick(candidates, predicted[:, 0], is_feasible, count)
        return self._pick(candidates, violations, is_allowed | ~is_allowed.any(), count)

    def _fit(self, count: int) -> GaussianProcess:
        """The model of the points near the best. Each fit also improves the hyperparameters."""
        hyperparameters = self.hyperparameters
        size = min(max(8 * self.cube.dim, 50), 200)
        inputs, outputs = self.known.nearest(np.sqrt(hyperparameters.weights), size)
        is_first = not hyperparameters.last_gradient.any()
        for _ in range(8 if is_first else min(1 + count // 4, 5)):
            model = GaussianProcess(inputs, outputs, hyperparameters)
            hyperparameters.climb(model.likelihood_gradient())
        return model

    def _predict(self, model: GaussianProcess, points: Floats) -> Floats:
        return model.predict(self.known.offsets_of(points))

    def _around(self, best: Floats, count: int) -> Floats:
        """Candidates. Most move only some of the variables, and fewer as the search goes on."""
        rng, d, grid = self.context.rng, self.cube.dim, self.context.grid
        # Each costs a quadratic program if there are linear constraints.
        n = (30 + 2 * count) if self.context.project else 200 + 20 * min(count, 100)
        horizon = min(self.context.budget, 30 * d)
        share = min(1, 20 / d) * (1 - math.log(self.asked + 1) / math.log(horizon + 2))
        is_moved = rng.random((n, d)) < max(share, 1 / d)
        is_moved[::4] = True
        is_moved[np.arange(n), rng.below(d, n)] = True
        deviations = np.tile(self.sigma * rng.uniform(0.6, 1.3, (n, 1)) ** 2, d)
        discrete = self.cube.discrete
        level = 1 / (grid.last - grid.first + 1)
        deviations[:, discrete] = np.maximum(deviations[:, discrete], MIN_LEVELS * level)
        moved = best + deviations * rng.standard_normal((n, d))
        if self.cube.confined:
            moved = 1 - abs(1 - abs(moved))  # mirrored at the bounds
        choices = discrete[grid.is_choice]
        moved[:, choices] = rng.random((n, len(choices)))
        return np.where(is_moved, moved, best)

    def _descent(self, model: GaussianProcess, point: Floats) -> Floats:
        """Points on the way of Newton's method on the modelled cost, within 2σ of the best."""
        best, free = self.known.best, self.known.ordered
        n = len(free)
        ends = np.array([best - 2 * self.sigma, best + 2 * self.sigma])
        low, high = ends.clip(0, 1) if self.cube.confined else ends
        low, high = np.minimum(low, point)[free], np.maximum(high, point)[free]
        box = np.vstack([np.eye(n), -np.eye(n)])
        path = []
        for _ in range(NEWTON_STEPS if n else 0):
            gradient, hessian = model.cost_derivatives(self.known.offsets_of(point[None])[0])
            quadratic = _convex(gradient[:n], hessian[:n, :n])
            room = np.append(high - point[free], point[free] - low)
            step = quadratic and quadratic.minimise(box, room)
            if not step:
                break
            line = np.tile(point, (len(STEP_LENGTHS), 1))
            line[:, free] += np.outer(STEP_LENGTHS, step.x)
            lowest = self._predict(model, line)[:, 0].argmin()
            if lowest == 0 or not np.isfinite(line).all():
                break
            point = line[lowest]
            path += [point, (point + best) / 2]
        return np.array(path)

    def _pick(self, candidates: Floats, predicted: Floats, is_wanted: Bools, count: int) -> Floats:
        """One after another, by the weighted sum of prediction and nearness to known points."""
        known = self.known.inputs_of(np.vstack([self.known.points, self.pending]))
        inputs = self.known.inputs_of(candidates)
        distances = np.sqrt(squared_distances(inputs, known).min(axis=1))
        wanted = predicted[is_wanted]
        predicted = np.nan_to_num((predicted - wanted.min()) / (np.ptp(wanted) or 1)).clip(0, 1)
        rows = []
        for i in range(self.asked, self.asked + count):
            weight = PREDICTION_WEIGHTS[i % len(PREDICTION_WEIGHTS)]
            nearness = 1 - distances / (distances[is_wanted].max() or 1)
            scores = weight * predicted + (1 - weight) * nearness.clip(min=0)
            # Unwanted candidates come after all others, and those that repeat a point come last.
            scores += 2 * ~is_wanted + 4 * (distances < MIN_DISTANCE * self.sigma)
            rows.append(row := scores.argmin())
            distances = np.minimum(distances, row_norms(inputs - inputs[row]))
        return candidates[rows]


def _convex(gradient: Floats, hessian: Floats) -> Quadratic | None:
    """The quadratic whose Hessian is made positive definite by adding to its diagonal."""
    size = abs(hessian).max()
    for share in (1e-9, *(1e-4 * 5.0**k for k in range(10))):
        if quadratic := Quadratic.of(gradient, hessian + share * size * np.eye(len(gradient))):
            return quadratic
    return None
