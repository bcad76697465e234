"""The front of all of a run's evaluations, and its hypervolume from row to row of the history."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ray_de.core import ordering, pareto
from ray_de.core.arrays import Floats
from ray_de.core.evaluations import EvaluationInfo, Evaluations
from ray_de.core.objectives import Objectives
from ray_de.core.ordering import ScoredEvaluations
from ray_de.islands.config import StartPoints
from ray_de.islands.history import GenerationRecord, Row

# The history's figures are renewed once the evaluations since the last time number this share of
# the front. That keeps the time per evaluation level, however large the front grows.
RENEWAL_SHARE = 0.1
MANY_OBJECTIVES_RENEWAL_SHARE = 0.3
POINTS_FOR_REFERENCE = 10
REFERENCE_MARGIN = 0.1  # of each objective's range


def default_reference(costs: Floats) -> Floats:
    """A point a little beyond the worst of each objective's costs, outliers aside.

    An outlier, such as a penalty, lies over three interquartile ranges above the third quartile.
    """
    first, third = np.quantile(costs, [0.25, 0.75], axis=0, method="lower")
    fence = np.where(third > first, third + 3 * (third - first), np.inf)
    worst = costs.max(axis=0, where=costs <= fence, initial=-np.inf)
    width = worst - costs.min(axis=0)
    width = np.where(width > 0, width, np.where(worst != 0, abs(worst), 1.0))
    reference: Floats = worst + REFERENCE_MARGIN * width
    return reference


class RunFront:
    """Takes the islands' generations in any order, and counts them in the history's order.

    Attributes:
        reference: The costs of the hypervolume's reference point. Unless the user gave it, it is
            None until enough feasible evaluations have come, and never changes after that.
    """

    def __init__(self, objectives: Objectives, start: StartPoints) -> None:
        self._objectives = objectives
        self._signs = signs = objectives.signs
        self.reference = None if objectives.reference is None else signs * objectives.reference
        self._waiting: dict[tuple[int, int], Evaluations] = {}  # by generation and island
        self._counted: list[Evaluations] = []  # they hold the front of the rows so far
        self._first_costs = np.empty((0, len(objectives)))  # feasible ones, for the reference
        self._until_renewal = 0.0
        self._figures: Row = {}
        self._count(_known(start))

    def receive(self, records: Iterable[GenerationRecord]) -> None:
        self._waiting |= {(each.generation, each.island): each.evaluations for each in records}

    def figures_after(self, generation: int, island: int, is_last: bool) -> Row:
        """The front's columns for the next row of the history."""
        self._count(evaluations := self._waiting.pop((generation, island)))
        self._until_renewal -= len(evaluations)
        enough = 1 if is_last else POINTS_FOR_REFERENCE
        if self.reference is None and len(self._first_costs) >= enough:
            self.reference = default_reference(self._first_costs)
            self._first_costs = self._first_costs[:0]
            self._until_renewal = 0
        if self._until_renewal <= 0 or is_last:
            self._renew_figures()
        return self._figures

    def current(self, others: Sequence[Evaluations] = ()) -> ScoredEvaluations:
        """The front of all that it has received, and of ``others``, sorted by the costs."""
        front = self._counted_front()
        uncounted = [*self._waiting.values(), *others]
        return self._front_of([front, *uncounted]) if uncounted else front

    def state(self) -> dict[str, Any]:
        return {
            "front": self._counted_front().state(),
            "waiting": [[*key, each.state()] for key, each in self._waiting.items()],
            "reference": self.reference,
            "first_costs": self._first_costs,
            "until_renewal": self._until_renewal,
            "figures": self._figures,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._counted = [Evaluations.restore(state["front"])]
        self._waiting = {(g, i): Evaluations.restore(each) for g, i, each in state["waiting"]}
        self.reference = state["reference"]
        self._first_costs = state["first_costs"]
        self._until_renewal = state["until_renewal"]
        self._figures = state["figures"]

    def _count(self, evaluations: Evaluations) -> None:
        self._counted.append(evaluations)
        if self.reference is None:
            scored = ordering.score(evaluations, self._signs)
            is_usable = (scored.violations == 0) & np.isfinite(scored.costs).all(axis=1)
            self._first_costs = np.vstack([self._first_costs, scored.costs[is_usable]])

    def _counted_front(self) -> ScoredEvaluations:
        front = self._front_of(self._counted)
        self._counted = [front]
        return front

    def _front_of(self, parts: Sequence[Evaluations]) -> ScoredEvaluations:
        scored = ordering.score(Evaluations.join(parts), self._signs)
        return scored.take(pareto.front_rows(scored.costs, scored.violations))

    def _renew_figures(self) -> None:
        front = self._counted_front()
        costs = front.costs[front.violations == 0]
        is_many = len(self._objectives) > 3
        share = MANY_OBJECTIVES_RENEWAL_SHARE if is_many else RENEWAL_SHARE
        self._until_renewal = share * len(front)
        volume = math.nan if self.reference is None else pareto.hypervolume(costs, self.reference)
        self._figures = {"hypervolume": volume, "front_size": len(costs)}
        for name, sign, column in zip(self._objectives.names, self._signs.tolist(), costs.T):
            self._figures[f"best_{name}"] = sign * column.min().item() if len(column) else math.nan


def _known(start: StartPoints) -> Evaluations:
    """The points of ``x0`` that came with values. Their ids are negative."""
    known = start.take(start.are_known)
    ids = np.arange(-len(known.x), 0)
    pairs = zip(ids.tolist(), known.violations.tolist())
    info = {id_: EvaluationInfo(violation=amount) for id_, amount in pairs if amount}
    return Evaluations(ids, known.x, known.values, 0.0, info)
