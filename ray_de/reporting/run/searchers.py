"""The part of a run's page on its searchers: what each spent, and which found the best point."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ray_de.columns import number_columns, searcher_column
from ray_de.core.arrays import Floats, Ints, evenly_spaced
from ray_de.portfolio import columns
from ray_de.reporting import wording
from ray_de.reporting.charts import WIDE, SvgChart
from ray_de.reporting.page import ReportFigure, ReportTable, TableCell
from ray_de.reporting.run.figures import MAX_ISLANDS, MAX_POINTS
from ray_de.reporting.scales import CategoryScale, LinearScale
from ray_de.result import Result

NOT_RECORDED = "not recorded"


class Finder(NamedTuple):
    """Who found the best point. The fields are the keys of ``found_by`` in the JSON report."""

    searcher: str
    island: int


class Searchers:
    """Reads a run's searchers from its tables. An island without a portfolio counts as one.

    Attributes:
        traces: The history's columns that it shows.
        spent: The evaluations of each searcher, over all islands. It is empty without a portfolio.
        finder: Who found the best point, if the history knows.
        on_front: How many points of a front each found, if the evaluations were recorded.
    """

    def __init__(self, result: Result, plan: Mapping[str, Any], labels: list[str]) -> None:
        algorithms = plan["algorithms"]
        self._history = number_columns(result.history)
        self._labels = labels
        self._algorithms: list[str] = [
            algorithms[i % len(algorithms)]["name"] for i in range(len(labels))
        ]
        self._sign = -1.0 if plan["maximize"] else 1.0
        self._x = LinearScale(0, self._history["nfev"].max(initial=1), integer_ticks=True)
        planned = [name for algorithm in algorithms for name in algorithm["searchers"]]
        self._names = columns.searchers_in(self._history, planned)
        self.traces = {
            column(name) for name in self._names for column in (columns.share, columns.found_best)
        }
        self._is_estimate = False
        self.spent = self._count(result) if self._names else {}
        self._has_front = bool(result.objectives)
        self.finder = self._find(result) if self._names and not self._has_front else None
        self.on_front = self._count_front(result) if self._names and self._has_front else {}

    def finding(self) -> list[str]:
        """The verdict's sentence on the best point."""
        if self.finder is None:
            return []
        name, island = self.finder
        place = f" on island {island}" if len(self._labels) > 1 else ""
        return [f"The searcher “{name}”{place} found the best point."]

    def blocks(self) -> list[ReportTable | ReportFigure]:
        return [self._table(), *self._improvements_figure(), self._shares()] if self.spent else []

    def statistics(self) -> dict[str, Any]:
        found_by = self.finder and self.finder._asdict()
        of_front = {"front_by_searcher": self.on_front} if self._has_front else {}
        return {"searchers": self.spent, "found_by": found_by} | of_front

    def _rows_of(self, island: int) -> Ints:
        return np.flatnonzero(self._history["island"] == island)

    def _shares_at(self, row: int) -> dict[str, float]:
        """They are empty on an island without a portfolio."""
        shares = {name: self._history[columns.share(name)].item(row) for name in self._names}
        return {name: share for name, share in shares.items() if not np.isnan(share)}

    def _count(self, result: Result) -> dict[str, int]:
        """Count the recorded evaluations, or else estimate them from the last shares."""
        evaluations = result.evaluations
        column = searcher_column(evaluations)
        self._is_estimate = not column
        sizes = np.diff(self._history["nfev"], prepend=0)
        spent: Counter[str] = Counter(dict.fromkeys(self._names, 0))
        for island, algorithm in enumerate(self._algorithms):
            rows = self._rows_of(island)
            if not len(rows):
                continue
            total = int(sizes[rows].sum())
            shares = self._shares_at(rows[-1])
            if not shares:
                spent[algorithm] += total
            elif column:
                own = evaluations[column].filter(evaluations["island"].to_numpy() == island)
                spent.update(own.fill_null(NOT_RECORDED).to_pylist())
            elif any(shares.values()):
                spent.update({name: round(share * total) for name, share in shares.items()})
            else:  # it has not come past the start population
                spent[columns.DE] += total
        return dict(spent)

    def _count_front(self, result: Result) -> dict[str, int]:
        evaluations = result.evaluations
        column = searcher_column(evaluations)
        if not (column and result.feasible):
            return {}
        own = evaluations.select(["island", column]).filter(result._front.holds(evaluations))
        has_portfolio = {
            island: any(map(self._shares_at, self._rows_of(island)[-1:]))
            for island in range(len(self._labels))
        }
        found = Counter(dict.fromkeys(self.spent, 0))
        found.update(
            (searcher or NOT_RECORDED) if has_portfolio[island] else self._algorithms[island]
            for island, searcher in zip(*own.to_pydict().values())
        )
        return dict(found)

    def _improving_rows(self) -> Ints:
        """The history's rows in which the run's best point got better."""
        costs = self._sign * self._history["best"]
        violations = np.nan_to_num(self._history.get("violation", np.zeros(len(costs))))
        rows = np.flatnonzero(~np.isnan(costs))
        from_the_best = rows[np.lexsort((costs[rows], violations[rows]))]
        return np.unique(np.minimum.accumulate(from_the_best))

    def _searcher_at(self, row: int) -> str | None:
        """Who found the island's best point as of a row."""
        if not self._shares_at(row):
            return self._algorithms[int(self._history["island"][row])]
        for name in self._names:
            found = self._history.get(columns.found_best(name))
            if found is not None and found[row] == 1:
                return name
        return None

    def _find(self, result: Result) -> Finder | None:
        """A migrant takes the best value to other islands, but only after its own has shown it."""
        rows = np.flatnonzero(self._history["best"] == result.fun)
        violations: Floats | None = self._history.get("violation")
        if violations is not None:
            rows = rows[np.nan_to_num(violations[rows]) == result.violation]
        _, firsts = np.unique(self._history["island"][rows], return_index=True)
        for row in np.sort(rows[firsts]):
            if name := self._searcher_at(row):
                return Finder(name, int(self._history["island"][row]))
        return None

    def _table(self) -> ReportTable:
        total = sum(self.spent.values()) or 1
        cells = {
            "Searcher": list(map(TableCell, self.spent)),
            "Evaluations": [TableCell.of(count, ",") for count in self.spent.values()],
            "Share": [TableCell.of(count / total, wording.share) for count in self.spent.values()],
        }
        if self.on_front:
            cells["Points of the front"] = [TableCell.of(self.on_front[n], ",") for n in self.spent]
        elif not self._has_front:
            finder = self.finder and self.finder.searcher
            cells["Found the best point"] = [
                TableCell("yes", style="best") if name == finder else TableCell("")
                for name in self.spent
            ]
        caption = f"“{columns.DE}” is the differential evolution in a portfolio."
        if self._is_estimate:
            caption += " The evaluations are estimated from the history’s last shares."
        return ReportTable(
            stem="searchers",
            title="Evaluations by searcher",
            caption=caption,
            header=list(cells),
            rows=list(zip(*cells.values())),
        )

    def _improvements_figure(self) -> list[ReportFigure]:
        if self._has_front:
            return []
        rows_by_name: dict[str, list[int]] = {name: [] for name in self.spent}
        for row in self._improving_rows():
            if name := self._searcher_at(row):
                rows_by_name[name].append(row)
        if not any(rows_by_name.values()):
            return []
        chart = SvgChart(self._x, CategoryScale([*self.spent]), x_label="evaluations", size=WIDE)
        for series, (name, rows) in enumerate(rows_by_name.items()):
            chart.dots("dot", self._history["nfev"][rows], series, series, name)
        caption = "Each dot is a generation in which that searcher improved the run’s best point."
        return [ReportFigure("Improvements", caption, [chart])]

    def _shares(self) -> ReportFigure:
        charts = []
        for island, label in enumerate(self._labels[:MAX_ISLANDS]):
            rows = self._rows_of(island)
            rows = rows[evenly_spaced(len(rows), MAX_POINTS)]
            if not (len(rows) and self._shares_at(rows[-1])):
                continue
            if len(self._labels) > 1:
                chart = SvgChart(self._x, LinearScale(0, 1), title=label)
            else:
                chart = SvgChart(self._x, LinearScale(0, 1), x_label="evaluations", size=WIDE)
            for series, name in enumerate(self._names):
                shares = self._history[columns.share(name)]
                chart.line(self._history["nfev"][rows], shares[rows], series, name)
            charts.append(chart)
        caption = (
            "Each searcher’s share of its island’s points since the start population, or since "
            "the budget was last extended."
        )
        legend = {name: series for series, name in enumerate(self._names)}
        return ReportFigure("Shares against evaluations", caption, charts, legend)
