"""Matplotlib figures of a run. They avoid pyplot, so any thread may draw and no window opens."""

import io
import math
from collections.abc import Mapping, Sequence

import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, PercentFormatter

from ray_de.core.arrays import Floats, evenly_spaced
from ray_de.postprocessing import styles
from ray_de.postprocessing.convergence import BestSoFar
from ray_de.postprocessing.designs import Axis
from ray_de.postprocessing.findings import Findings
from ray_de.postprocessing.importance import Importance

MAX_IN_LEGEND = 10
MAX_POINTS = 5000  # in one slice
MAX_SLICES = 24
MAX_BARS = 40
MAX_CHOICES = 12  # that have a tick
_MARKERS = {"feasible": "o", "infeasible": "^", "failed": "x"}


class Figure(matplotlib.figure.Figure):
    """A figure that shows in a notebook even if pyplot was never imported."""

    def __init__(self, width: float, height: float) -> None:
        super().__init__(figsize=(width, height), dpi=110, layout="constrained")

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def convergence(
    history: Mapping[str, Floats],
    maximize: bool,
    labels: Sequence[str] = (),
    title: str = "",
    optimum: float | None = None,
) -> Figure:
    """Plot each island's best feasible value against evaluations, and beside it the late gains.

    Args:
        history: The numeric columns of the run's history.
        labels: A name for each island.
        title: The figure's title, shown as it is.
        optimum: If given, errors are plotted in place of values.
    """
    figure = Figure(10, 3.8)
    figure.suptitle(title, parse_math=False)
    values, gains = figure.subplots(1, 2, sharex=True)
    best = history["best"] if optimum is None else np.maximum(history["best"] - optimum, 0)
    best = np.where(history.get("violation", np.zeros(1)) > 0, np.nan, best)
    islands = np.unique(history["island"]).astype(int)
    for island in islands:
        rows = (history["island"] == island) & np.isfinite(best)
        label = labels[island] if labels else f"island {island}"
        marker = "o" if rows.sum() == 1 else None
        nfev = history["nfev"][rows]
        values.plot(nfev, best[rows], drawstyle="steps-post", marker=marker, label=label)
    _set_y_scale(values, best)
    values.set_ylabel("best value" if optimum is None else "best value − optimum")
    if 1 < len(islands) <= MAX_IN_LEGEND:
        values.legend()

    curve = BestSoFar.of(history, maximize)
    if len(curve.values):
        counts, shortfalls = curve.to_come(history["nfev"].max())
        gains.plot(counts, shortfalls, drawstyle="steps-post")
        _set_y_scale(gains, shortfalls)
    gains.set_ylabel("distance to the best value")
    for axes in (values, gains):
        axes.set_xlabel("evaluations")
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.grid(alpha=0.3)
    return figure


def slices(findings: Findings) -> Figure:
    """Plot the value against each variable, the most important first."""
    designs = findings.designs
    rows = findings.sample(MAX_POINTS)
    outcomes = designs.outcomes(rows)
    scale = findings.value_scale(rows)
    heights = scale.positions(designs.values[rows])
    indices = findings.by_importance[:MAX_SLICES] or [0]
    n_columns = min(len(indices), 4)
    n_rows = math.ceil(len(indices) / n_columns)
    figure = Figure(1.2 + 2.6 * max(n_columns, 1.5), 0.5 + 2.4 * n_rows)
    grid = figure.subplots(n_rows, n_columns, sharey=True, squeeze=False)
    for axes in grid.flat[len(indices) :]:
        axes.remove()
    for axes, index in zip(grid.flat, indices):
        axis = designs.axes[index]
        x = designs.columns[index][rows] + (styles.jitter(len(rows)) if axis.is_choice else 0)
        for name, colour in styles.OUTCOMES.items():
            if (shown := outcomes == name).any():
                look = {"c": colour, "marker": _MARKERS[name], "alpha": 0.6, "linewidths": 1}
                axes.scatter(x[shown], heights[shown], s=12, label=name, **look)
        if (best := np.isin(rows, designs.ranking[:1])).any():
            axes.scatter(x[best], heights[best], s=90, c=styles.BEST, marker="*", label="best")
        _set_x_axis(axes, axis)
        axes.grid(alpha=0.3)
    ticks = scale.ticks()
    grid[0, 0].set_yticks(list(ticks), list(ticks.values()))
    figure.supylabel("value, stretched near the best", fontsize="medium")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def importance(found: Importance) -> Figure:
    """Plot each variable's share of the variation, with its likely range."""
    if not found.shares:
        raise ValueError(f"there is no importance to plot. {found.explanation}")
    names = list(found.shares)[:MAX_BARS]
    places = np.arange(len(names))
    figure = Figure(6, 1 + 0.28 * len(names))
    axes = figure.subplots()
    axes.barh(places, [found.shares[name] for name in names], color=styles.OUTCOMES["feasible"])
    axes.hlines(places, *zip(*(found.intervals[name] for name in names)), color=styles.BEST)
    axes.set_yticks(places, names, parse_math=False)
    axes.invert_yaxis()
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set_xlabel("share of the variation")
    return figure


def residuals(values: Floats) -> Figure:
    """Plot the residuals in their order."""
    figure = Figure(7, 3.5)
    axes = figure.subplots()
    axes.axhline(0, color=styles.BEST, linewidth=0.8)
    axes.plot(values, ".", color=styles.OUTCOMES["feasible"])
    axes.set_xlabel("index")
    axes.set_ylabel("residual")
    axes.grid(alpha=0.3)
    return figure


def _set_x_axis(axes: Axes, axis: Axis) -> None:
    axes.set_xlabel(axis.name, parse_math=False)
    if axis.is_log:
        axes.set_xscale("log")
    elif axis.is_choice:
        numbers = evenly_spaced(int(axis.bounds[1]) + 1, MAX_CHOICES)
        labels = list(map(axis.text, numbers))
        axes.set_xticks(numbers, labels, parse_math=False, rotation=90 * (len(labels) > 3))


def _set_y_scale(axes: Axes, values: Floats) -> None:
    """Use a log scale if the values span decades, with room for an exact zero below them."""
    values = values[np.isfinite(values)]
    positive = values[values > 0]
    if len(positive) == 0 or values.min() < 0 or positive.max() < 20 * positive.min():
        return
    if len(positive) == len(values):
        axes.set_yscale("log")
    else:
        axes.set_yscale("symlog", linthresh=max(positive.min(), 1e-250 * positive.max()))
        axes.set_ylim(bottom=0)
