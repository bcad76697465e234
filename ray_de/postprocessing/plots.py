"""Matplotlib figures of a run. They avoid pyplot, so any thread may draw and no window opens."""

import io
import itertools
import math
import textwrap
from collections.abc import Mapping, Sequence

import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import EngFormatter, PercentFormatter

from ray_de.core.arrays import Floats, evenly_spaced
from ray_de.core.objectives import Objectives
from ray_de.core.text import rounded
from ray_de.postprocessing import styles
from ray_de.postprocessing.convergence import BestSoFar
from ray_de.postprocessing.designs import Axis
from ray_de.postprocessing.findings import Findings
from ray_de.postprocessing.front import values_in_words
from ray_de.postprocessing.front_view import FrontView
from ray_de.postprocessing.importance import Importance

MAX_IN_LEGEND = 10
MAX_POINTS = 5000  # in one slice
MAX_SLICES = 24
MAX_FRONT_POINTS = 2000
MAX_IN_MATRIX = 4  # objectives; more get parallel coordinates
VALUES_PER_LINE = 4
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

    _draw_late_gains(gains, BestSoFar.of(history, maximize), history, "distance to the best value")
    _set_evaluations_axes(values, gains)
    return figure


def hypervolume(
    history: Mapping[str, Floats], objectives: Objectives, reference: Floats | None, title: str = ""
) -> Figure:
    """Plot the hypervolume against evaluations, and beside it the late gains."""
    figure = Figure(10, 3.8)
    words = "There is no hypervolume, since no feasible point has set its reference."
    if reference is not None:
        entries = values_in_words(objectives, reference)
        starts = range(0, len(entries), VALUES_PER_LINE)
        parts = (", ".join(entries[start : start + VALUES_PER_LINE]) for start in starts)
        words = "The reference point is " + ",\n".join(parts)
    lines = filter(None, [title, words])
    figure.suptitle("\n".join(lines), parse_math=False, fontsize="medium")
    values, gains = figure.subplots(1, 2, sharex=True)
    rows = np.isfinite(history["hypervolume"])
    marker = "o" if rows.sum() == 1 else None
    nfev, volumes = history["nfev"][rows], history["hypervolume"][rows]
    values.plot(nfev, volumes, drawstyle="steps-post", marker=marker)
    values.set_ylabel("hypervolume")
    curve = BestSoFar.of_hypervolume(history)
    _draw_late_gains(gains, curve, history, "distance to the last hypervolume")
    _set_evaluations_axes(values, gains)
    return figure


def front(view: FrontView) -> Figure:
    """Plot each pair of a few objectives against each other, or many as parallel coordinates."""
    colour = styles.LEAST_VIOLATING if view.front.violation else styles.OUTCOMES["feasible"]
    draw = _scatter_matrix if len(view.axes) <= MAX_IN_MATRIX else _parallel_coordinates
    figure = draw(view, colour)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.suptitle("\n".join(view.caveats), fontsize="medium")
    return figure


def _scatter_matrix(view: FrontView, colour: str) -> Figure:
    n = len(view.axes) - 1
    figure = Figure(4 + 2.4 * n, 2.9 + 2.1 * n)
    grid = figure.subplots(n, n, sharex="col", sharey="row", squeeze=False)
    layers = [
        (kind, values, {"s": 8, "c": styles.BEHIND_FRONT[kind]})
        for kind, values in view.behind.items()
    ]
    star = {"s": 170, "c": styles.BEST, "marker": "*", "edgecolors": "white", "linewidths": 0.7}
    layers.append((view.name, view.values, {"s": 12, "c": colour}))
    layers.append(("compromise", view.values[[view.compromise]], star))
    for row, column in itertools.product(range(n), repeat=2):
        axes = grid[row, column]
        if column > row:
            axes.remove()
            continue
        across, up = view.axes[column], view.axes[row + 1]
        for label, values, look in layers:
            x, y = across.drawn(values[:, column]), up.drawn(values[:, row + 1])
            axes.scatter(x, y, label=label, **look)
        axes.set(xscale="log" if across.is_log else "linear", xlim=across.window)
        axes.set(yscale="log" if up.is_log else "linear", ylim=up.window)
        axes.set_xlabel(f"{across.name} ({across.goal})", parse_math=False)
        axes.set_ylabel(f"{up.name} ({up.goal})", parse_math=False)
        axes.label_outer()
        axes.grid(alpha=0.3)
    return figure


def _parallel_coordinates(view: FrontView, colour: str) -> Figure:
    figure = Figure(1.5 + 1.3 * len(view.axes), 4.8)
    axes = figure.subplots()
    places = np.arange(len(view.axes))
    heights = np.column_stack([a.positions(each) for a, each in zip(view.axes, view.values.T)])
    lines = [np.column_stack([places, line]) for line in heights]
    alpha = float(np.clip(40 / len(lines), 0.06, 0.8))
    axes.add_collection(LineCollection(lines, colors=colour, linewidths=0.7, alpha=alpha))
    axes.plot([], [], color=colour, label=view.name)  # the legend needs a line that is not faint
    axes.plot(heights[view.compromise], "*-", color=styles.BEST, markersize=11, label="compromise")
    backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
    for place, axis in enumerate(view.axes):
        axes.axvline(place, color=styles.BEST, linewidth=0.6)
        for height in np.linspace(0, 1, 5):
            text = rounded(float(axis.values_at(height)), 3)
            axes.text(place + 0.05, height, text, fontsize="small", va="center", bbox=backing)
    labels = [f"{textwrap.fill(axis.name, 16)}\n({axis.goal})" for axis in view.axes]
    axes.set_xticks(places, labels, parse_math=False)
    axes.set_yticks([0, 1], ["best", "worst"])
    axes.set_xlim(-0.15, len(places) - 0.45)
    axes.invert_yaxis()
    axes.set_frame_on(False)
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
    label = f"{designs.value_name}, stretched near the best"
    figure.supylabel(label, fontsize="medium", parse_math=False)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def importance(found: Importance, objective: str | None = None) -> Figure:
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
    subject = f" of {objective}" if objective else ""
    axes.set_xlabel(f"share of the variation{subject}", parse_math=False)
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


def _draw_late_gains(
    axes: Axes, curve: BestSoFar, history: Mapping[str, Floats], label: str
) -> None:
    if len(curve.values):
        counts, shortfalls = curve.to_come(history["nfev"].max())
        axes.plot(counts, shortfalls, drawstyle="steps-post")
        _set_y_scale(axes, shortfalls)
    axes.set_ylabel(label)


def _set_evaluations_axes(*panels: Axes) -> None:
    for axes in panels:
        axes.set_xlabel("evaluations")
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.grid(alpha=0.3)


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
