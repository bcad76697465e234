"""The run-wide account: islands' reports go in, tables and a result come out."""

import bisect
import math
from collections.abc import Mapping
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ray_de.engine import tables
from ray_de.engine.plan import Plan
from ray_de.engine.reports import Best, News, Report, Row
from ray_de.result import Result, Stop

if TYPE_CHECKING:
    import pyarrow as pa

_MOST_LOOSE_ROWS = 1000  # as dicts they take ten times the room that they do in a table
_REASONS: dict[Stop | None, str] = {
    None: "Running",
    "budget": "Spent the budget",
    "target": "Reached the target",
    "time": "Reached the time limit",
    "callback": "Stopped by the callback",
    "interrupted": "Interrupted",
    "error": "Stopped by an error",
}


class Ledger:
    def __init__(
        self,
        plan: Plan,
        sinks: Mapping[str, tables.TableSink] | None = None,
        run_dir: Path | None = None,
    ) -> None:
        self.plan, self._run_dir = plan, run_dir
        self.history = tables.NumberTable(tables.HISTORY)
        self.migrations = tables.NumberTable(tables.MIGRATIONS)
        self._sinks = sinks or {name: tables.MemorySink() for name in tables.POINT_TABLES}
        self.reports: dict[int, Report] = {}  # each island's latest
        self._unnumbered: list[Row] = []
        self._numbered_nfev = 0

    def absorb(self, reports: list[Report]) -> None:
        for report in reports:
            self.reports[report.island] = report._replace(news=News())
            self._unnumbered += report.news.history
        if len(self._unnumbered) > _MOST_LOOSE_ROWS:
            self._number_history(final=False)
        if moves := [row for report in reports for row in report.news.migrations]:
            self.migrations.extend(moves)
        for name, as_table in tables.POINT_TABLES.items():
            if batches := [batch for report in reports for batch in getattr(report.news, name)]:
                self._sinks[name].append(as_table(batches, self.plan.space))

    def result(self, stop: Stop | None = None) -> Result:
        """The run so far. Its tables end where the run stands now."""
        self._number_history(final=stop is not None)
        plan, reports = self.plan, [self.reports[island] for island in sorted(self.reports)]
        best = Best()
        for report in reports:
            if report.best.x is not None:
                best = best.challenged_by(report.best.x[None], report.best.score)
        nfev = sum(report.nfev for report in reports)
        n_failed = sum(report.n_failed for report in reports)
        closed = max((report.generation for report in reports), default=0)
        ended_well = stop not in (None, "interrupted", "error") and best.x is not None
        missed_target = plan.target is not None and not best.cost <= plan.sign * plan.target

        message = f"{_REASONS[stop]} after {nfev:,} evaluations"
        message += ", short of the target." if stop and missed_target else "."
        if n_failed:
            message += " All failed." if n_failed == nfev else f" {n_failed:,} failed."
            if cause := next((r.first_cause for r in reports if r.first_cause), None):
                message += f" The first: {cause}"
        return Result(
            x=None if best.x is None else plan.space.points(best.x[None])[0],
            fun=plan.sign * best.cost,
            nfev=nfev,
            nit=max(closed - 1, 0),
            success=ended_well and not missed_target,
            message=message,
            stop=stop,
            seed=plan.seed,
            n_failed=n_failed,
            run_dir=self._run_dir,
            _load_table=partial(self._table, len(self.history), len(self.migrations)),
        )

    def state(self) -> dict[str, Any]:
        return {"unnumbered": self._unnumbered, "numbered_nfev": self._numbered_nfev}

    def restore(self, state: dict[str, Any]) -> None:
        self._unnumbered, self._numbered_nfev = state["unnumbered"], state["numbered_nfev"]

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
        no_rows = tables.POINT_TABLES[name]([], self.plan.space)
        return tables.in_order(name, [no_rows, *self._sinks[name].read()])
