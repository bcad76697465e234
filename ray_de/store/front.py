"""The front of all of a run's evaluations, and its hypervolume from row to row of the history."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ray_de.core import ordering, pareto
from ray_de.core.arrays import Floats, id_array
from ray_de.core.evaluations import EvaluationInfo, Evaluations
from ray_de.core.objectives import Objectives
from ray_de.core.ordering import ScoredEvaluations
from ray_de.islands.config import StartPoints
from ray_de.islands.history import GenerationRecord, Row

# The history's figures are renewed once the evaluations since the last time number this share of
# the front. That keeps the time per evaluation level, however large the front grows.
RENEWAL_SHARE = 0.1
MANY_OBJECTIVES_RENEWAL_SHARE = 0.3
RUN_SHARE, MAX_RUN_PART = 0.05, 20_000  # they must also be this share of the run, or so many
POINTS_FOR_REFERENCE = 10
OUTLIER_DISTANCE = 100  # in interquartile ranges above the third quartile
MAX_USABLE_COST = 1e100


def default_reference(costs: Floats, infeasible_costs: Floats) -> Floats:
    """A point as far beyond each objective's worst feasible cost as that is from its best.

    The margin is so wide because a front's ends often lie beyond all early points. It is at least
    the interquartile range of the infeasible points, since the first feasible ones may all be one
    local search's, and nearly equal.
    """
    best, worst = np.transpose([_range_without_outliers(column) for column in costs.T])
    width = worst - best
    if len(infeasible_costs):
        width = np.maximum(width, np.ptp(_quartiles(infeasible_costs), axis=0))
    reference: Floats = worst + np.where(width > 0, width, np.where(worst != 0, abs(worst), 1.0))
    return reference


def _range_without_outliers(costs: Floats) -> tuple[float, float]:
    """Equal costs count once, so a fixed penalty is an outlier however many points have it.

    The quartiles nearly coincide where most points are a local search's differences. So an outlier
    must also be far larger than they are.
    """
    costs = np.unique(costs)
    first, third = _quartiles(costs)
    spread = max(third - first, abs(third) / 2)
    fence = third + OUTLIER_DISTANCE * spread if third > first else np.inf
    return costs[0], costs[costs <= fence][-1]


def _quartiles(costs: Floats) -> Floats:
    return np.asarray(np.quantile(costs, [0.25, 0.75], axis=0, method="lower"))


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
        self._counted: list[ScoredEvaluations] = []  # an earlier front, and the rows since
        # For the reference: the distinct costs of feasible points, and a few of the others'
        self._first_costs = self._infeasible_costs = np.empty((0, len(objectives)))
        self._until_renewal = 0.0
        self._figures: Row = {}
        self._count(_known(start))
        self._counted = [_front_of(self._counted)]

    def receive(self, records: Iterable[GenerationRecord]) -> None:
        self._waiting |= {(each.generation, each.island): each.evaluations for each in records}

    def figures_after(self, generation: int, island: int, nfev: int, is_last: bool) -> Row:
        """The front's columns for the next row of the history."""
        self._count(evaluations := self._waiting.pop((generation, island)))
        self._until_renewal -= len(evaluations)
        enough = 1 if is_last else POINTS_FOR_REFERENCE
        if self.reference is None and len(self._first_costs) >= enough:
            self.reference = default_reference(self._first_costs, self._infeasible_costs)
            self._first_costs = self._first_costs[:0]
            self._until_renewal = 0
        if self._until_renewal <= 0 or is_last:
            self._renew_figures(nfev)
        return self._figures

    def current(self, others: Sequence[Evaluations] = ()) -> ScoredEvaluations:
        """The front of all that it has received, and of ``others``, sorted by the costs."""
        front = self._counted_front()
        uncounted = [*map(self._scored, [*self._waiting.values(), *others])]
        return _front_of([front, *uncounted]) if uncounted else front

    def state(self) -> dict[str, Any]:
        return {
            "front": self._counted_front().state(),
            "waiting": [[*key, each.state()] for key, each in self._waiting.items()],
            "reference": self.reference,
            "first_costs": self._first_costs,
            "infeasible_costs": self._infeasible_costs,
            "until_renewal": self._until_renewal,
            "figures": self._figures,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._counted = [self._scored(Evaluations.restore(state["front"]))]
        self._waiting = {(g, i): Evaluations.restore(each) for g, i, each in state["waiting"]}
        self.reference = state["reference"]
        self._first_costs = state["first_costs"]
        self._infeasible_costs = state["infeasible_costs"]
        self._until_renewal = state["until_renewal"]
        self._figures = state["figures"]

    def _count(self, evaluations: Evaluations) -> None:
        self._counted.append(scored := self._scored(evaluations))
        if self.reference is None:
            self._note_for_reference(scored)

    def _note_for_reference(self, scored: ScoredEvaluations) -> None:
        is_usable = (abs(scored.costs) < MAX_USABLE_COST).all(axis=1)
        costs, is_feasible = scored.costs[is_usable], scored.violations[is_usable] == 0
        self._first_costs = np.unique(np.vstack([self._first_costs, costs[is_feasible]]), axis=0)
        infeasible = np.vstack([self._infeasible_costs, costs[~is_feasible]])
        self._infeasible_costs = infeasible[:POINTS_FOR_REFERENCE]

    def _counted_front(self) -> ScoredEvaluations:
        if len(self._counted) > 1:
            self._counted = [_front_of(self._counted)]
        return self._counted[0]

    def _scored(self, evaluations: Evaluations) -> ScoredEvaluations:
        if isinstance(evaluations, ScoredEvaluations):
            return evaluations
        return ordering.score(evaluations, self._signs)

    def _renew_figures(self, nfev: int) -> None:
        front = self._counted_front()
        costs = front.costs[front.violations == 0]
        is_many = len(self._objectives) > 3
        share = MANY_OBJECTIVES_RENEWAL_SHARE if is_many else RENEWAL_SHARE
        self._until_renewal = max(share * len(front), min(RUN_SHARE * nfev, MAX_RUN_PART))
        volume = math.nan if self.reference is None else pareto.hypervolume(costs, self.reference)
        self._figures = {"hypervolume": volume, "front_size": len(costs)}
        for name, sign, column in zip(self._objectives.names, self._signs.tolist(), costs.T):
            self._figures[f"best_{name}"] = sign * column.min().item() if len(column) else math.nan


def _front_of(parts: Sequence[ScoredEvaluations]) -> ScoredEvaluations:
    """Unlike ``join`` and ``take``, it spends no Python on each of a large front's points."""
    scores = np.concatenate([part.scores for part in parts])
    ids = np.concatenate([id_array(part.ids) for part in parts])
    rows = pareto.front_rows(ordering.costs(scores), ordering.violations(scores))
    info: dict[int, EvaluationInfo] = {}
    for part in parts:
        info |= part.info
    if info:
        for id_ in np.delete(ids, rows).tolist():
            info.pop(id_, None)
    x = np.concatenate([part.x for part in parts])
    values = np.concatenate([part.values for part in parts])
    return ScoredEvaluations(ids[rows], x[rows], values[rows], 0.0, info, scores[rows])


def _known(start: StartPoints) -> Evaluations:
    """The points of ``x0`` that came with values. Their ids are negative."""
    known = start.take(start.are_known)
    ids = np.arange(-len(known.x), 0)
    pairs = zip(ids.tolist(), known.violations.tolist())
    info = {id_: EvaluationInfo(violation=amount) for id_, amount in pairs if amount}
    return Evaluations(ids, known.x, known.values, 0.0, info)
