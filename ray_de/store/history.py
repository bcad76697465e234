"""The run-wide account: islands' reports go in, tables and a result come out."""

import bisect
import math
from collections import Counter
from collections.abc import Mapping
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ray_de.core.warning import warn
from ray_de.islands.config import RunConfig
from ray_de.islands.reports import Best, HistoryDelta, IslandReport, Row
from ray_de.result import Result, Stop
from ray_de.store import tables

if TYPE_CHECKING:
    import pyarrow as pa

_MAX_LOOSE_ROWS = 1000  # as dicts they take ten times the room that they do in a table
_REASONS: dict[Stop | None, str] = {
    None: "Running",
    "budget": "Spent the budget",
    "target": "Reached the target",
    "time": "Reached the time limit",
    "callback": "Stopped by the callback",
    "exhausted": "Found no new point to evaluate",
    "interrupted": "Interrupted",
    "error": "Stopped by an error",
}


class RunHistory:
    def __init__(
        self,
        plan: RunConfig,
        sinks: Mapping[str, tables.TableSink] | None = None,
        run_dir: Path | None = None,
    ) -> None:
        self.plan, self._run_dir = plan, run_dir
        self.history = tables.NumberTable(tables.HISTORY)
        self.migrations = tables.NumberTable(tables.MIGRATIONS)
        self._sinks = sinks or {name: tables.MemorySink() for name in tables.POINT_TABLES}
        self.reports: dict[int, IslandReport] = {}  # each island's latest
        self._unnumbered: list[Row] = []
        self._numbered_nfev = 0

    def absorb(self, reports: list[IslandReport]) -> None:
        for report in reports:
            self.reports[report.island] = report._replace(news=HistoryDelta())
            self._unnumbered += report.news.history
            for warning in report.news.warnings:
                warn(warning)
        if len(self._unnumbered) > _MAX_LOOSE_ROWS:
            self._number_history(final=False)
        if moves := [row for report in reports for row in report.news.migrations]:
            self.migrations.extend(moves)
        for name, as_table in tables.POINT_TABLES.items():
            if batches := [batch for report in reports for batch in getattr(report.news, name)]:
                self._sinks[name].append(as_table(batches, self.plan.space))

    def best(self) -> Best:
        best = Best()
        for _, report in sorted(self.reports.items()):
            if report.best.x is not None:
                best = best.challenged_by(report.best.x[None], report.best.score)
        return best

    def finished(self) -> Stop | None:
        """Why the islands have nothing left to do in this stage, if they have not."""
        reports = self.reports.values()
        if any(report.reached_target for report in reports):
            return "target"
        if not reports or not all(report.done for report in reports):
            return None
        return "exhausted" if any(report.exhausted for report in reports) else "budget"

    def result(self, stop: Stop | None = None) -> Result:
        """The run so far. Its tables end where the run stands now."""
        self._number_history(final=stop is not None)
        plan, reports, best = self.plan, self.reports.values(), self.best()
        nfev = sum(report.nfev for report in reports)
        closed = max((report.generation for report in reports), default=0)
        failures = sum((Counter(report.failures) for report in reports), Counter[str]())
        missed_target = plan.target is not None and not best.reaches(plan.sign * plan.target)

        message = f"{_REASONS[stop]} after {nfev:,} evaluations"
        message += ", short of the target." if stop and missed_target else "."
        if best.x is not None and best.violation:
            message += f" No point was feasible; the least violation is {best.violation:.6g}."
        if failures:
            message += self._about_failures(failures, nfev)
        return Result(
            x=None if best.x is None else plan.space.points(best.x[None])[0],
            fun=plan.sign * best.cost,
            nfev=nfev,
            nit=max(closed - 1, 0),
            success=stop not in (None, "interrupted", "error")
            and not best.violation
            and not missed_target,
            message=message,
            stop=stop,
            seed=plan.seed,
            n_failed=failures.total(),
            violation=best.violation,
            run_dir=self._run_dir,
            _load_table=partial(self._table, len(self.history), len(self.migrations)),
        )

    def state(self) -> dict[str, Any]:
        return {"unnumbered": self._unnumbered, "numbered_nfev": self._numbered_nfev}

    def restore(self, state: dict[str, Any]) -> None:
        self._unnumbered, self._numbered_nfev = state["unnumbered"], state["numbered_nfev"]

    def _about_failures(self, failures: Counter[str], nfev: int) -> str:
        count = "All" if failures.total() == nfev else f"{failures.total():,}"
        kinds = ", ".join(f"{number:,} {status}" for status, number in sorted(failures.items()))
        causes = (report.first_cause for _, report in sorted(self.reports.items()))
        first = next(filter(None, causes), None)
        return f" {count} failed ({kinds})." + (f" The first: {first}" if first else "")

    def _number_history(self, final: bool) -> None:
        """Count evaluations by generation, then island, as far as the slowest island has come."""
        if not final and len(self.reports) < self.plan.islands.n:
            return
        running = () if final else (r.generation for r in self.reports.values() if not r.done)
        horizon = min(running, default=math.inf)
        self._unnumbered.sort(key=itemgetter("generation", "island"))
        ready = bisect.bisect_left(self._unnumbered, horizon, key=itemgetter("generation"))
        rows, self._unnumbered = self._unnumbered[:ready], self._unnumbered[ready:]
        for row in rows:
            self._numbered_nfev += int(row["nfev"])
            row["nfev"] = self._numbered_nfev
        self.history.extend(rows)

    def _table(self, history_rows: int, migration_rows: int, name: str) -> "pa.Table":
        if name == "history":
            return self.history.to_arrow(stop=history_rows)
        if name == "migrations":
            return tables.in_order(name, [self.migrations.to_arrow(stop=migration_rows)])
        return tables.in_order(
            name, [tables.no_rows(name, self.plan.space), *self._sinks[name].read()]
        )
