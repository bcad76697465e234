"""Holding an outside solver to a budget, and keeping its record."""

from typing import Any

import numpy as np

from ray_de.campaign.instance import ProblemInstance
from ray_de.campaign.trace import RunTrace
from ray_de.core import ordering, seeds
from ray_de.core.arrays import Floats
from ray_de.core.evaluations import Evaluations, Request
from ray_de.core.failure import Failure
from ray_de.islands.pending import scored
from ray_de.islands.reports import Best

WORST_COST = 1e100  # for a failed evaluation: not every solver can rank NaN or infinity
UNCONSTRAINED = "outside solvers are not told of constraints; leave one of them out"


class Over(Exception):
    """The budget is spent or the target reached. It ends a solver that knows of neither."""


class BudgetedObjective:
    """The objective as a solver sees it: a cost to minimise over a real box."""

    def __init__(self, posed: ProblemInstance, seed: int) -> None:
        self.budget, self.space, self._seed = posed.budget, posed.objective.space, seed
        self.seed = seed % (2**31 - 1) + 1  # as any solver takes it
        self._objective, self._sign = posed.objective_for(seed), posed.sign
        goal = posed.goal if posed.stop_at_target else None
        self._goal = -np.inf if goal is None else posed.sign * goal
        self._best, self._nfev, self._generation = Best(), 0, 1
        self._improvements: list[tuple[int, float, float]] = []
        self._n_failed, self._first_failure = 0, list[Failure]()

    @property
    def is_over(self) -> bool:
        between_generations = self._nfev % self._generation == 0
        return self._nfev >= self.budget or (between_generations and self._best.reaches(self._goal))

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return list(zip(*(end.tolist() for end in self.space.start_box)))

    def start(self, count: int) -> Floats:
        """The points that our algorithms start from with this seed."""
        return self.space.start_box.sample(count, seeds.stream(self._seed, seeds.Purpose.START, 0))

    def count_in_generations(self, size: int) -> None:
        """For a solver that asks one point at a time, and would else meet targets before ours."""
        self._generation = size

    def cost(self, point: Any) -> float:
        return self.costs([point]).item()

    def costs(self, points: Any) -> Floats:
        x = np.array(points[: self.budget - self._nfev], float, order="C")
        if self.is_over:
            raise Over
        x = x.clip(*self.space.search_box)
        delivered: list[Evaluations] = []
        ids = range(self._nfev, self._nfev + len(x))
        self._objective.evaluate(Request(ids, x), delivered.append)
        if any(note.violation is not None for note in delivered[0].notes.values()):
            raise RuntimeError(UNCONSTRAINED)  # SciPy would reword a ValueError
        scores, failures = scored(delivered[0], self._sign), delivered[0].failures
        self._nfev, self._n_failed = ids.stop, self._n_failed + len(failures)
        self._first_failure = self._first_failure or failures[:1]
        if (best := self._best.challenged_by(x, scores)) is not self._best:
            self._best = best
            self._improvements.append((self._nfev, self._sign * best.cost, best.violation))
        if self.is_over:
            raise Over
        return np.fmin(scores[:, ordering.COST], WORST_COST)

    def course(self) -> RunTrace:
        if not self._improvements:
            raise self._first_failure[0].exception() if self._first_failure else Over
        nfev, best, violation = np.array(self._improvements).T
        nfev = np.minimum(nfev + -nfev % self._generation, self._nfev)
        history = {"nfev": nfev, "best": best, "violation": violation}
        return RunTrace(best[-1], violation[-1], self._nfev, self._n_failed, history)
