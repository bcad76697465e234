"""Adapters for other libraries' solvers, and the objective that holds them to a budget.

The solvers keep their own defaults, except that tolerances which would stop them early are off.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ray_de.campaign.cases import ProblemInstance
from ray_de.campaign.trace import RunTrace
from ray_de.core import checks, ordering, seeds
from ray_de.core.arrays import Floats
from ray_de.core.evaluations import Evaluations, Points
from ray_de.core.extras import import_optional
from ray_de.core.failure import Failure
from ray_de.core.ordering import BestPoint
from ray_de.islands.estimate import Sample
from ray_de.islands.repeats import planned_repeats

WORST_COST = 1e100  # for a failed evaluation: not every solver can rank NaN or infinity
CONSTRAINTS_REFUSED = "outside solvers are not told of constraints; leave one of them out"

Adapter = Callable[..., None]
"""Runs a solver on a ``BudgetedObjective``, with options, until it is stopped or gives up."""

_MINION_ALGORITHMS = (
    *("ARRDE", "LSHADE", "jSO", "LSRTDE", "RDEX", "JADE", "DE", "j2020", "NLSHADE_RSP"),
    *("LSHADE_cnEpSin", "AGSK", "ABC", "PSO", "SPSO2011", "DMSPSO", "BIPOP_aCMAES", "RCMAES"),
)


class StopSolver(Exception):
    """Raised from the objective to end a solver, once the budget is spent or the target met."""


class BudgetedObjective:
    """A problem as an outside solver sees it: a cost to minimise over a real box.

    It counts the evaluations, records each improvement, and raises ``StopSolver`` at the end.

    On a noisy problem it keeps back as many fresh repeats as our own runs make, to measure the
    solver's best point. No single evaluation then meets the target.
    """

    def __init__(self, problem: ProblemInstance, seed: int) -> None:
        self._repeats = planned_repeats(problem.budget)[1] if problem.noisy else 0
        self.budget = problem.budget - self._repeats
        self.space = problem.objective.space
        self.solver_seed = seed % (2**31 - 1) + 1  # in a range that every solver takes
        self._seed = seed
        self._objective = problem.seeded_objective(seed)
        self._sign = problem.sign
        stopping_value = None if problem.noisy else problem.stopping_value
        self._target_cost = -np.inf if stopping_value is None else problem.sign * stopping_value
        self._generation_size = 1
        self._best = BestPoint()
        self._improvements: list[tuple[int, float, float]] = []  # nfev, value, violation
        self._nfev = 0
        self._n_failed = 0
        self._first_failure: Failure | None = None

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

    def start_points(self, count: int) -> Floats:
        """The points that our algorithms start from with this seed."""
        return self.space.start_box.sample(count, seeds.stream(self._seed, seeds.Purpose.START, 0))

    def count_in_generations(self, size: int) -> None:
        """Count a target as met only at the end of a generation of ``size`` points.

        A solver that asks for one point at a time would otherwise meet targets before ours.
        """
        self._generation_size = size

    def cost(self, point: Any) -> float:
        return self.costs([point]).item()

    def costs(self, points: Any) -> Floats:
        """Evaluate as many of the points, of shape (n, dim), as the budget allows."""
        x = np.array(points[: self.budget - self._nfev], float, order="C")
        if self.is_finished:
            raise StopSolver
        x = x.clip(*self.space.search_box)
        evaluations = ordering.score(self._evaluate(x), self._sign)
        self._record(x, evaluations.scores, evaluations.failures)
        if self.is_finished:
            raise StopSolver
        return np.fmin(evaluations.costs, WORST_COST)

    def trace(self) -> RunTrace:
        """The record of the run. If no evaluation gave a value, raises the first failure."""
        if not self._improvements:
            if self._first_failure is not None:
                raise self._first_failure.exception()
            raise RuntimeError("no evaluation gave a value")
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
        repeats = ordering.score(self._evaluate(np.tile(x, (self._repeats, 1))), self._sign)
        self._nfev += len(repeats)
        self._n_failed += len(repeats.failures)
        return self._sign * Sample.at(x, repeats).cost

    def _evaluate(self, x: Floats) -> Evaluations:
        delivered: list[Evaluations] = []
        ids = range(self._nfev, self._nfev + len(x))
        self._objective.evaluate(Points(ids, x), delivered.append)
        evaluations = delivered[0]
        if any(info.violation is not None for info in evaluations.info.values()):
            raise RuntimeError(CONSTRAINTS_REFUSED)  # SciPy would reword a ValueError
        return evaluations

    def _record(self, x: Floats, scores: Floats, failures: list[Failure]) -> None:
        self._nfev += len(x)
        self._n_failed += len(failures)
        if failures and self._first_failure is None:
            self._first_failure = failures[0]
        best = self._best.updated(x, scores)
        if best is not self._best:
            self._best = best
            self._improvements.append((self._nfev, self._sign * best.cost, best.violation))


def _scipy(objective: BudgetedObjective, population: int | None = None, **options: Any) -> None:
    from scipy.optimize import differential_evolution

    size = population or max(options.get("popsize", 15) * objective.space.dim, 5)
    defaults = {
        "init": objective.start_points(size),
        "maxiter": objective.budget,
        "tol": 0,
        "polish": False,
    }
    objective.count_in_generations(size)
    cost = (lambda x: objective.costs(x.T)) if options.get("vectorized") else objective.cost
    differential_evolution(cost, objective.bounds, rng=objective.solver_seed, **defaults | options)


def _pygmo(name: str, objective: BudgetedObjective, population: int = 50, **options: Any) -> None:
    pygmo = import_optional("pygmo", f"pygmo/{name}")

    class PygmoProblem:  # a closure, since pygmo copies what a problem holds
        def fitness(self, x: Any) -> Any:
            return objective.costs([x])

        def get_bounds(self) -> Any:
            return tuple(objective.space.start_box)

    defaults = {
        "gen": min(objective.budget, 2**31),
        "ftol": 0,
        "xtol": 0,
        "seed": objective.solver_seed,
    }
    algorithm = pygmo.algorithm(getattr(pygmo, name)(**defaults | options))
    objective.count_in_generations(population)
    members = pygmo.population(PygmoProblem(), seed=objective.solver_seed)
    for point in objective.start_points(population):
        members.push_back(point)
    algorithm.evolve(members)


def _minionpy(
    name: str, objective: BudgetedObjective, population: int | None = None, **options: Any
) -> None:
    minionpy = import_optional("minionpy", f"minionpy/{name}")
    defaults = {"x_tol": -1.0, "f_tol": -1.0}
    if population:
        defaults["population_size"] = population
    minionpy.Minimizer(
        lambda x: objective.costs(x).tolist(),
        objective.bounds,
        algo=name,
        maxevals=objective.budget,
        seed=objective.solver_seed,
        options=defaults | options,
    ).optimize()


def _cma(
    objective: BudgetedObjective,
    *,
    restarts: int,
    surrogate: bool = False,
    population: int | None = None,
    sigma: float = 0.2,
    **options: Any,
) -> None:
    """Run pycma in the unit cube, so that ``sigma`` is a share of each range."""
    with warnings.catch_warnings(action="ignore"):  # it misses Matplotlib's pyplot, and the like
        cma = import_optional("cma", "CMA-ES")
    low, high = objective.space.start_box
    width = np.where(high > low, high - low, 1.0)
    rng = np.random.default_rng(objective.solver_seed)
    starts = iter(objective.start_points(restarts + 2))
    defaults: dict[str, Any] = {
        "bounds": [0, 1] if objective.space.confined else [None, None],
        "randn": lambda *shape: rng.standard_normal(shape),
        "seed": np.nan,  # or it would seed NumPy's global generator
        "verbose": -9,
        "verb_log": 0,
        "signals_filename": "",
    }
    if restarts == 0:
        defaults |= {"maxiter": np.inf, "tolfun": 0, "tolfunhist": 0, "tolx": 0}
        defaults["tolxstagnation"] = False
    if population:
        defaults["popsize"] = population
    options = defaults | options
    for option in options:
        checks.one_of("option", option, cma.CMAOptions.defaults())

    def next_start() -> Any:
        return (next(starts) - low) / width

    def costs(points: Any) -> Any:
        return objective.costs(low + width * np.array(points)).tolist()

    if surrogate:
        cma.fmin_lq_surr2(lambda z: costs([z])[0], next_start, sigma, options, restarts=restarts)
    else:
        cma.fmin2(None, next_start, sigma, options, restarts=restarts, parallel_objective=costs)


SOLVERS: dict[str, Adapter] = {
    "scipy/de": _scipy,
    **{f"pygmo/{name}": partial(_pygmo, name) for name in ("de", "sade", "de1220")},
    **{f"minionpy/{name}": partial(_minionpy, name) for name in _MINION_ALGORITHMS},
    "cma/cma-es": partial(_cma, restarts=0),
    "cma/ipop": partial(_cma, restarts=20),
    "cma/lq": partial(_cma, restarts=20, surrogate=True),
}
