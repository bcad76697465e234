"""The evaluations that a surrogate learns from: a bounded number, and no two at one place."""

from typing import Any

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Bools, Floats
from ray_de.core.linalg import row_norms, squared_distances, times
from ray_de.core.ordering import ScoredEvaluations
from ray_de.portfolio.unit_cube import ClippedCube

CAPACITY = 600
MAX_CONSTRAINTS = 32  # that are modelled: those that are most often broken
MIN_GAIN = 1e-3  # of the best few costs' spread, for a point to count as an improvement
CHOICE_DISTANCE = 0.35  # each of the two inputs that a change of choice moves, in ranges


class TrainingSet:
    """Points in the unit cube, with their scores and constraints.

    A model's *inputs* are the coordinates that have an order, and then one for each value of each
    choice, so that all values are equally far apart.

    Attributes:
        ordered: The cube's coordinates that are not choices.
        constraints: A row per point, which is NaN where they are not known.
    """

    def __init__(self, cube: ClippedCube) -> None:
        self._cube = cube
        self._grid = grid = cube.context.grid
        self._choices = cube.discrete[grid.is_choice]
        self._counts = grid.last[grid.is_choice].astype(int) + 1
        self.ordered = np.setdiff1d(np.arange(cube.dim), self._choices)
        self.n_inputs = len(self.ordered) + int(self._counts.sum())
        self.points = np.empty((0, cube.dim))
        self.scores = ordering.unscored(0)
        self.constraints = np.empty((0, 0))

    @property
    def has_value(self) -> Bools:
        return np.isfinite(ordering.costs(self.scores))

    @property
    def best(self) -> Floats:
        best: Floats = self.points[ordering.best_row(self.scores)]
        return best

    def inputs_of(self, points: Floats) -> Floats:
        if not len(self._choices):
            return points
        one_hot = [
            CHOICE_DISTANCE * ((points[:, j, None] * count).astype(int) == np.arange(count))
            for j, count in zip(self._choices, self._counts)
        ]
        return np.hstack([points[:, self.ordered], *one_hot])

    def offsets_of(self, points: Floats) -> Floats:
        """Their inputs, relative to those of the best point."""
        return self.inputs_of(points) - self.inputs_of(self.best[None])

    def add(self, evaluations: ScoredEvaluations, spacing: float) -> None:
        """Of points within ``spacing`` of each other, such as differences, only the best stays."""
        new = evaluations.take(evaluations.ranking()[:CAPACITY])
        parts = (self.constraints, new.constraints)
        width = max(part.shape[1] for part in parts)
        constraints = np.vstack([_widened(part, width) for part in parts])
        points = np.vstack([self.points, self._cube.encode(self._grid.rounded(new.x))])
        scores = np.vstack([self.scores, new.scores])

        ranks = np.argsort(ordering.ranking(scores))
        first = len(self.points)
        is_close = squared_distances(points[first:], points) < spacing**2
        is_kept = np.ones(len(points), bool)
        is_kept &= ~(is_close & (ranks[first:, None] < ranks)).any(axis=0)
        is_kept[first:] &= ~(is_close & (ranks[first:, None] > ranks)).any(axis=1)
        rows = np.flatnonzero(is_kept)
        if len(rows) > CAPACITY:
            distances = row_norms(points[rows] - points[ranks.argmin()])
            rows = rows[np.sort(np.argsort(distances, kind="stable")[:CAPACITY])]
        self.points, self.scores, self.constraints = points[rows], scores[rows], constraints[rows]

    def is_improved_by(self, evaluations: ScoredEvaluations) -> bool:
        """Whether one of them is better than the best point by more than a trifle."""
        if not len(self.points):
            return True
        row, best = ordering.best_row(evaluations.scores), ordering.best_row(self.scores)
        costs = np.sort(ordering.feasible_costs(self.scores))[: self._cube.dim + 1]
        costs = costs[np.isfinite(costs)]
        spread = costs.item(-1) - costs.item(0) if len(costs) else 0.0
        return ordering.gain(evaluations.scores, row, self.scores, best) > MIN_GAIN * spread

    def nearest(self, weights: Floats, count: int) -> tuple[Floats, Floats]:
        """The offsets and the outputs of the points with values that are nearest to the best.

        The outputs are the cost, and the constraints that any of these points breaks.
        """
        has_value = self.has_value
        inputs = self.offsets_of(self.points[has_value])
        rows = np.argsort(row_norms(inputs * weights), kind="stable")[:count]
        constraints = self.constraints[has_value][rows]
        broken = np.count_nonzero(constraints > 0, axis=0)
        columns = np.argsort(-broken, kind="stable")[: np.count_nonzero(broken)][:MAX_CONSTRAINTS]
        costs = ordering.costs(self.scores)[has_value][rows]
        outputs = np.column_stack([costs, constraints[:, columns]])
        is_complete = np.isfinite(outputs).all(axis=1)  # a migrant's constraints are not known
        if not is_complete.any():
            return inputs[rows], outputs[:, :1]
        return inputs[rows][is_complete], outputs[is_complete]

    def would_fail(self, points: Floats) -> Bools:
        """Where failures outweigh values, by inverse distance weighting (Shepard, 1968)."""
        has_value = self.has_value
        if has_value.all():
            return np.zeros(len(points), bool)
        distances = squared_distances(self.inputs_of(points), self.inputs_of(self.points)) + 1e-30
        weights = 1 / (distances * distances * distances)
        return times(weights, np.where(has_value, -1.0, 1.0)) > 0

    def state(self) -> list[Any]:
        return [self.points, self.scores, self.constraints]

    def restore(self, state: list[Any]) -> None:
        self.points, self.scores, self.constraints = state


def _widened(matrix: Floats, width: int) -> Floats:
    return np.hstack([matrix, np.full((len(matrix), width - matrix.shape[1]), np.nan)])
