"""A problem as another library's solver sees it, which holds that solver to the budget."""

from typing import Any

import numpy as np

from ray_de.campaign.cases import ProblemInstance
from ray_de.campaign.trace import FrontTrace, RunTrace
from ray_de.core import ordering, seeds
from ray_de.core.arrays import Floats
from ray_de.core.evaluations import Evaluations, Points
from ray_de.core.failure import Failure
from ray_de.core.ordering import BestPoint, ScoredEvaluations
from ray_de.islands.estimate import Sample
from ray_de.islands.repeats import planned_repeats

WORST_COST = 1e100  # for a failed evaluation: not every solver can rank NaN or infinity
CONSTRAINTS_REFUSED = "outside solvers are not told of constraints; leave one of them out"


class StopSolver(Exception):
    """Raised from the objective to end a solver, once the budget is spent or the target met."""


class _Budgeted:
    """Evaluates points of a real box, and counts them and their failures."""

    def __init__(self, problem: ProblemInstance, seed: int) -> None:
        objectives = problem.objective.objectives
        self.budget = problem.budget
        self.space = problem.objective.space
        self.solver_seed = seed % (2**31 - 1) + 1  # in a range that every solver takes
        self._seed = seed
        self._objective = problem.seeded_objective(seed)
        self._sign: Any = objectives.signs if objectives else problem.sign
        self._nfev = 0
        self._n_failed = 0
        self._first_failure: Failure | None = None

    @property
    def is_finished(self) -> bool:
        return self._nfev >= self.budget

    def start_points(self, count: int) -> Floats:
        """The points that our algorithms start from with this seed."""
        return self.space.start_box.sample(count, seeds.stream(self._seed, seeds.Purpose.START, 0))

    def _affordable(self, points: Any) -> Floats:
        """As many of the points, of shape (n, dim), as the budget allows."""
        if self.is_finished:
            raise StopSolver
        x = np.array(points[: self.budget - self._nfev], float, order="C")
        return x.clip(*self.space.search_box)

    def _evaluate(self, x: Floats) -> ScoredEvaluations:
        delivered: list[Evaluations] = []
        ids = range(self._nfev, self._nfev + len(x))
        self._objective.evaluate(Points(ids, x), delivered.append)
        evaluations = ordering.score(delivered[0], self._sign)
        self._check(evaluations)
        failures = evaluations.failures
        self._nfev += len(x)
        self._n_failed += len(failures)
        if failures and self._first_failure is None:
            self._first_failure = failures[0]
        return evaluations

    def _check(self, evaluations: Evaluations) -> None:
        """Refuse evaluations that the solver cannot be told."""

    def _no_value(self) -> BaseException:
        if self._first_failure is None:
            return RuntimeError("no evaluation gave a value")
        return self._first_failure.exception()


class BudgetedObjective(_Budgeted):
    """One cost to minimise. It records each improvement, and raises ``StopSolver`` at the end.

    On a noisy problem it keeps back as many fresh repeats as our own runs make, to measure the
    solver's best point. No single evaluation then meets the target.
    """

    def __init__(self, problem: ProblemInstance, seed: int) -> None:
        super().__init__(problem, seed)
        self._repeats = planned_repeats(problem.budget)[1] if problem.noisy else 0
        self.budget -= self._repeats
        stopping_value = None if problem.noisy else problem.stopping_value
        self._target_cost = -np.inf if stopping_value is None else problem.sign * stopping_value
        self._generation_size = 1
        self._best = BestPoint()
        self._improvements: list[tuple[int, float, float]] = []  # nfev, value, violation

    @property
    def is_finished(self) -> bool:
        """Whether the budget is spent, or a generation has ended with the target met."""
        if self._nfev >= self.budget:
            return True
        return self._nfev % self._generation_size == 0 and self._best.reaches(self._target_cost)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        low, high = self.space.start_box
        return list(zip(low.tolist(), high.tolist()))

    def count_in_generations(self, size: int) -> None:
        """Count a target as met only at the end of a generation of ``size`` points.

        A solver that asks for one point at a time would otherwise meet targets before ours.
        """
        self._generation_size = size

    def cost(self, point: Any) -> float:
        return self.costs([point]).item()

    def costs(self, points: Any) -> Floats:
        """Evaluate as many of the points, of shape (n, dim), as the budget allows."""
        x = self._affordable(points)
        evaluations = self._evaluate(x)
        best = self._best.updated(x, evaluations.scores)
        if best is not self._best:
            self._best = best
            self._improvements.append((self._nfev, self._sign * best.cost, best.violation))
        if self.is_finished:
            raise StopSolver
        return np.fmin(evaluations.costs, WORST_COST)

    def trace(self) -> RunTrace:
        """The record of the run. If no evaluation gave a value, raises the first failure."""
        if not self._improvements:
            raise self._no_value()
        nfev, best, violation = np.array(self._improvements).T
        rest_of_generation = -nfev % self._generation_size
        nfev = np.minimum(nfev + rest_of_generation, self._nfev)
        value = self._measure_best() if self._repeats else best[-1]
        return RunTrace(
            value=value,
            violation=violation[-1],
            nfev=self._nfev,
            n_failed=self._n_failed,
            history={"nfev": nfev, "best": best, "violation": violation},
        )

    def _measure_best(self) -> float:
        """Spend the fresh repeats on the best point, and return their mean."""
        x = self._best.x
        assert x is not None
        repeats = self._evaluate(np.tile(x, (self._repeats, 1)))
        return float(self._sign * Sample.at(x, repeats).cost)

    def _check(self, evaluations: Evaluations) -> None:
        if any(info.violation is not None for info in evaluations.info.values()):
            raise RuntimeError(CONSTRAINTS_REFUSED)  # SciPy would reword a ValueError


class BudgetedObjectives(_Budgeted):
    """Several costs to minimise, under constraints. It raises ``StopSolver`` at the end."""

    def __init__(self, problem: ProblemInstance, seed: int) -> None:
        super().__init__(problem, seed)
        self.n_objectives = problem.n_objectives
        self._costs: list[Floats] = []
        self._violations: list[Floats] = []

    def costs_and_violations(self, points: Any) -> tuple[Floats, Floats]:
        """Evaluate as many of the points, of shape (n, dim), as the budget allows."""
        evaluations = self._evaluate(self._affordable(points))
        self._costs.append(evaluations.costs)
        self._violations.append(evaluations.violations)
        if self.is_finished:
            raise StopSolver
        return np.fmin(evaluations.costs, WORST_COST), np.fmin(evaluations.violations, WORST_COST)

    def trace(self) -> FrontTrace:
        """The record of the run. If no evaluation gave a value, raises the first failure."""
        violations = np.concatenate(self._violations)
        if np.isinf(violations).all():
            raise self._no_value()
        return FrontTrace(self._sign * np.vstack(self._costs), violations, self._n_failed, {})
