"""Adapters for other libraries' solvers.

The solvers keep their own defaults, except that tolerances which would stop them early are off.
"""

import itertools
import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ray_de.campaign.budgeted import BudgetedObjective, BudgetedObjectives
from ray_de.core import checks
from ray_de.core.arrays import Floats
from ray_de.core.extras import import_optional

Adapter = Callable[..., None]
"""Runs a solver on a budgeted objective, with options, until it is stopped or gives up."""

_MINION_ALGORITHMS = (
    *("ARRDE", "LSHADE", "jSO", "LSRTDE", "RDEX", "JADE", "DE", "j2020", "NLSHADE_RSP"),
    *("LSHADE_cnEpSin", "AGSK", "ABC", "PSO", "SPSO2011", "DMSPSO", "BIPOP_aCMAES", "RCMAES"),
)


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


def _pymoo(
    build: Callable[..., Any], objectives: BudgetedObjectives, population: int = 100, **options: Any
) -> None:
    """Its one constraint is the sum of the violations, which is what pymoo would rank by."""
    import_optional("pymoo", "a solver from pymoo")
    from pymoo.core.problem import Problem
    from pymoo.core.termination import NoTermination

    class PymooProblem(Problem):  # type: ignore[misc]
        def _evaluate(self, x: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
            out["F"], out["G"] = objectives.costs_and_violations(x)

    low, high = objectives.space.start_box
    problem = PymooProblem(len(low), objectives.n_objectives, n_ieq_constr=1, xl=low, xu=high)
    start = objectives.start_points(population)
    # pymoo would take any option, and ignore those that it does not know.
    known = ["population", *(build.__kwdefaults__ or ())]
    for option in options:
        checks.one_of("option", option, known)
    algorithm = build(start, objectives.n_objectives, **options)
    algorithm.setup(problem, termination=NoTermination(), seed=objectives.solver_seed)
    with warnings.catch_warnings():  # NSGA-III would switch off all warnings for good
        algorithm.run()


def _nsga2(start: Floats, n_objectives: int, *, n_offsprings: int | None = None) -> Any:
    from pymoo.algorithms.moo.nsga2 import NSGA2

    return NSGA2(pop_size=len(start), sampling=start, n_offsprings=n_offsprings)


def _nsga3(start: Floats, n_objectives: int) -> Any:
    """With the finest grid of reference directions that the population can fill."""
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.operators.selection.tournament import TournamentSelection
    from pymoo.util.ref_dirs import get_reference_directions

    if len(start) < n_objectives:
        raise ValueError(f"population must be at least the number of objectives, {n_objectives}")
    partitions = next(
        h for h in itertools.count(1) if math.comb(h + n_objectives, h + 1) > len(start)
    )
    directions = get_reference_directions("das-dennis", n_objectives, n_partitions=partitions)
    selection = TournamentSelection(func_comp=_least_violating)
    return NSGA3(directions, pop_size=len(start), sampling=start, selection=selection)


def _least_violating(members: Any, pairs: Any, **context: Any) -> Any:
    """NSGA-III's tournament. pymoo's own breaks some ties without its seed.

    The pairs come in random order, so the first of equals is a random one.
    """
    winners = members.get("CV")[pairs, 0].argmin(axis=1)
    return np.take_along_axis(pairs, winners[:, None], axis=1)


def _gde3(
    start: Floats,
    n_objectives: int,
    *,
    variant: str = "DE/rand/1/bin",
    CR: float = 0.5,
    F: float | list[float] | None = None,
    crowding: str = "cd",
) -> Any:
    from pymoo.algorithms.moo.gde3 import GDE3
    from pymoo.operators.survival.rank_and_crowding import RankAndCrowding

    survival = RankAndCrowding(crowding_func=crowding)
    return GDE3(len(start), variant, CR, F, sampling=start, survival=survival)


FOR_ONE_OBJECTIVE: dict[str, Adapter] = {
    "scipy/de": _scipy,
    **{f"pygmo/{name}": partial(_pygmo, name) for name in ("de", "sade", "de1220")},
    **{f"minionpy/{name}": partial(_minionpy, name) for name in _MINION_ALGORITHMS},
    "cma/cma-es": partial(_cma, restarts=0),
    "cma/ipop": partial(_cma, restarts=20),
    "cma/lq": partial(_cma, restarts=20, surrogate=True),
}
FOR_SEVERAL_OBJECTIVES: dict[str, Adapter] = {
    "pymoo/nsga2": partial(_pymoo, _nsga2),
    "pymoo/nsga3": partial(_pymoo, _nsga3),
    "pymoo/gde3": partial(_pymoo, _gde3),
}
SOLVERS = FOR_ONE_OBJECTIVE | FOR_SEVERAL_OBJECTIVES
