"""The history of a whole run: islands' reports go in, and tables and a result come out."""

import bisect
import math
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ray_de.core import pareto
from ray_de.core.arrays import Floats
from ray_de.core.failure import Failure
from ray_de.core.ordering import BestPoint
from ray_de.core.warning import warn
from ray_de.islands.config import RunConfig
from ray_de.islands.estimate import Estimate
from ray_de.islands.history import GenerationRecord, HistoryDelta, IslandReport, Row
from ray_de.postprocessing.designs import Formulation
from ray_de.postprocessing.linearisation import Linearisation, Location, most_accurate
from ray_de.result import SINGLE_NOISY_VALUE, Result, Stop
from ray_de.store import tables
from ray_de.store.front import RunFront

if TYPE_CHECKING:
    import pyarrow as pa

SMALL_BUDGET = 10_000  # up to it, a run can afford to keep its evaluations as they came
_MAX_UNNUMBERED_ROWS = 1000  # as dicts they take ten times the room that they do in a table
REASONS: dict[Stop | None, str] = {
    None: "Running",
    "budget": "Spent the budget",
    "target": "Reached the target",
    "time": "Reached the time limit",
    "callback": "Stopped by the callback",
    "converged": "Converged",
    "exhausted": "Found no new point to evaluate",
    "interrupted": "Interrupted",
    "error": "Stopped by an error",
}


class _Answer(NamedTuple):
    """What a result gives as its point, and with several objectives its front."""

    x: Floats | None  # in the search's coordinates
    fun: Any
    violation: float
    front: "Callable[[], pa.Table] | None" = None
    front_size: int = 0
    reference: Floats | None = None

    @classmethod
    def of(cls, best: BestPoint, config: RunConfig) -> "_Answer":
        return cls(best.x, config.sign * best.cost, best.violation)


class RunHistory:
    """Joins the islands' reports into the run's tables and its result.

    Args:
        sinks: Where the tables of evaluations and snapshots go. By default they stay in memory.

    Attributes:
        history: The history's rows, as far as they are numbered.
        reports: Each island's latest.
    """

    def __init__(
        self,
        config: RunConfig,
        sinks: Mapping[str, tables.TableSink] | None = None,
        run_dir: Path | None = None,
    ) -> None:
        self.config = config
        self.history = tables.NumberTable(tables.history_columns(config.objectives))
        self.migrations = tables.NumberTable(tables.MIGRATIONS)
        self.sinks = sinks or {name: tables.MemorySink() for name in tables.POINT_TABLES}
        self.reports: dict[int, IslandReport] = {}
        self._run_dir = run_dir
        self._front = config.objectives and RunFront(config.objectives, config.start)
        self._unnumbered: list[Row] = []  # rows whose nfev is not yet the run's running total
        self._numbered_nfev = 0
        # A small run in memory loads PyArrow only if its evaluations are read.
        self._converts_late = sinks is None and config.budget <= SMALL_BUDGET
        self._unconverted: list[GenerationRecord] = []

    def add(self, reports: list[IslandReport]) -> None:
        for report in reports:
            self.reports[report.island] = report._replace(delta=HistoryDelta())
            self._unnumbered += report.delta.history
            if self._front:
                self._front.receive(report.delta.for_front)
            for warning in report.delta.warnings:
                warn(warning)
        if len(self._unnumbered) > _MAX_UNNUMBERED_ROWS:
            self.number_rows()
        if moves := [row for report in reports for row in report.delta.migrations]:
            self.migrations.extend(moves)
        if snapshots := [each for report in reports for each in report.delta.snapshots]:
            table = tables.snapshots_table(snapshots, self.config.space, self.config.objectives)
            self.sinks["snapshots"].append(table)
        self._unconverted += [each for report in reports for each in report.delta.evaluations]
        if not self._converts_late:
            self._convert_evaluations()

    def withdraw_values(self, failure: Failure) -> None:
        """Record every evaluation so far that has a value as failed instead."""
        self._convert_evaluations()
        self.sinks["evaluations"].rewrite(partial(tables.as_failed, failure=failure))
        self.history.blank("best")
        for row in self._unnumbered:
            row["best"] = math.nan

    def best(self) -> BestPoint:
        best = BestPoint()
        for _, report in sorted(self.reports.items()):
            if report.best.x is not None:
                best = best.updated(report.best.x[None], report.best.score)
        return best

    def extras_of_best(self) -> dict[str, Any]:
        """The extras of the best single evaluation."""
        best = self.best()
        owns = (report.best for _, report in sorted(self.reports.items()))
        return next((own.extras for own in owns if own.extras and _is_same(own, best)), {})

    def estimate(self) -> Estimate | None:
        """A noisy run's point. Fresh repeats have no say in which island's it is."""
        estimates = [each.estimate for _, each in sorted(self.reports.items()) if each.estimate]
        at_target = [each for each in estimates if each.reaches_target]
        return min(at_target or estimates, key=lambda each: each.raced.sort_key, default=None)

    def finished(self) -> Stop | None:
        """Why the islands have nothing left to do in this stage, or None if they have."""
        reports = self.reports.values()
        if any(report.reached_target for report in reports):
            return "target"
        if not reports or not all(report.done for report in reports):
            return None
        return "exhausted" if any(report.exhausted for report in reports) else "budget"

    def result(self, stop: Stop | None = None) -> Result:
        """The run so far. Its tables end where the run stands now."""
        self.number_rows(final=stop is not None)
        config = self.config
        estimate = self.estimate()
        best = estimate.best if estimate else self.best()
        reports = [report for _, report in sorted(self.reports.items())]
        nfev = sum(report.nfev for report in reports)
        generations = max((report.generation for report in reports), default=0)
        failures = sum((Counter(report.failures) for report in reports), Counter[str]())
        first_cause = next((report.first_cause for report in reports if report.first_cause), None)
        missed_target = config.target is not None and not self._has_reached_target(best)
        has_ended_normally = stop not in (None, "interrupted", "error")
        residuals = self._residuals_of(best)
        answer = self._answer_of_several(self._front) if self._front else _Answer.of(best, config)
        return Result(
            x=None if answer.x is None else config.space.points(answer.x[None])[0],
            fun=answer.fun,
            nfev=nfev,
            nit=max(generations - 1, 0),
            success=has_ended_normally and not answer.violation and not missed_target,
            message=message(
                REASONS[stop],
                nfev=nfev,
                missed_target=bool(stop) and missed_target,
                violation=answer.violation,
                failures=failures,
                first_cause=first_cause,
                n_skipped=sum(report.n_skipped for report in reports),
                origin=_origin_of_noisy_value(best, estimate) if config.noisy else "",
                front_size=answer.front_size,
            ),
            stop=stop,
            seed=config.seed,
            n_failed=failures.total(),
            violation=answer.violation,
            run_dir=self._run_dir,
            _load_table=partial(self._table, len(self.history), len(self.migrations), answer.front),
            residuals=residuals,
            fun_stderr=estimate.fresh.stderr if estimate else None,
            _formulation=Formulation(
                config.space, config.maximize, config.noisy, config.start, config.objectives
            ),
            reference=answer.reference,
            _linearisation=self._linearisation_at(best, residuals),
        )

    def front_table(self) -> "pa.Table":
        """The front so far. Unlike ``result``, it numbers no rows, which a checkpoint counts on."""
        assert self._front
        front = self._answer_of_several(self._front).front
        assert front
        return front()

    def number_rows(self, final: bool = False) -> None:
        """Count evaluations by generation, then island, as far as the slowest island has come."""
        horizon = math.inf
        if not final:
            if len(self.reports) < self.config.islands.n:
                return
            running = (report.generation for report in self.reports.values() if not report.done)
            horizon = min(running, default=math.inf)
        self._unnumbered.sort(key=itemgetter("generation", "island"))
        ready = bisect.bisect_left(self._unnumbered, horizon, key=itemgetter("generation"))
        rows, self._unnumbered = self._unnumbered[:ready], self._unnumbered[ready:]
        for row in rows:
            self._numbered_nfev += int(row["nfev"])
            row["nfev"] = self._numbered_nfev
            if self._front:
                is_last = row is rows[-1] and horizon == math.inf
                row |= self._front.figures_after(
                    int(row["generation"]), int(row["island"]), self._numbered_nfev, is_last
                )
        self.history.extend(rows)

    def state(self) -> dict[str, Any]:
        """All but the tables, which are stored apart."""
        state = {"unnumbered": self._unnumbered, "numbered_nfev": self._numbered_nfev}
        return state | {"front": self._front.state()} if self._front else state

    def restore(self, state: dict[str, Any]) -> None:
        self._unnumbered = state["unnumbered"]
        self._numbered_nfev = state["numbered_nfev"]
        if self._front:
            self._front.restore(state["front"])

    def _answer_of_several(self, run_front: RunFront) -> "_Answer":
        objectives = self.config.objectives
        assert objectives
        front = run_front.current([e for r in self.reports.values() for e in r.open_generation])
        answer = _Answer(
            x=None,
            fun=np.full(len(objectives), math.nan),
            violation=math.inf,
            front=partial(tables.front_table, front, self.config.space, objectives),
            front_size=len(front),
            reference=None
            if run_front.reference is None
            else objectives.signs * run_front.reference,
        )
        if not len(front):
            return answer
        row = pareto.compromise(front.costs)
        return answer._replace(
            x=front.x[row].copy(),
            fun=front.values[row].copy(),
            violation=front.violations.item(row),
        )

    def _residuals_of(self, best: BestPoint) -> Floats | None:
        """Only the island that evaluated the point has them, not those that it migrated to."""
        for _, report in sorted(self.reports.items()):
            own = report.best
            if own.residuals is not None and _is_same(own, best):
                return own.residuals.copy()
        return None

    def _linearisation_at(self, best: BestPoint, residuals: Floats | None) -> Linearisation | None:
        """It may be another island's than the one that found the point."""
        if best.x is None or residuals is None:
            return None
        candidates = [report.linearisation for _, report in sorted(self.reports.items())]
        return most_accurate(candidates, Location.of(best.x, residuals, self.config.space))

    def _has_reached_target(self, best: BestPoint) -> bool:
        if self.config.noisy:
            return any(report.reached_target for report in self.reports.values())
        return best.reaches(self.config.target_cost)

    def _convert_evaluations(self) -> None:
        records, self._unconverted = self._unconverted, []
        if records:
            table = tables.evaluations_table(records, self.config.space, self.config.objectives)
            self.sinks["evaluations"].append(table)

    def _table(
        self,
        history_rows: int,
        migration_rows: int,
        front: "Callable[[], pa.Table] | None",
        name: str,
    ) -> "pa.Table":
        if name == "front" and front:
            return front()
        if name == "history":
            return self.history.to_arrow(stop=history_rows)
        if name == "migrations":
            return tables.in_order(name, [self.migrations.to_arrow(stop=migration_rows)])
        self._convert_evaluations()
        empty = tables.no_rows(name, self.config.space, self.config.objectives)
        return tables.in_order(name, [empty, *self.sinks[name].read()])


def _is_same(one: BestPoint, other: BestPoint) -> bool:
    return one.cost == other.cost and bool(np.all(one.x == other.x))


def _origin_of_noisy_value(best: BestPoint, estimate: Estimate | None) -> str:
    if estimate is None:
        return "" if best.x is None else SINGLE_NOISY_VALUE
    if estimate.fresh.size == 1:
        return " The value is that of one fresh repeat."
    return f" The value is the mean of {estimate.fresh.size:,} fresh repeats."


def message(
    reason: str,
    *,
    nfev: int,
    missed_target: bool,
    violation: float,
    failures: Counter[str],
    first_cause: str | None,
    n_skipped: int = 0,
    origin: str = "",
    front_size: int = 0,
) -> str:
    """A result's ``message``.

    Args:
        violation: It is infinite if no point has a value.
        origin: In a noisy run, a sentence that says what the value is.
        front_size: With several objectives, the number of points on the front.
    """
    text = f"{reason} after {nfev:,} evaluations"
    text += ", short of the target." if missed_target else "."
    text += origin
    if origin and violation:
        text += f" The point is infeasible, with a violation of {violation:.6g}."
    elif 0 < violation < math.inf:
        text += f" No point was feasible; the least violation is {violation:.6g}."
    if front_size:
        points = f"{front_size:,} {'point' if front_size == 1 else 'points'}"
        text += f" The front has {points}{' with that violation' if violation else ''}."
    if n_skipped:
        count = "All" if n_skipped == nfev else f"{n_skipped:,}"
        text += f" {count} broke a constraint with keep_feasible, and were skipped."
    if failures:
        count = "All" if failures.total() == nfev else f"{failures.total():,}"
        kinds = ", ".join(f"{number:,} {status}" for status, number in sorted(failures.items()))
        text += f" {count} failed ({kinds})."
        if first_cause:
            text += f" The first: {first_cause}"
    return text
