"""Matplotlib figures of a run. They avoid pyplot, so any thread may draw and no window opens."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from ray_de.core.arrays import Floats

MAX_IN_LEGEND = 10


def convergence(
    history: Mapping[str, Floats], labels: Sequence[str], title: str, optimum: float | None
) -> Figure:
    """Plot each island's best feasible value against evaluations.

    Args:
        history: The numeric columns of the run's history.
        labels: A name for each island.
        title: The figure's title, shown as it is.
        optimum: If given, errors are plotted in place of values.
    """
    figure = Figure(figsize=(7, 4), dpi=130, layout="constrained")
    axes = figure.subplots()
    best = history["best"] if optimum is None else np.maximum(history["best"] - optimum, 0)
    best = np.where(history.get("violation", np.zeros(1)) > 0, np.nan, best)
    for island, label in enumerate(labels):
        rows = (history["island"] == island) & np.isfinite(best)
        marker = "o" if rows.sum() == 1 else None
        nfev = history["nfev"][rows]
        axes.plot(nfev, best[rows], drawstyle="steps-post", marker=marker, label=label)
    _set_y_scale(axes, best)
    axes.set_xlabel("evaluations")
    axes.set_ylabel("best value" if optimum is None else "best value − optimum")
    axes.set_title(title, parse_math=False)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.grid(alpha=0.3)
    if 1 < len(labels) <= MAX_IN_LEGEND:
        axes.legend()
    return figure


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
