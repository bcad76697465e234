"""``differential_evolution``, with the interface of SciPy's."""

import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ray_de.api import minimize
from ray_de.catalogue.algorithms import Algorithm, as_algorithm
from ray_de.core import checks, limits
from ray_de.core.searcher import Searcher
from ray_de.core.warning import warn
from ray_de.result import Stop
from ray_de.runtime import early_warnings
from ray_de.scipy_api import functions
from ray_de.scipy_api.arguments import Domain, Start, classic_de, seed_of
from ray_de.scipy_api.constraints import Constraints
from ray_de.scipy_api.monitor import SciPyMonitor, add_violations, of_result
from ray_de.scipy_api.polish import polish_result
from ray_de.settings import Tracking, Workers
from ray_de.store import layout

STRATEGY = "best1bin"
MAXITER = 1000
MUTATION = (0.5, 1)
RECOMBINATION = 0.7
INIT = "latinhypercube"
UPDATING = "immediate"


def differential_evolution(
    func: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    strategy: str | Callable[..., Any] = STRATEGY,
    maxiter: int | None = MAXITER,
    popsize: int = 15,
    tol: float = 0.01,
    mutation: Any = MUTATION,
    recombination: float = RECOMBINATION,
    rng: Any = None,
    callback: Callable[..., Any] | None = None,
    disp: bool = False,
    polish: bool | Callable[..., Any] = True,
    init: Any = INIT,
    atol: float = 0,
    updating: str = UPDATING,
    workers: int | Workers | functions.Map = 1,
    constraints: Any = (),
    x0: Any = None,
    *,
    integrality: Any = None,
    vectorized: bool = False,
    seed: Any = None,
    algorithm: str | Algorithm | Searcher | None = None,
    run_dir: str | os.PathLike[str] | None = None,
    address: str | None = None,
    tracking: str | bool | Tracking | None = None,
) -> OptimizeResult:
    """Minimise a function, with the arguments and the result of SciPy's function of this name.

    >>> result = differential_evolution(lambda x: (x[0] - 2) ** 2 + 1, [(-5, 5)], rng=1)
    >>> result.success, round(float(result.x[0]), 4)
    (True, 2.0)

    Args:
        func: The objective, called as ``func(x, *args)``. Its exceptions end the search.
        bounds: A finite (min, max) for each of the D variables, or SciPy's ``Bounds``.
        args: Further arguments of ``func``.
        strategy: "best1", "best2", "rand1", "rand2", "currenttobest1" or "randtobest1", followed by
            "bin" or "exp". Or ``strategy(index, population, rng=)``, which returns one member's
            trial, and finds the best member in row 0.
        maxiter: The most generations after the first. The budget is (maxiter + 1) S evaluations.
        popsize: The population has S members: so many for each variable that is not pinned, and
            at least 5.
        tol: The search has converged once the standard deviation of the members' values is at
            most ``atol`` plus this share of the size of their mean.
        mutation: F, or a range from which each generation draws its F.
        recombination: CR.
        rng: A seed or a NumPy generator. By default NumPy's global state gives the seed.
        callback: Called after each generation as ``callback(intermediate_result)`` if its
            parameter has that name, and else as ``callback(x, convergence)``. A true return value
            or ``StopIteration`` ends the evolution.
        disp: Whether to print a line for each generation.
        polish: Whether L-BFGS-B, or with constraints trust-constr, goes on from the best point.
            Or ``polish(func, x0, bounds=, constraints=)``, which returns an ``OptimizeResult``.
        init: "latinhypercube", "sobol" (which rounds S up to a power of 2), "halton", "random",
            or the members as an array of shape (S, D).
        atol: See ``tol``.
        updating: "immediate", or "deferred", which parallel workers and ``vectorized`` need.
        workers: How many evaluations run at once on Ray, -1 for every CPU, ``Workers(...)``, or a
            function like ``map``. With 1 they run in this process, unless there is an address.
        constraints: One or several of ``NonlinearConstraint``, ``LinearConstraint`` and
            ``Bounds``. The evolution calls ``func`` only where they are met.
        x0: A point that takes the first member's place.
        integrality: For each variable, whether it takes only whole numbers.
        vectorized: ``func`` takes an array of shape (D, n), and returns n values.
        seed: The older name of ``rng``.
        algorithm: As in ``minimize``. It takes the place of ``strategy``, ``mutation``,
            ``recombination``, ``init`` and ``updating``, and chooses its own population.
        run_dir: A folder to store the run in. The same call again resumes it, and a larger
            ``maxiter`` or a smaller ``tol`` takes it further.
        address: A Ray cluster, as in ``minimize``.
        tracking: An MLflow URI, True for the default store, or ``Tracking(...)``.

    Returns:
        SciPy's ``OptimizeResult``, with ``x``, ``fun``, ``nfev``, ``nit``, ``success``,
        ``message``, ``population`` and ``population_energies``. It has ``jac`` if the polish found
        the point, and with constraints ``constr``, ``constr_violation`` and ``maxcv``.
    """
    _check_functions(func, callback)
    args = () if args is None else tuple(args)
    maxiter = MAXITER if maxiter is None else checks.integer("maxiter", maxiter, low=0)
    checks.one_of("updating", updating, ("immediate", "deferred"))
    domain = Domain.parse(bounds, integrality)
    start = Start.parse(init, popsize, x0, domain)
    constraints = Constraints(() if constraints is None else constraints, domain.space)
    ray_workers = _ray_workers(workers, address)
    is_parallel = callable(workers) or ray_workers.n not in (0, 1)
    if vectorized and (callable(workers) or ray_workers.n):
        warn("differential_evolution: the 'workers' take one point each, so vectorized is off.")
        vectorized = False
    if algorithm is None:
        updating = _possible_updating(updating, is_parallel, vectorized)
        algorithm = classic_de(strategy, mutation, recombination, updating, start, domain.space)
        last_generation: float = maxiter
    else:
        algorithm = as_algorithm(algorithm)
        _refuse_beside(algorithm, strategy, mutation, recombination, init, updating)
        last_generation = math.inf  # its generations have other sizes, so the budget decides

    is_local = not (ray_workers.n or address)
    objective: functions.Scalar | functions.Vectorized
    if callable(workers):
        objective = functions.Mapped(func, is_local, workers)
    else:
        objective = (functions.Vectorized if vectorized else functions.Scalar)(func, is_local)
    monitor = SciPyMonitor(
        domain.space,
        constraints,
        tol=_tolerance("tol", tol),
        atol=_tolerance("atol", atol),
        maxiter=last_generation,
        callback=callback and of_result(callback, lambda result: (result.x, result.convergence)),
        disp=bool(disp),
        counts_calls=bool(vectorized),
    )
    is_stored = run_dir is not None and layout.can_resume(checks.path("run_dir", run_dir))
    stop = _minimize(
        objective,
        domain.space,
        budget=min((maxiter + 1) * start.size, limits.BUDGET),
        algorithm=algorithm,
        seed=seed_of(rng, seed, is_stored),
        args=args,
        vectorized=isinstance(objective, functions.Vectorized),
        x0=start.points,
        constraints=constraints.for_search(escapes=is_local),
        workers=ray_workers,
        address=address,
        run_dir=run_dir,
        record="auto" if run_dir or tracking else "generations",
        tracking=tracking,
        on_error="record" if is_local or ray_workers.timeout else "raise",
        callback=monitor,
        progress=False,
    )

    result = monitor.result(monitor.stop or stop)
    if polish:
        of_one_point = functions.of_one_point(func, args, vectorized)
        polish_result(result, polish, of_one_point, domain, constraints)
    add_violations(result, constraints)
    if constraints and result.maxcv:
        result.message = f"The best point breaks a constraint: MAXCV = {result.maxcv}"
    return result


def _minimize(*args: Any, **settings: Any) -> Stop | None:
    """Make the run, and return why it stopped. The user's exceptions come out as they were."""
    try:
        with early_warnings.silenced():  # their advice is of settings that SciPy lacks
            return minimize(*args, **settings).stop
    except functions.Escaped as escaped:
        error = escaped.error
    except Exception as raised:
        if notes := getattr(raised, "__notes__", None):
            notes[:] = [note for note in notes if "on_error" not in note]
        raise
    raise error  # outside the handler, so that the user's traceback stands alone


def _check_functions(func: object, callback: object) -> None:
    if not callable(func):
        raise TypeError(f"func must be a function, not {checks.describe(func)}")
    if not (callback is None or callable(callback)):
        raise TypeError(f"callback must be a function, not {checks.describe(callback)}")


def _tolerance(name: str, value: Any) -> float:
    """A negative tolerance is a common way to turn the stopping rule off."""
    return float(value) if value in (math.inf, -math.inf) else checks.number(name, value)


def _ray_workers(workers: Any, address: str | None) -> Workers:
    """SciPy's single worker is the calling process, which for ``minimize`` is none."""
    if isinstance(workers, Workers):
        if workers.asynchronous:
            raise ValueError("workers: tol needs whole generations; for asynchronous, use minimize")
        return workers
    if callable(workers):
        if address is not None:
            raise ValueError("with an address, give workers as a number, and not as a function")
        return Workers(0)
    count = checks.integer("workers", workers, low=-1)
    if count == 0:
        raise ValueError("workers must be at least 1, or -1 for every CPU")
    return Workers(0 if count == 1 else count)


def _possible_updating(updating: str, is_parallel: bool, vectorized: bool) -> str:
    if updating == "immediate" and (is_parallel or vectorized):
        cause = "workers" if is_parallel else "vectorized"
        warn(
            f"differential_evolution: the {cause!r} setting evaluates whole generations, so the "
            "updating is deferred. Set updating='deferred' to be rid of this warning."
        )
        return "deferred"
    return updating


def _refuse_beside(
    algorithm: Algorithm, strategy: Any, mutation: Any, recombination: Any, init: Any, updating: str
) -> None:
    """Refuse what describes SciPy's own algorithm, unless it is the default or holds anyway."""
    is_harmless = {
        "strategy": strategy == STRATEGY,
        "mutation": np.array_equal(mutation, MUTATION),
        "recombination": recombination == RECOMBINATION,
        "init": isinstance(init, str) and init == INIT,
        "updating": updating == UPDATING or algorithm.settings.get("updating") != "immediate",
    }
    if given := [name for name in is_harmless if not is_harmless[name]]:
        raise ValueError(
            f"algorithm takes the place of {' and '.join(given)}. Give it options instead, as in "
            'algorithm=ray_de.algorithm("jade", start="sobol")'
        )
