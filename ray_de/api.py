"""``minimize`` and ``load``."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ray_de.catalogue.algorithms import Algorithm
from ray_de.core import checks, seeds
from ray_de.core.objectives import Objectives
from ray_de.core.searcher import Searcher
from ray_de.evaluation.command.command import Command
from ray_de.evaluation.constraints import EQUALITY_TOLERANCE, linear_part
from ray_de.evaluation.constraints import parse as parse_constraints
from ray_de.evaluation.objective import Objective
from ray_de.islands.config import RunConfig, algorithms_of
from ray_de.result import Result
from ray_de.runtime.backend import Backend
from ray_de.runtime.coordinator import Callback
from ray_de.runtime.run import Run
from ray_de.settings import Diagnostics, Islands, Tracking, Workers
from ray_de.space import Space
from ray_de.store import layout, resuming, schema
from ray_de.store.history import SMALL_BUDGET
from ray_de.store.warm_start import run_dir_of, source_of, start_from
from ray_de.suites.problem import Problem, objectives_of
from ray_de.tracking.progress import is_interactive


def minimize(
    fun: Callable[..., Any],
    space: Any = None,
    *,
    budget: int | None = None,
    algorithm: str | Algorithm | Searcher = "auto",
    seed: int | None = None,
    args: tuple[Any, ...] = (),
    vectorized: bool = False,
    x0: Any = None,
    constraints: Any = (),
    equality_tolerance: float = EQUALITY_TOLERANCE,
    target: float | None = None,
    max_time: float | None = None,
    objectives: Sequence[str] | None = None,
    maximize: bool | Sequence[str] = False,
    reference: Mapping[str, float] | Sequence[float] | None = None,
    noisy: bool = False,
    islands: int | Islands = 1,
    workers: int | Workers = 0,
    backend: str = "auto",
    address: str | None = None,
    run_dir: str | os.PathLike[str] | None = None,
    record: str = "auto",
    tracking: str | bool | Tracking | None = None,
    on_error: str = "record",
    callback: Callback | None = None,
    progress: bool | None = None,
    diagnostics: Diagnostics | None = None,
    metadata: Mapping[str, Any] | None = None,
) -> Result:
    """Minimise a function by differential evolution.

    >>> result = minimize(lambda x: (x**2).sum(), [(-5, 5)] * 3, budget=3000, seed=1)
    >>> result.nfev, bool(result.fun < 0.01)
    (3000, True)

    Args:
        fun: The objective, called as ``fun(x, *args)``, a ``problem(...)`` or a ``Command(...)``.
            It returns a number or an ``Outcome``.
        space: A list of (low, high) or SciPy's Bounds, for which ``x`` is an array; or a dict of
            (low, high), ``Real``, ``Integer`` and ``Choice``, for which ``x`` is a dict. A
            variable with a ``size`` is an array in it. A ``problem(...)`` needs none.
        budget: Evaluations over all islands. By default 10,000 per variable.
        algorithm: One of ``algorithms()``, ``algorithm(name, **options)``, or a ``Searcher``.
        seed: Settles the result, wherever it is computed. With ``auto`` the number of workers
            matters too, unless its option ``batch`` is given or a stored run has kept it. By
            default a seed is drawn.
        args: Further arguments of ``fun``.
        vectorized: ``fun`` takes n points, as an array of shape (n, dimension) or a dict of
            arrays, and returns n values.
        x0: One start point or several, which are dealt out among the islands. Or a CSV file, a
            run directory or a result, whose known values are used without paying for them again.
        constraints: Functions of one point that are <= 0 when met, or SciPy's constraint objects.
            A point that breaks one with ``keep_feasible`` is skipped: it counts against the
            budget, but ``fun`` is not called.
        equality_tolerance: By how much one of SciPy's equalities may be missed, in its own units.
        target: Stop once a value is this good.
        max_time: Stop after this many seconds of search.
        objectives: The names of several objectives. ``fun`` then returns a value for each, as a
            sequence or a dict, and the result has their ``front``. A ``problem(...)`` has its own.
        maximize: Look for the largest value. With several objectives, the names of those to
            maximise, or True for all.
        reference: With several objectives, the worst value of each that counts towards the
            hypervolume. By default it follows from the first evaluations. The search ignores it.
        noisy: Whether one point can give different values. If so, no value is reused, and a part
            of the budget goes to repeats, which choose ``x`` and give ``fun`` and ``fun_stderr``.
        islands: How many populations, or ``Islands(...)``.
        workers: How many evaluations run at once as Ray tasks, -1 for every CPU, or
            ``Workers(...)``. With 0 they run where the islands are, which suits cheap objectives.
        backend: "local", "ray", or "auto": Ray once there are islands, workers or an address.
        address: A Ray cluster. By default a Ray that the caller has joined, else RAY_ADDRESS,
            else an embedded one.
        run_dir: A folder to store the run in. The same call again resumes it. A larger
            budget extends it, and a smaller one holds if it has not been spent yet.
        record: "evaluations" keeps a row for each, "generations" only the history. "auto" keeps
            them when there are workers. For an objective that is not built in, it also does with a
            ``run_dir``, or with a budget of up to 10,000.
        tracking: An MLflow URI, True for the default store, or ``Tracking(...)``.
        on_error: "record" lets a failed evaluation rank last, and stops only if the objective
            seems never to work. "continue" does not stop even then. "raise" stops at the first.
        callback: Gets the result so far after each epoch, or each generation if there is one
            island. A true return value stops the run.
        progress: Whether to show a bar, or in a log a line now and then. By default only on a
            terminal or in a notebook.
        diagnostics: ``Diagnostics(...)``, for a measure of clustering or copies of populations.
        metadata: JSON data of your own, kept in the run directory's ``run.json``.

    Returns:
        A ``Result``, with the best point ever evaluated and how the run went.

    Raises:
        ValueError, TypeError: For a bad setting, before any evaluation.
        Interrupted: On Ctrl-C or SIGTERM, with the result so far.
    """
    _check_callable("fun", fun)
    if callback is not None:
        _check_callable("callback", callback)
    if not isinstance(args, tuple | list):
        raise TypeError(f"args must be a tuple such as (data,), not {checks.describe(args)}")
    run_path = None if run_dir is None else checks.path("run_dir", run_dir)
    stored = layout.read_manifest(run_path) if run_path and layout.can_resume(run_path) else None
    workers = workers if isinstance(workers, Workers) else Workers(workers)
    if isinstance(fun, Command) and workers.n == 0:
        workers = replace(workers, n=1)
    islands = islands if isinstance(islands, Islands) else Islands(islands)
    space = _space_of(fun, space)
    constraints = parse_constraints(constraints, space, equality_tolerance, probe=not stored)
    several = Objectives.parse(objectives_of(fun, objectives), maximize, reference)
    algorithms = algorithms_of(algorithm, islands, several)

    start = None
    earlier = None
    if stored:  # what the call leaves open, the stored run settles
        resuming.check_objectives(stored, several)
        algorithms = resuming.as_stored(algorithms, stored["plan"]["algorithms"])
        earlier = schema.decode_config(stored["plan"], algorithms)
        seed = earlier.seed if seed is None else seed
        record = stored["execution"]["record"] if record == "auto" else record
        if source_of(x0) and source_of(x0) == stored["execution"]["x0"]:
            start = earlier.start  # the source may have grown or gone since
    config = RunConfig.checked(
        space,
        algorithms=algorithms,
        islands=islands,
        budget=budget,
        seed=seed,
        start=start or start_from(x0, space, constraints, several),
        target=target,
        maximize=maximize,
        objectives=several,
        diagnostics=diagnostics,
        noisy=noisy,
        asynchronous=workers.asynchronous,
        linear=linear_part(constraints, space),
        earlier=earlier,
    )
    config.check_workers(workers.n)
    chosen_backend = Backend.checked(backend, address, workers, islands.n)
    if isinstance(fun, Command):
        if args or vectorized:
            raise ValueError("a command takes neither args nor vectorized")
        fun = fun.for_objectives(several)
        fun.check(space, chosen_backend.is_this_machine)
    if checks.one_of("record", record, ("auto", "evaluations", "generations")) == "auto":
        is_stored_or_small = run_path or config.budget <= SMALL_BUDGET
        is_worth_keeping = workers.n or (is_stored_or_small and not isinstance(fun, Problem))
        record = "evaluations" if is_worth_keeping else "generations"
    objective = Objective(
        fun,
        space,
        args=tuple(args),
        vectorized=checks.boolean("vectorized", vectorized),
        constraints=constraints,
        key=seeds.evaluation_key(config.seed),
        equality_tolerance=float(equality_tolerance),
        objectives=several,
    )
    metadata = checks.json_data("metadata", metadata)
    tracking = Tracking.parse(tracking)
    batch = stored["execution"]["batch"] if stored else chosen_backend.workers_per_island(config)
    return Run(
        config=config.with_batch(batch),
        batch=batch,
        objective=objective,
        backend=chosen_backend,
        run_dir=run_path,
        record=record == "evaluations",
        on_error=checks.one_of("on_error", on_error, ("record", "raise", "continue")),
        tracking=tracking,
        progress=is_interactive() if progress is None else checks.boolean("progress", progress),
        callback=callback,
        max_time=None if max_time is None else checks.positive("max_time", max_time),
        metadata=metadata,
        x0_source=source_of(x0),
        x0_run_dir=None if stored else run_dir_of(x0),
    ).execute()


def load(run_dir: str | os.PathLike[str]) -> Result:
    """Read the result of a stored run, whether it has finished, has stopped or still goes on.

    Args:
        run_dir: The folder that was given to ``minimize``. Opening it runs no code.

    Returns:
        A ``Result``, as ``minimize`` gives it.
    """
    from ray_de.store.reader import read_result

    return read_result(checks.path("run_dir", run_dir))


def _check_callable(setting: str, value: object) -> None:
    if not callable(value):
        raise TypeError(f"{setting} must be a function, not {checks.describe(value)}")


def _space_of(fun: object, space: Any) -> Space:
    if not isinstance(fun, Problem):
        return Space.parse(space)
    parsed = fun.space if space is None else Space.parse(space)
    if parsed.names or parsed.dim != fun.dim:
        raise ValueError(f"space: {fun} takes a list of {fun.dim} ranges; or leave space out")
    return parsed
