"""What repeated evaluations of one point say about it."""

import math
from typing import NamedTuple

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Floats
from ray_de.core.ordering import BestPoint, ScoredEvaluations

TARGET_CONFIDENCE = 0.995
CONSTRAINT_MARGIN = 2.0  # in standard errors


class Sample(NamedTuple):
    """The means of one point's repeats. Those that gave no value are left out.

    Attributes:
        size: How many gave a value.
        cost: Their mean cost.
        stderr: Its standard error, or NaN with fewer than two values.
        violation: The sum of the constraints' means above 0, or infinity without a value.
        cautious_violation: The same, with each mean raised by ``CONSTRAINT_MARGIN``.
    """

    size: int = 0
    cost: float = math.inf
    stderr: float = math.nan
    violation: float = math.inf
    cautious_violation: float = math.inf

    @classmethod
    def at(cls, x: Floats, evaluations: ScoredEvaluations) -> "Sample":
        """Of those evaluations that were made at ``x``."""
        is_at_x = (evaluations.x == x).all(axis=1)
        repeats = evaluations.take(is_at_x & ordering.have_values(evaluations.scores))
        if not len(repeats):
            return cls()
        means, stderrs = _means_and_stderrs(np.column_stack([repeats.costs, repeats.constraints]))
        cautious = means[1:] + CONSTRAINT_MARGIN * np.nan_to_num(stderrs[1:])
        return cls(
            size=len(repeats),
            cost=float(means[0]),
            stderr=float(stderrs[0]),
            violation=float(np.fmax(means[1:], 0).sum()),
            cautious_violation=float(np.fmax(cautious, 0).sum()),
        )

    @property
    def sort_key(self) -> tuple[bool, float, float]:
        """A point that may be feasible only by luck comes after those that surely are."""
        return self.size == 0, self.cautious_violation, self.cost

    def may_reach(self, cost: float) -> bool:
        """Whether the means are feasible and that good."""
        return self.violation == 0 and self.cost <= cost

    def surely_reaches(self, cost: float) -> bool:
        """Whether they are so by more than noise explains, by a one-sided t-test."""
        if self.size < 2 or self.cautious_violation or self.cost > cost:
            return False
        from scipy.special import stdtrit

        return bool(self.cost + stdtrit(self.size - 1, TARGET_CONFIDENCE) * self.stderr <= cost)


class Estimate(NamedTuple):
    """An island's chosen point in a noisy run.

    Attributes:
        x: The point.
        raced: The repeats that chose it. Islands are compared by these alone.
        fresh: The repeats that were made after the choice, and so give an unbiased value.
        reaches_target: Whether the repeats show that it does.
    """

    x: Floats
    raced: Sample
    fresh: Sample
    reaches_target: bool

    @property
    def best(self) -> BestPoint:
        """The point with the means of its fresh repeats."""
        cost, violation = np.array([[self.fresh.cost], [self.fresh.violation]])
        return BestPoint(self.x, ordering.scores_of(cost, violation, sign=1.0))


def _means_and_stderrs(outputs: Floats) -> tuple[Floats, Floats]:
    """Of each column. One without noise gets its exact value, and a standard error of 0."""
    count = len(outputs)
    with np.errstate(all="ignore"):  # an output may be infinite, and one row has no variance
        origins = np.nan_to_num(outputs[0], posinf=0, neginf=0)
        means = origins + (outputs / count - origins / count).sum(axis=0)
        # Unlike a sum of squares, hypot neither overflows nor underflows.
        stderrs = np.hypot.reduce(outputs - means, initial=0) / math.sqrt(count * (count - 1))
    return means, stderrs
