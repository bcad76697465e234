"""The figures of a single run's page."""

from collections.abc import Callable, Collection, Mapping

import numpy as np
import pyarrow as pa

from ray_de.analysis.cells import quantiles
from ray_de.core.arrays import Floats, evenly_spaced
from ray_de.reporting.charts import WIDE, SvgChart
from ray_de.reporting.page import ReportFigure
from ray_de.reporting.scales import LinearScale, fit_linear_scale, fit_scale
from ray_de.reporting.wording import describe_trace, sort_traces

MAX_ISLANDS = 30
MAX_POINTS = 500  # on one line
NOT_TRACES = {"island", "generation", "nfev", "best", "violation"}  # the history's other columns


class IslandFigures:
    """Draws the figures of a run's history, with a line for each island."""

    def __init__(self, history: Mapping[str, Floats], labels: list[str]) -> None:
        self._history = history
        self._n_islands = len(labels)
        self._labels = labels[:MAX_ISLANDS]
        self._x = LinearScale(0, self._history["nfev"].max(initial=1), integer_ticks=True)

    def convergence(self, optimum: float | None) -> list[ReportFigure]:
        """Draw the best feasible value or its error, and the violation if there was any."""
        violation = self._history.get("violation", np.zeros(1))
        best = np.where(violation > 0, np.nan, self._history["best"])
        if optimum is None:
            charts = self._steps("best value", best)
        else:
            charts = self._steps("best value − optimum", np.maximum(best - optimum, 0))
        charts += self._violation()
        caption = ""
        if self._n_islands > 1:
            caption = "Each island’s best feasible point so far, migrants included."
        return self._figure("Best value so far", caption, charts)

    def least_violation(self) -> list[ReportFigure]:
        """Draw the violation alone, if there was any."""
        return self._figure("Least violation so far", "", self._violation())

    def controllers(self, shown_elsewhere: Collection[str]) -> list[ReportFigure]:
        """Draw a chart of each other trace in the history."""
        charts = []
        for trace in sort_traces(self._history.keys() - {*NOT_TRACES, *shown_elsewhere}):
            values = self._history[trace]
            if np.isfinite(values).any():
                title, meaning = describe_trace(trace)
                y = fit_scale(values) if trace == "diversity" else fit_linear_scale(values)
                chart = SvgChart(self._x, y, title=title, note=meaning)
                self._draw_islands(chart.line, values)
                charts.append(chart)
        return self._figure("State against evaluations", "", charts)

    def _violation(self) -> list[SvgChart]:
        violation = self._history.get("violation", np.zeros(1))
        is_any = (violation > 0).any()
        return self._steps("violation of the constraints", violation) if is_any else []

    def _steps(self, label: str, values: Floats) -> list[SvgChart]:
        if not np.isfinite(values).any():
            return []
        y = fit_scale(values)
        chart = SvgChart(self._x, y, x_label="evaluations", y_label=label, size=WIDE)
        self._draw_islands(chart.steps, values)
        return [chart]

    def _draw_islands(
        self, draw: Callable[[Floats, Floats, int, str], None], values: Floats
    ) -> None:
        for island, label in enumerate(self._labels):
            rows = np.flatnonzero(self._history["island"] == island)
            rows = rows[evenly_spaced(len(rows), MAX_POINTS)]
            draw(self._history["nfev"][rows], values[rows], island, label)

    def _figure(self, title: str, caption: str, charts: list[SvgChart]) -> list[ReportFigure]:
        if self._n_islands > len(self._labels):
            caption += f" These are the first {len(self._labels)} of {self._n_islands:,} islands."
        legend = {}
        if self._n_islands > 1:
            legend = {label: island for island, label in enumerate(self._labels)}
        return [ReportFigure(title, caption, charts, legend)] if charts else []


def evaluation_times(evaluations: pa.Table) -> list[ReportFigure]:
    """Draw how long evaluations took, in up to 100 consecutive bins."""
    seconds = evaluations["seconds"].to_numpy()
    seconds = seconds[np.isfinite(seconds)]
    if len(seconds) < 2:
        return []
    bins = np.array_split(seconds, min(max(len(seconds) // 10, 2), 100))
    ends = np.cumsum([len(times) for times in bins], dtype=float)
    by_bin = [quantiles(times, [0.25, 0.5, 0.75, 1]) for times in bins]
    first, median, third, longest = np.transpose(by_bin)
    chart = SvgChart(
        LinearScale(0, ends[-1], integer_ticks=True),
        fit_scale([first, longest]),
        x_label="evaluations",
        y_label="seconds",
        size=WIDE,
    )
    legend = {"median": 0, "longest": 1}
    chart.band(ends, first, third, legend["median"])
    chart.line(ends, median, legend["median"], tooltip="median")
    chart.line(ends, longest, legend["longest"], tooltip="longest")
    caption = (
        "The band spans the quartiles. Unless the run is asynchronous, a generation waits for its "
        "longest evaluation."
    )
    return [ReportFigure("Time of an evaluation", caption, [chart], legend)]
