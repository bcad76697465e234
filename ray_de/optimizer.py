"""Ask and tell, for those who bring their own evaluations."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ray_de.catalogue.algorithms import ALGORITHMS, Algorithm, as_algorithm
from ray_de.catalogue.algorithms import algorithm as named_algorithm
from ray_de.core import checks
from ray_de.core.arrays import Floats, Ints, id_array
from ray_de.core.evaluations import EvaluationInfo, Evaluations
from ray_de.core.failure import Failed, Failure, ObjectiveFailed
from ray_de.core.objectives import Objectives
from ray_de.core.outcome import Outcome
from ray_de.core.searcher import Searcher
from ray_de.core.snapshot import pack, unpack
from ray_de.evaluation.constraints import (
    EQUALITY_TOLERANCE,
    NOT_SCREENED,
    Constraint,
    Screening,
    constraint_values,
    keeps_feasible,
    linear_part,
    screen,
)
from ray_de.evaluation.constraints import parse as parse_constraints
from ray_de.evaluation.values import Value, no_value, read_outcome, split_outcome, values_of_points
from ray_de.islands.config import RunConfig, algorithms_of
from ray_de.result import Result, Stop
from ray_de.runtime.coordinator import Checkpoint, Coordinator
from ray_de.runtime.group import GroupSetup, IslandGroup, ResumeState
from ray_de.runtime.schedulers import AskTell
from ray_de.settings import Diagnostics, Islands
from ray_de.space import Space
from ray_de.store import resuming, schema, tables
from ray_de.store.history import RunHistory
from ray_de.store.warm_start import start_from
from ray_de.suites.problem import Problem, objectives_of


@dataclasses.dataclass(frozen=True, eq=False)
class Batch:
    """Points to evaluate. Index or slice it to tell a part at a time.

    Attributes:
        x: An array with a row per point, or for a named space a list of dicts.
        ids: The number of each evaluation.
    """

    x: Any
    ids: Ints
    _seed: int | None = dataclasses.field(default=None, repr=False)  # of the optimiser that asked

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, index: Any) -> "Batch":
        rows = np.atleast_1d(np.arange(len(self))[index])
        x = self.x[rows] if isinstance(self.x, np.ndarray) else [self.x[row] for row in rows]
        return Batch(x, self.ids[rows], self._seed)


class Optimizer:
    """Ask for points, evaluate them however you like, and tell their values.

    It runs on the loop of ``minimize``, so the same arguments give the same result. It has one
    island, and needs no Ray. It can be copied and pickled.

    >>> optimizer = Optimizer([(-5, 5)] * 3, budget=2000, seed=1)
    >>> while not optimizer.done:
    ...     batch = optimizer.ask()
    ...     optimizer.tell(batch, (batch.x**2).sum(axis=1))
    >>> optimizer.result.nfev
    2000

    Args:
        space: As in ``minimize``, or a ``problem(...)``, which brings its objectives and its
            constraints.
        constraints: As in ``minimize``. They are called in ``tell``. Constraints that your own
            evaluation computes go into an ``Outcome`` instead. Those with ``keep_feasible`` are
            called beforehand, and ``ask`` leaves out the points that break them.
        algorithm, budget, seed, x0, target, maximize, noisy, diagnostics: As in ``minimize``.
        objectives, reference, equality_tolerance: As in ``minimize``.
    """

    def __init__(
        self,
        space: Any,
        algorithm: str | Algorithm | Searcher = "auto",
        budget: int | None = None,
        seed: int | None = None,
        *,
        x0: Any = None,
        constraints: Any = (),
        equality_tolerance: float = EQUALITY_TOLERANCE,
        target: float | None = None,
        objectives: Sequence[str] | None = None,
        maximize: bool | Sequence[str] = False,
        reference: Mapping[str, float] | Sequence[float] | None = None,
        noisy: bool = False,
        diagnostics: Diagnostics | None = None,
    ) -> None:
        objectives = objectives_of(space, objectives)
        if isinstance(space, Problem) and space.is_constrained:
            given = constraints if isinstance(constraints, list | tuple) else [constraints]
            constraints = [*given, space.constraints]
        space = space.space if isinstance(space, Problem) else Space.parse(space)
        constraints = parse_constraints(constraints, space, equality_tolerance, probe=True)
        several = Objectives.parse(objectives, maximize, reference)
        config = RunConfig.checked(
            space,
            algorithms=algorithms_of(algorithm, Islands(1), several),
            islands=Islands(1),
            budget=budget,
            seed=seed,
            start=start_from(x0, space, constraints, several),
            noisy=noisy,
            target=target,
            maximize=maximize,
            objectives=several,
            diagnostics=diagnostics,
            linear=linear_part(constraints, space),
        )
        self._begin(RunHistory(config), constraints, float(equality_tolerance), checkpoint=None)

    @property
    def done(self) -> bool:
        """Whether the budget is spent, the target reached or a discrete space exhausted."""
        return self._stop is not None

    @property
    def result(self) -> Result:
        """The run so far. It has the history, but no table of evaluations."""
        return self._run_history.result(self._stop)

    def ask(self) -> Batch:
        """The points of this generation that have no value yet.

        Raises:
            RuntimeError: If the run is done.
        """
        if self.done:
            raise RuntimeError("the run is done; see .result")
        ids, x = self._scheduler.open_points
        return Batch(self._config.space.points(x), id_array(ids).copy(), self._config.seed)

    def tell(self, batch: Batch, values: Any) -> None:
        """Give the values of a batch, or of a part of one.

        Args:
            batch: What ``ask`` gave, or a part such as ``batch[:10]``.
            values: A number or an ``Outcome`` for each point. NaN marks a failure. With several
                objectives, a row of numbers stands in place of each number.

        Raises:
            ValueError: For points that are not open, or come from an optimiser with another
                seed. Nothing is told then.
            TypeError: For values of the wrong kind, or a RuntimeError if they are in an
                ``Outcome``. Nothing is told then either.
        """
        if not isinstance(batch, Batch):
            raise TypeError(f"tell takes the batch that ask gave, not {checks.describe(batch)}")
        if batch._seed not in (None, self._config.seed):
            raise ValueError(
                f"this batch comes from an optimiser with the seed {batch._seed}, and this one has "
                f"{self._config.seed}; restore that optimiser, or give the points as x0"
            )
        if len(batch) == 0:
            return
        order = batch.ids.argsort()
        ids = batch.ids[order]
        rows = self._open_rows(ids)
        evaluations = self._read(values, order, ids, self._scheduler.open_points.x[rows])
        self._scheduler.tell(evaluations, rows)
        self._step()

    def state(self) -> dict[str, Any]:
        """The whole state, random stream included, as data that ``json.dumps`` takes."""
        run_history = self._run_history
        snapshots = run_history.sinks["snapshots"].read()
        state: dict[str, Any] = pack(
            {
                "format": schema.FORMAT,
                "plan": schema.encode_config(self._config),
                "constraints": len(self._constraints),
                "equality_tolerance": self._equality_tolerance,
                "checkpoint": self._coordinator.checkpoint(),
                "history": run_history.history.columns(),
                "snapshots": [table.to_pydict() for table in snapshots],
            }
        )
        return state

    @classmethod
    def restore(
        cls,
        state: Mapping[str, Any],
        algorithm: Algorithm | Searcher | None = None,
        constraints: Any = (),
    ) -> "Optimizer":
        """An optimiser that goes on exactly as the one whose ``state`` this is.

        A state holds no code, so give again what was your own.

        Args:
            algorithm: The same algorithm, if it had parts or a searcher of your own.
            constraints: The same constraint functions, if there were any.
        """
        if not schema.is_readable(found := state.get("format")):
            raise ValueError(f"this release reads states up to format {schema.FORMAT}, not {found}")
        stored = schema.migrated("optimizer", unpack(dict(state)))
        chosen, keeps_searcher = _stored_algorithm(stored["plan"], algorithm)
        config = schema.decode_config(stored["plan"], [chosen])
        tolerance = stored.get("equality_tolerance", EQUALITY_TOLERANCE)
        constraints = parse_constraints(constraints, config.space, tolerance)
        if len(constraints) != stored["constraints"]:
            raise ValueError(
                f"constraints: the state had {stored['constraints']}, and "
                f"{len(constraints)} are given; give the same again"
            )
        config = dataclasses.replace(config, linear=linear_part(constraints, config.space))
        checkpoint = stored["checkpoint"]
        if not keeps_searcher:
            checkpoint = schema.without_searchers(checkpoint, stored["plan"])

        run_history = RunHistory(config)
        run_history.restore(checkpoint["history"])
        run_history.history.restore(stored["history"])
        for columns in stored["snapshots"]:
            table = tables.from_columns("snapshots", columns, config.space, config.objectives)
            run_history.sinks["snapshots"].append(table)
        optimizer = cls.__new__(cls)
        optimizer._begin(run_history, constraints, tolerance, checkpoint)
        return optimizer

    def __reduce__(self) -> tuple[Any, ...]:
        """Copies and pickles go through the state, so each is independent of the original."""
        return self.restore, (self.state(), self._config.algorithms[0], self._constraints)

    def _begin(
        self,
        run_history: RunHistory,
        constraints: tuple[Constraint, ...],
        equality_tolerance: float,
        checkpoint: Checkpoint | None,
    ) -> None:
        self._run_history = run_history
        self._config = run_history.config
        self._constraints = constraints
        self._equality_tolerance = equality_tolerance
        self._screenings: dict[int, Screening] = {}  # of the open points, by id
        setup = GroupSetup(self._config, objective=None, record=False, strict=False)
        resume = ResumeState({0: checkpoint["islands"][0]} if checkpoint else {})
        self._scheduler = AskTell(IslandGroup(setup, range(1), resume))
        self._coordinator = Coordinator(self._scheduler, run_history, checkpoint)
        self._step()

    def _step(self) -> None:
        try:
            self._stop: Stop | None = self._coordinator.step()
            while not self.done and self._skip_forbidden():
                self._stop = self._coordinator.step()
        except ObjectiveFailed as failed:  # a constraint raised for every point
            self._stop = "error"
            raise failed.users_exception() from None

    def _skip_forbidden(self) -> bool:
        """Close the open points that ``keep_feasible`` forbids. Returns whether there were any."""
        if not any(map(keeps_feasible, self._constraints)):
            return False
        points = self._scheduler.open_points
        self._screenings = {
            id_: self._screenings.get(id_) or screen(self._constraints, self._config.space, x)
            for id_, x in zip(map(int, points.ids), points.x)
        }
        screenings = self._screenings.values()
        refusals = {row: each.refusal for row, each in enumerate(screenings) if each.refusal}
        if refusals:
            rows = np.array(list(refusals))
            self._scheduler.tell(
                Evaluations.not_made(points.take(rows), [*refusals.values()]), rows
            )
        return bool(refusals)

    def _open_rows(self, ids: Ints) -> Ints:
        """Where sorted ids stand among the open points."""
        open_ids = id_array(self._scheduler.open_points.ids)
        rows = open_ids.searchsorted(ids)
        are_open = not self.done and rows[-1] < len(open_ids) and (open_ids[rows] == ids).all()
        if not are_open or (ids[1:] == ids[:-1]).any():
            raise ValueError("these points were told already, or were never asked for")
        return rows

    def _read(self, values: Any, order: Ints, ids: Ints, x: Floats) -> Evaluations:
        """The record of what the caller told. ``values[order]`` belong to ``ids`` and ``x``."""
        count, objectives = len(ids), self._config.objectives
        if isinstance(values, list | tuple) and any(isinstance(each, Outcome) for each in values):
            outcomes = list(values)
        elif isinstance(values, Outcome) or self._constraints:
            outcomes = split_outcome(values, count, objectives)
        else:
            numbers = values_of_points(values, count, objectives)
            return Evaluations(ids, x, numbers[order], np.nan, {})

        if len(outcomes) != count:
            raise TypeError(f"tell was given {len(outcomes)} values for {count} points")
        evaluations = Evaluations(ids, x, np.array([no_value(objectives)] * count), np.nan, {})
        for row, id_ in enumerate(ids.tolist()):
            evaluations.values[row], info = self._read_one(outcomes[order[row]], x[row], id_)
            if info:
                evaluations.info[id_] = info
        return evaluations

    def _read_one(self, outcome: Any, x: Floats, id_: int) -> tuple[Value, EvaluationInfo | None]:
        """A constraint function that fails makes a failed evaluation, as in ``minimize``."""
        screening = self._screenings.get(id_, NOT_SCREENED)
        try:
            results = list(constraint_values(self._constraints, self._config.space, x, screening))
        except (Exception, SystemExit) as error:
            return np.nan, EvaluationInfo(Failure.raised(error))
        try:
            return read_outcome(outcome, results, self._config.objectives)
        except Failed as failed:
            if failed.failure.is_bug:  # the caller can mend it, and tell again
                raise
            return np.nan, EvaluationInfo(failed.failure)


def _stored_algorithm(
    plan: dict[str, Any], given: Algorithm | Searcher | None
) -> tuple[Algorithm, bool]:
    """A state's algorithm, and whether its search can go on as it was."""
    stored = plan["algorithms"]
    name, options = stored[0]["name"], stored[0]["options"]
    if given is None and name not in ALGORITHMS:
        raise ValueError(f"this state was made with {name}; give it again as algorithm")
    algorithm = named_algorithm(name, **options) if given is None else as_algorithm(given)
    algorithms = resuming.as_stored(
        algorithms_of(algorithm, Islands(1), schema.decode_objectives(plan)), stored
    )
    changes = resuming.algorithm_changes(algorithms, stored, "option")
    if changes.by_user:
        raise ValueError(f"this state has other settings ({resuming.in_words(changes.by_user)})")
    if changes.by_release:
        resuming.warn_of_new_search(changes.by_release)
    return algorithms[0], not changes.by_release
