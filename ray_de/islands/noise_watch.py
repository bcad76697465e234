"""Noticing noise in a run that was not told of any."""

import math

from ray_de.core import ordering
from ray_de.core.ordering import BestPoint, ScoredEvaluations

WATCHED_POINTS = 200
# Results that agree this well differ by rounding alone, as those of a threaded sum can.
RELATIVE_TOLERANCE = 1e-12


class NoiseWatch:
    """Compares the evaluations of a point that an island has paid for twice.

    It looks at all of the first evaluations. To cost a cheap objective nothing, it then remembers
    only new best points, and looks only at each batch's first point, where ``NoiseCheck`` has its.

    Attributes:
        best: The best of the island's own evaluations.
        evidence: Two results of one point in words, once it has seen any that differ.
    """

    def __init__(self, sign: float, best: BestPoint) -> None:
        self.evidence: str | None = None
        self._sign = sign
        self._known: dict[bytes, tuple[float, float]] = {}  # each point's violation and cost
        self._set_best(best)

    def add(self, evaluations: ScoredEvaluations) -> None:
        if self.evidence:
            return
        x, scores = evaluations.x, evaluations.scores
        room = WATCHED_POINTS - len(self._known)
        for row in range(min(max(room, 1), len(x))):
            key = x[row].tobytes()
            if key in self._known:
                self._compare(self._known[key], ordering.violation_and_cost(scores, row))
            elif room > 0:
                self._known[key] = ordering.violation_and_cost(scores, row)
        if (best := self.best.updated(x, scores)) is not self.best:
            self._set_best(best)

    def _set_best(self, best: BestPoint) -> None:
        self.best = best
        if best.x is not None:
            self._known[best.x.tobytes()] = best.violation, best.cost
        if len(self._known) > WATCHED_POINTS:
            del self._known[next(iter(self._known))]

    def _compare(self, first: tuple[float, float], second: tuple[float, float]) -> None:
        violations, costs = zip(first, second)
        if math.inf in violations:  # a failure is not noise
            return
        if not math.isclose(*costs, rel_tol=RELATIVE_TOLERANCE):
            self.evidence = f"the values {self._sign * costs[0]!r} and {self._sign * costs[1]!r}"
        elif not math.isclose(*violations, rel_tol=RELATIVE_TOLERANCE):
            self.evidence = f"the violations {violations[0]!r} and {violations[1]!r}"
