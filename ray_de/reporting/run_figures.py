"""The figures of a single run."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from ray_de.analysis.cells import quantiles
from ray_de.core.arrays import Floats
from ray_de.reporting.charts import WIDE, Chart
from ray_de.reporting.page import Figure
from ray_de.reporting.scales import Linear, fitted, linear, spread
from ray_de.reporting.traces import described, in_order
from ray_de.store.tables import number_columns

MAX_ISLANDS, MAX_POINTS = 30, 500
NOT_TRACES = {"island", "generation", "nfev", "best", "violation"}


class IslandFigures:
    def __init__(self, history: pa.Table, labels: list[str]) -> None:
        self._history, self._all = number_columns(history), len(labels)
        self._labels = labels[:MAX_ISLANDS]
        self._x = Linear(0, self._history["nfev"].max(initial=1), whole=True)

    def convergence(self, optimum: float | None) -> list[Figure]:
        violation = self._history.get("violation", np.zeros(1))
        best = np.where(violation > 0, np.nan, self._history["best"])
        curves = {"best value": best}
        if optimum is not None:
            curves = {"best value − optimum": np.maximum(best - optimum, 0)}
        if (violation > 0).any():
            curves["violation of the constraints"] = violation
        charts = []
        for label, values in curves.items():
            if np.isfinite(values).any():
                charts.append(Chart("", self._x, fitted(values), "evaluations", label, WIDE))
                self._draw(charts[-1].steps, values)
        caption = "Each island’s best feasible point so far, migrants included."
        return self._figure("Convergence", caption if self._all > 1 else "", charts)

    def controllers(self) -> list[Figure]:
        charts = []
        for trace in in_order(self._history.keys() - NOT_TRACES):
            if np.isfinite(values := self._history[trace]).any():
                title, meaning = described(trace)
                chart = Chart(title, self._x, (fitted if trace == "diversity" else linear)(values))
                chart.note = meaning
                self._draw(chart.line, values)
                charts.append(chart)
        return self._figure("State against evaluations", "", charts)

    def _draw(self, pen: Callable[[Floats, Floats, int, str], None], values: Floats) -> None:
        for island, name in enumerate(self._labels):
            rows = np.flatnonzero(self._history["island"] == island)
            rows = rows[spread(len(rows), MAX_POINTS)]
            pen(self._history["nfev"][rows], values[rows], island, name)

    def _figure(self, title: str, caption: str, charts: list[Chart]) -> list[Figure]:
        if self._all > len(self._labels):
            caption += f" These are the first {len(self._labels)} of {self._all:,} islands."
        legend = {label: i for i, label in enumerate(self._labels) if self._all > 1}
        return [Figure(title, caption, charts, legend)] if charts else []


def evaluation_times(evaluations: pa.Table) -> list[Figure]:
    seconds = evaluations["seconds"].to_numpy()
    seconds = seconds[np.isfinite(seconds)]
    if len(seconds) < 2:
        return []
    parts = np.array_split(seconds, min(max(len(seconds) // 10, 2), 100))
    ends = np.cumsum([len(part) for part in parts], dtype=float)
    first, median, third, longest = np.transpose(
        [quantiles(p, [0.25, 0.5, 0.75, 1]) for p in parts]
    )
    chart = Chart(
        "",
        Linear(0, ends[-1], whole=True),
        fitted([first, longest]),
        "evaluations",
        "seconds",
        WIDE,
    )
    chart.band(ends, first, third, 0)
    chart.line(ends, median, 0, "median")
    chart.line(ends, longest, 1, "longest")
    caption = (
        "The band spans the quartiles. Unless the run is asynchronous, a generation waits for its "
        "longest evaluation."
    )
    return [Figure("Time of an evaluation", caption, [chart], {"median": 0, "longest": 1})]
