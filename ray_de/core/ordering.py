"""The one ordering of evaluations. Selection, ranks, migration and the result all use it.

A *score* is an evaluation's sort key. Other modules hold scores as the rows of an array, and
look into them only through this module.

A score has two entries, the violation and the cost, which are compared in that order; lower is
better. The cost is the objective's value, negated when maximising. A failed evaluation has an
infinite violation, which puts it behind every valid value, +inf included.

A point that was skipped for ``keep_feasible`` has no value either, and so an infinite violation
too. In place of a cost it has the amount by which it breaks those constraints. That puts it before
the failures, and leads a search to where the objective may be called.

A searcher may tolerate small violations for a while (``relax``). They are then marked by a minus
sign, and count as 0.

With several objectives a score has a cost for each. ``covers``, ``pareto_ranks`` and ``ranking``
then go by dominance. The functions that compare single costs look at the first objective alone,
so they serve only to find the least violation.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ray_de.core import pareto
from ray_de.core.arrays import Bools, Floats, Ints
from ray_de.core.evaluations import Evaluations, with_columns
from ray_de.core.failure import Failure
from ray_de.core.kernels import compilable, in_kernels_for, inline, kernel
from ray_de.core.objectives import Sign

SCORE_WIDTH = 2  # with one objective
_VIOLATION, _COST = 0, 1
_MAX_COUNTED = 400  # rows; more are sorted by merging
_MAX_VIOLATION = 1e300  # infinity is for failures


@compilable
def unscored(count: int, n_objectives: int = 1) -> Floats:
    """The scores of points that have no value, or none yet."""
    return np.full((count, _COST + n_objectives), np.inf)


def count_objectives(scores: Floats) -> int:
    return int(scores.shape[1]) - _COST


@kernel
def fill_scores(values: Floats, sign: float, scores: Floats) -> int:
    """Score values without constraints. Returns how many failed, by a cost of NaN or -inf."""
    failures = 0
    for i, value in enumerate(values):
        valid = sign * value > -np.inf
        scores[i, _VIOLATION] = 0.0 if valid else np.inf
        scores[i, _COST] = sign * value if valid else np.inf
        failures += not valid
    return failures


def _unconstrained_scores(values: Floats, sign: Sign) -> tuple[Floats, int]:
    """The scores, and how many failed. One failed objective fails the whole evaluation."""
    if not isinstance(sign, np.ndarray):
        scores = np.empty((len(values), SCORE_WIDTH))
        return scores, fill_scores(values, sign, scores)
    scores = np.zeros((len(values), _COST + len(sign)))
    scores[:, _COST:] = sign * with_columns(values, len(sign))
    has_failed = ~(scores > -np.inf).all(axis=1)
    scores[has_failed] = np.inf
    return scores, int(np.count_nonzero(has_failed))


def scores_of(values: Floats, violations: Floats, sign: Sign) -> Floats:
    """The scores of values with their violations. ``sign`` is -1 when maximising, and else 1."""
    scores, _ = _unconstrained_scores(values, sign)
    scores[:, _VIOLATION] += violations.clip(max=_MAX_VIOLATION)
    return scores


def costs(scores: Floats) -> Floats:
    """Each row's value or values, negated when maximising, and infinite if it has none."""
    if scores.shape[1] > SCORE_WIDTH:
        return cost_vectors(scores)
    return np.where(have_values(scores), scores[:, _COST], np.inf)


def cost_vectors(scores: Floats) -> Floats:
    """The costs with a column for each objective, even if there is only one."""
    return np.where(have_values(scores)[:, None], scores[:, _COST:], np.inf)


def with_costs(scores: Floats, new_costs: Floats) -> Floats:
    """Scores of one objective, in which the rows that have values get other costs."""
    narrow = scores[:, :SCORE_WIDTH].copy()
    np.copyto(narrow[:, _COST], new_costs, where=have_values(scores))
    return narrow


def violations(scores: Floats) -> Floats:
    """Each row's violation, tolerated or not, and infinite if it has no value."""
    return np.abs(scores[:, _VIOLATION])


def feasible_costs(scores: Floats) -> Floats:
    """The costs, with infinity for each infeasible row."""
    costs = np.empty(len(scores))
    _fill_feasible_costs(scores, costs)
    return costs


@kernel
def _fill_feasible_costs(scores: Floats, costs: Floats) -> None:
    for i in range(len(scores)):
        costs[i] = scores[i, _COST] if scores[i, _VIOLATION] == 0 else np.inf


def have_values(scores: Floats) -> Bools:
    """Which rows are of evaluations that neither failed nor were skipped."""
    return np.isfinite(scores[:, _VIOLATION])


def are_tolerated(scores: Floats) -> Bools:
    """Which rows are feasible, or count as such for now."""
    return scores[:, _VIOLATION] <= 0


def are_infeasible(scores: Floats) -> Bools:
    """Which rows have a value, and a violation that is not tolerated."""
    return have_values(scores) & ~are_tolerated(scores)


def values_of(scores: Floats, sign: Sign) -> Floats:
    """The objective's values, with NaN where there is none."""
    values = sign * costs(scores)
    values[~have_values(scores)] = np.nan
    return values


def violation_and_cost(scores: Floats, i: int) -> tuple[float, float]:
    """Row ``i`` as two Python numbers."""
    return abs(scores.item(i, _VIOLATION)), scores.item(i, _COST)


def relax(scores: Floats, epsilon: float) -> Floats:
    """The scores with violations up to ``epsilon`` tolerated, and no others."""
    relaxed = scores.copy()
    violation = violations(scores)
    is_tolerated = (violation > 0) & (violation <= epsilon)
    relaxed[:, _VIOLATION] = np.where(is_tolerated, -violation, violation)
    return relaxed


@inline
def cost_at(scores: Floats, i: int) -> float:
    """The cost of one row, for kernels."""
    cost: float = scores[i, _COST]
    return cost


@inline
def costs_at(scores: Floats, i: int) -> Floats:
    """The costs of one row, for kernels."""
    return scores[i, _COST:]


@kernel
def have_equal_violations(scores: Floats, i: int, j: int) -> bool:
    """Whether two rows have values, and only their costs can tell which is better."""
    violation = max(scores[i, _VIOLATION], 0.0)
    return bool(violation < np.inf and violation == max(scores[j, _VIOLATION], 0.0))


@kernel
def covers(scores: Floats, i: int, j: int) -> bool:
    """Whether row ``i`` dominates row ``j``, or equals it. The lesser violation dominates."""
    if not have_equal_violations(scores, i, j):
        return not precedes(scores, j, scores, i)
    n_worse = 0
    for k in range(_COST, scores.shape[1]):
        n_worse += scores[i, k] > scores[j, k]
    return n_worse == 0


@kernel
def lower_ideal(ideal: Floats, scores: Floats, i: int) -> None:
    """Lower each objective's least cost to that of row ``i``, if the row has a value."""
    if scores[i, _VIOLATION] < np.inf:
        for j in range(len(ideal)):
            ideal[j] = min(ideal[j], scores[i, _COST + j])


@kernel
def is_ranked(scores: Floats, i: int) -> bool:
    """Whether row ``i`` is before the failures: it has a value, or was skipped."""
    return bool(scores[i, _VIOLATION] < np.inf or scores[i, _COST] < np.inf)


@kernel
def precedes(a: Floats, i: int, b: Floats, j: int) -> bool:
    """Whether row ``i`` of ``a`` is strictly better than row ``j`` of ``b``."""
    first = max(a[i, _VIOLATION], 0.0)
    second = max(b[j, _VIOLATION], 0.0)
    return bool(first < second if first != second else a[i, _COST] < b[j, _COST])


@kernel
def gain(new: Floats, i: int, old: Floats, j: int) -> float:
    """How much better one score is than another: finite, and 0 where it cannot be measured."""
    after = max(new[i, _VIOLATION], 0.0)
    before = max(old[j, _VIOLATION], 0.0)
    difference: float = before - after if before != after else old[j, _COST] - new[i, _COST]
    return difference if 0 < difference < np.inf else 0.0


@kernel
def best_row(scores: Floats) -> int:
    """The first of the best rows."""
    best, least_violation, least_cost = 0, np.inf, np.inf
    for i in range(len(scores)):
        violation, cost = max(scores[i, _VIOLATION], 0.0), scores[i, _COST]
        if violation < least_violation or (violation == least_violation and cost < least_cost):
            best, least_violation, least_cost = i, violation, cost
    return best


@kernel
def best_row_before(scores: Floats, bar: Floats) -> int:
    """The first of the best rows if it is better than the one score in ``bar``, else -1."""
    best = best_row(scores)
    return best if precedes(scores, best, bar, 0) else -1


@kernel
def _merge_sort(scores: Floats, rows: Ints) -> None:
    count = len(rows)
    spare = np.arange(count)
    width = 1
    for i in range(count):
        rows[i] = i
    while width < count:
        for start in range(0, count, 2 * width):
            middle = min(start + width, count)
            end = min(start + 2 * width, count)
            a, b = start, middle
            for i in range(start, end):
                take_b = a == middle or (b < end and precedes(scores, spare[b], scores, spare[a]))
                rows[i] = spare[b] if take_b else spare[a]
                a += not take_b
                b += take_b
        for i in range(count):
            spare[i] = rows[i]
        width *= 2


@kernel
def _rank_by_counting(scores: Floats, rows: Ints) -> bool:
    """Place each row after as many as beat it. Returns False unless all rows are feasible.

    That is N² comparisons, but in SIMD and without a branch, which is quicker for few rows.
    """
    count = len(rows)
    costs = np.empty(count)
    for i in range(count):
        if scores[i, _VIOLATION] > 0:
            return False
        costs[i] = scores[i, _COST]
        rows[i] = -1
    for i in range(count):
        own, place = costs[i], 0
        for j in range(count):
            place += costs[j] < own
        while rows[place] >= 0:  # after its equals
            place += 1
        rows[place] = i
    return True


def ranking(scores: Floats) -> Ints:
    """Row numbers from best to worst; equals keep their order.

    With several objectives it goes by Pareto rank, and within a rank the least crowded are first.
    """
    if scores.shape[1] > SCORE_WIDTH:
        return _crowded_ranking(scores)
    return _ranking_by_cost(scores)


@in_kernels_for(ranking)
def _ranking_by_cost(scores: Floats) -> Ints:
    rows = np.empty(len(scores), np.int64)
    if len(scores) > _MAX_COUNTED or not _rank_by_counting(scores, rows):
        _merge_sort(scores, rows)
    return rows


def pareto_ranks(scores: Floats) -> Ints:
    """Each row's rank, from 0. The feasible go by dominance, and the others follow by violation."""
    is_feasible = are_tolerated(scores)
    ranks = np.empty(len(scores), np.int64)
    ranks[is_feasible] = feasible_ranks = pareto.ranks(scores[is_feasible, _COST:])
    if len(feasible_ranks) < len(scores):
        others = with_costs(scores[~is_feasible], np.zeros(1))
        _, places = np.unique(others, axis=0, return_inverse=True)
        ranks[~is_feasible] = feasible_ranks.max(initial=-1) + 1 + places.ravel()
    return ranks


def _crowded_ranking(scores: Floats) -> Ints:
    ranks = pareto_ranks(scores)
    rows = ranks.argsort(kind="stable")
    for group in np.split(rows, np.flatnonzero(np.diff(ranks[rows])) + 1):
        if len(group) > 2:
            group[:] = group[(-pareto.crowding(cost_vectors(scores[group]))).argsort(kind="stable")]
    return rows


@dataclass(slots=True, eq=False)
class ScoredEvaluations(Evaluations):
    """Evaluations with their sort keys, as a searcher is told them.

    Attributes:
        scores: A sort key per row: feasible points by their cost, then infeasible ones by their
            violation, then those skipped for ``keep_feasible`` by theirs, then failures.
    """

    scores: Floats

    @property
    def costs(self) -> Floats:
        """The values to minimise: negated when maximising, and infinite where there is none.

        With several objectives it has a column for each.
        """
        return costs(self.scores)

    @property
    def violations(self) -> Floats:
        """The sum of each point's constraints above 0, and infinite if it has no value."""
        return violations(self.scores)

    def ranking(self) -> Ints:
        """Row numbers from the best evaluation to the worst."""
        return ranking(self.scores)

    def take(self, rows: Ints | Bools | slice) -> "ScoredEvaluations":
        """Some of the rows."""
        return _with_scores(Evaluations.take(self, rows), self.scores[rows])

    @staticmethod
    def known(x: Floats, scores: Floats, sign: Sign) -> "ScoredEvaluations":
        """Points of which only the scores are known, such as migrants. Their ids are -1."""
        return ScoredEvaluations(np.full(len(x), -1), x, values_of(scores, sign), 0.0, {}, scores)


def score(evaluations: Evaluations, sign: Sign) -> ScoredEvaluations:
    """Give evaluations their scores. One whose value is of no use gets a failure in ``info``."""
    if isinstance(sign, np.ndarray):
        evaluations.values = with_columns(evaluations.values, len(sign))
    scores, n_failed = _unconstrained_scores(evaluations.values, sign)
    if n_failed or evaluations.info:
        for row, info in enumerate(evaluations.info_by_row()):
            if scores[row, _VIOLATION] == 0:
                scores[row, _VIOLATION] = min(info.violation or 0.0, _MAX_VIOLATION)
            elif info.skipped:
                scores[row, _COST] = min(info.violation or 0.0, _MAX_VIOLATION)
            elif info.failure is None:
                returned = evaluations.values[row].tolist()
                failure = Failure.unusable(f"the objective returned {returned}")
                evaluations.info[int(evaluations.ids[row])] = info._replace(failure=failure)
    return _with_scores(evaluations, scores)


def _with_scores(each: Evaluations, scores: Floats) -> ScoredEvaluations:
    return ScoredEvaluations(each.ids, each.x, each.values, each.seconds, each.info, scores)


class BestPoint(NamedTuple):
    """The best of some points.

    Attributes:
        x: The point, in the search's coordinates, or None while no point has a value.
        score: Its sort key, as an array of one row.
        residuals: Its residuals, if its evaluation is at hand and has any.
        searcher: The searcher of a portfolio that found it on this island, if one did.
        extras: Its extras, if its evaluation is at hand and has any.
    """

    x: Floats | None = None
    score: Floats = unscored(1)
    residuals: Floats | None = None
    searcher: str | None = None
    extras: dict[str, Any] | None = None

    @property
    def cost(self) -> float:
        """Its value, negated when maximising. It is NaN while no point has a value."""
        return float("nan") if self.x is None else self.score.item(0, _COST)

    @property
    def violation(self) -> float:
        """The sum of its constraints above 0."""
        return self.score.item(0, _VIOLATION)

    @property
    def feasible_cost(self) -> float:
        """Its cost if it is feasible, and else infinity."""
        score = self.score
        return np.inf if score.item(0, _VIOLATION) else score.item(0, _COST)

    def reaches(self, cost: float) -> bool:
        return self.violation == 0 and self.cost <= cost

    def updated(self, x: Floats, scores: Floats) -> "BestPoint":
        """The best of this and some more points. On a tie the earlier stays."""
        row = best_row_before(scores, self.score)
        if row < 0 or scores.item(row, _VIOLATION) == np.inf:  # a skipped point has no value
            return self
        return BestPoint(x[row].copy(), scores[row : row + 1].copy())

    def updated_by(self, evaluations: ScoredEvaluations) -> "BestPoint":
        """As ``updated``, and a new best point has its residuals and extras."""
        best = self.updated(evaluations.x, evaluations.scores)
        if best is self or not evaluations.info:
            return best
        info = evaluations.info_by_row()[best_row(evaluations.scores)]
        return best._replace(residuals=info.residuals, extras=info.extras)
