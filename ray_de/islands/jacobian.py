"""Estimating the residuals' Jacobian at an island's best point, from the evaluations around it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Floats, Ints
from ray_de.core.evaluations import EvaluationInfo, Evaluations
from ray_de.core.linalg import gram_schmidt, product, row_norms, times, triangular_inverse
from ray_de.core.searcher import MAX_ARCHIVED_RESIDUALS
from ray_de.postprocessing.linearisation import (
    MAX_VARIABLES,
    Linearisation,
    Location,
    continuous_columns,
    most_accurate,
    positions_of,
)
from ray_de.space import Space
from ray_de.variables import MAX_REAL

MAX_HELD_RESIDUALS = 20_000_000  # numbers, of the nearest evaluations
MAX_UNPRUNED = 50_000  # numbers, where an evaluation's own record counts as 100
PAUSE = 0.1  # between two estimates, as a share of the evaluations so far
ACCURATE = 1e-3  # the relative error at which no better estimate is sought
SPACINGS = 10.0 ** np.arange(-12, -1)  # in ranges; the rougher the residuals, the wider the best
MAX_WEIGHT_RATIO = 1e4  # so that a near secant's check against far ones survives rounding


class JacobianWatch:
    """Holds the evaluations near the best one, and fits the Jacobian to them when progress stalls.

    It works with any searcher, and has no effect on it. Those evaluations are the finite
    differences of a local search, or a population as it contracts.

    Attributes:
        linearisation: The most accurate so far of those that hold at the best point.
    """

    def __init__(self, space: Space) -> None:
        self.linearisation: Linearisation | None = None
        self._space = space
        self._n = len(continuous_columns(space))
        # Room for central differences, the forward ones before them, and the trials in between
        self._room = 3 * self._n + 20
        self._held: list[Evaluations] = []
        self._count = 0  # of all evaluations with residuals
        self._pruned_at = 0  # the count then
        self._checked_at = 0
        self._checked_cost = math.inf  # the best one then
        self._fitted_ids: list[int] = []

    def add(self, evaluations: Evaluations) -> None:
        counts = evaluations.residual_counts
        if not (counts and 0 < self._n <= MAX_VARIABLES):
            return
        if max(counts) * self._room > MAX_HELD_RESIDUALS:
            return
        has_residuals = [info.residuals is not None for info in evaluations.info_by_row()]
        self._held.append(evaluations.take(np.array(has_residuals)))
        self._count += len(counts)
        least = self._room // 2
        if self._count - self._checked_at >= max(least, PAUSE * self._count):
            self._fit_if_stalled(self._prune())
        elif self._count - self._pruned_at >= max(least, MAX_UNPRUNED // (counts[0] + 100)):
            self._prune()

    def update(self) -> None:
        """Use the latest evaluations too, as no more may come."""
        if self._held:
            self._fit(self._prune())

    def state(self) -> dict[str, Any]:
        """Long residuals are left out, since they would make every checkpoint slow."""
        size = sum(sum(each.residual_counts) for each in self._held)
        return {
            "linearisation": self.linearisation,
            "held": [each.state() for each in self._held if size <= MAX_ARCHIVED_RESIDUALS],
            "counts": [self._count, self._pruned_at, self._checked_at],
            "checked_cost": self._checked_cost,
            "fitted_ids": self._fitted_ids,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.linearisation = state["linearisation"] and Linearisation(*state["linearisation"])
        self._held = list(map(Evaluations.restore, state["held"]))
        self._count, self._pruned_at, self._checked_at = state["counts"]
        self._checked_cost = state["checked_cost"]
        self._fitted_ids = state["fitted_ids"]

    def _prune(self) -> Evaluations:
        """Drop what is of no more use. Returns the best evaluation, and then the nearest to it."""
        held = ordering.score(Evaluations.join(self._held), sign=1.0)
        best = ordering.best_row(held.scores)
        shapes = np.array(list(map(_shape_of, held.info_by_row())))
        kinds = np.hstack([shapes, self._space.grid.levels(held.x)])
        positions = positions_of(held.x, self._space)
        distances = row_norms(positions - positions[best])
        distances[best] = -1
        rows = np.argsort(distances, kind="stable")
        nearest = rows[(kinds[rows] == kinds[best]).all(axis=1)][: self._room]
        # An equally good fit elsewhere, as with two peaks exchanged, may yet win by rounding.
        is_as_good = held.costs <= held.costs[best] * (1 + 1 / shapes[best, 0])
        latest = np.flatnonzero(is_as_good)[-self._room :]
        self._held = [held.take(np.union1d(nearest, latest))]
        self._pruned_at = self._count
        return held.take(nearest)

    def _fit_if_stalled(self, nearest: Evaluations) -> None:
        """While the best point still moves by standard errors, an estimate is soon outdated."""
        cost = nearest.values.item(0)
        variance = cost / nearest.residual_counts[0]
        if self._checked_cost - cost <= self._n * variance:
            self._fit(nearest)
        self._checked_at = self._count
        self._checked_cost = cost

    def _fit(self, nearest: Evaluations) -> None:
        ids = list(map(int, nearest.ids))
        if ids == self._fitted_ids:
            return
        self._fitted_ids = ids
        residuals = nearest.info[ids[0]].residuals
        assert residuals is not None
        best = Location.of(nearest.x[0], residuals, self._space)
        found = most_accurate([self.linearisation], best)
        candidates = _linearisations(nearest, best, self._space)
        with np.errstate(all="ignore"):  # a candidate that overflows is left out
            while not (found and found.relative_errors(best).max() <= ACCURATE):
                if not (candidate := next(candidates, None)):
                    break
                found = most_accurate([found, candidate], best)
        self.linearisation = found


def _shape_of(info: EvaluationInfo) -> tuple[int, int]:
    """How many residuals and constraints an evaluation has."""
    assert info.residuals is not None
    return len(info.residuals), len(info.constraints or ())


def _linearisations(nearest: Evaluations, best: Location, space: Space) -> Iterator[Linearisation]:
    """One for each spacing that leaves other points, and enough of them."""
    positions = positions_of(nearest.x, space)
    gaps = np.array([row_norms(positions - position) for position in positions])
    gaps[np.triu_indices(len(gaps))] = np.inf  # leaves those to points that are nearer to the best
    count = 0
    for spacing in SPACINGS:
        rows = np.flatnonzero(gaps.min(axis=1) >= spacing)
        if len(rows) != count and len(rows) > positions.shape[1]:
            partners = gaps[np.ix_(rows[1:], rows)].argmin(axis=1)
            if found := _fit_secants(nearest.take(rows), positions[rows], partners, best):
                yield found
        count = len(rows)


def _fit_secants(
    evaluations: Evaluations, positions: Floats, partners: Ints, best: Location
) -> Linearisation | None:
    """Weighted least squares on the secant from each point but the first, the best, to its partner.

    A secant's slope is off in proportion to its distance from the best point, which gives its
    weight. The error of J is the jackknife's: how far J moves if each secant in turn is left out.

    Returns:
        None if the secants do not tell the variables apart.
    """
    steps = positions[1:] - positions[partners]
    distances = row_norms(positions[1:] - positions[0])
    weights = 1 / (row_norms(steps) * distances.clip(distances.max() / MAX_WEIGHT_RATIO))

    def secants(outputs: Floats) -> Floats:
        weighted: Floats = (outputs[1:] - outputs[partners]) * weights[:, None]
        return weighted

    design = secants(positions)
    has_moved = design.any(axis=0)  # a population can have a variable at a bound throughout
    q, r, kept = gram_schmidt(design.T, tolerance=1e-9)
    if len(kept) < has_moved.sum():
        return None
    pseudoinverse = np.zeros(design.T.shape)
    pseudoinverse[kept] = product(triangular_inverse(r), q)

    residuals, constraints = evaluations.residuals, evaluations.constraints
    changes = secants(residuals)
    slopes = product(pseudoinverse, changes)  # Jᵀ
    redundancy = 1 - row_norms(q.T) ** 2  # 1 less the leverage
    misses = row_norms(changes - product(design, slopes)) / redundancy
    # A secant that no other bears out may be all error.
    shifts = pseudoinverse * np.where(redundancy > 1e-11, misses, row_norms(changes))
    gram = product(slopes, slopes.T)
    found = Linearisation(
        position=best.position,
        levels=best.levels,
        gram=gram,
        error=product(shifts, shifts.T) + np.diag(~has_moved * gram.trace()),
        gradient=times(slopes, residuals[0]),
        constraints=constraints[0],
        normals=product(pseudoinverse, secants(constraints)).T,
    )
    return found if all((abs(each) < MAX_REAL).all() for each in found) else None
