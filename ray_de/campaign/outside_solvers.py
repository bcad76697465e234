"""Other libraries' solvers, with their own defaults, except that they do not stop early."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ray_de.campaign.budgeted import BudgetedObjective
from ray_de.core import checks
from ray_de.core.extras import need

Solver = Callable[..., object]
"""From a meter and options. It runs until the meter ends it, or until it gives up."""

_MINION = (
    *("ARRDE", "LSHADE", "jSO", "LSRTDE", "RDEX", "JADE", "DE", "j2020", "NLSHADE_RSP"),
    *("LSHADE_cnEpSin", "AGSK", "ABC", "PSO", "SPSO2011", "DMSPSO", "BIPOP_aCMAES", "RCMAES"),
)


def _scipy(meter: BudgetedObjective, population: int | None = None, **options: Any) -> None:
    from scipy.optimize import differential_evolution

    size = population or max(options.get("popsize", 15) * meter.space.dim, 5)
    defaults = {"init": meter.start(size), "maxiter": meter.budget, "tol": 0, "polish": False}
    meter.count_in_generations(size)
    cost = (lambda x: meter.costs(x.T)) if options.get("vectorized") else meter.cost
    differential_evolution(cost, meter.bounds, rng=meter.seed, **defaults | options)


def _pygmo(name: str, meter: BudgetedObjective, population: int = 50, **options: Any) -> None:
    pygmo = need("pygmo", f"pygmo/{name}")

    class Problem:  # a closure, since pygmo copies what a problem holds
        def fitness(self, x: Any) -> Any:
            return meter.costs([x])

        def get_bounds(self) -> Any:
            return tuple(meter.space.start_box)

    defaults = {"gen": min(meter.budget, 2**31), "ftol": 0, "xtol": 0, "seed": meter.seed}
    algorithm = pygmo.algorithm(getattr(pygmo, name)(**defaults | options))
    meter.count_in_generations(population)
    members = pygmo.population(Problem(), seed=meter.seed)
    for point in meter.start(population):
        members.push_back(point)
    algorithm.evolve(members)


def _minion(
    name: str, meter: BudgetedObjective, population: int | None = None, **options: Any
) -> None:
    size = {"population_size": population} if population else {}
    need("minionpy", f"minionpy/{name}").Minimizer(
        lambda x: meter.costs(x).tolist(),
        meter.bounds,
        algo=name,
        maxevals=meter.budget,
        seed=meter.seed,
        options={"x_tol": -1.0, "f_tol": -1.0} | size | options,
    ).optimize()


def _cma(
    meter: BudgetedObjective,
    *,
    restarts: int,
    surrogate: bool = False,
    population: int | None = None,
    sigma: float = 0.2,
    **options: Any,
) -> None:
    """In the unit cube, so that ``sigma`` is a share of each range."""
    with warnings.catch_warnings(action="ignore"):  # it misses Matplotlib's pyplot, and the like
        cma = need("cma", "CMA-ES")
    low, high = meter.space.start_box
    width = np.where(high > low, high - low, 1.0)
    rng, starts = np.random.default_rng(meter.seed), iter(meter.start(restarts + 2))
    defaults: dict[str, Any] = {
        "bounds": [0, 1] if meter.space.confined else [None, None],
        "randn": lambda *shape: rng.standard_normal(shape),
        "seed": np.nan,  # or it would seed NumPy's global generator
        "verbose": -9,
        "verb_log": 0,
        "signals_filename": "",
    }
    if restarts == 0:
        defaults |= {"maxiter": np.inf, "tolfun": 0, "tolfunhist": 0, "tolx": 0}
        defaults["tolxstagnation"] = False
    options = defaults | ({"popsize": population} if population else {}) | options
    for option in options:
        checks.one_of("option", option, cma.CMAOptions.defaults())

    def start() -> Any:
        return (next(starts) - low) / width

    def costs(points: Any) -> Any:
        return meter.costs(low + width * np.array(points)).tolist()

    if surrogate:
        cma.fmin_lq_surr2(lambda z: costs([z])[0], start, sigma, options, restarts=restarts)
    else:
        cma.fmin2(None, start, sigma, options, restarts=restarts, parallel_objective=costs)


SOLVERS: dict[str, Solver] = {
    "scipy/de": _scipy,
    **{f"pygmo/{name}": partial(_pygmo, name) for name in ("de", "sade", "de1220")},
    **{f"minionpy/{name}": partial(_minion, name) for name in _MINION},
    "cma/cma-es": partial(_cma, restarts=0),
    "cma/ipop": partial(_cma, restarts=20),
    "cma/lq": partial(_cma, restarts=20, surrogate=True),
}
