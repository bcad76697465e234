"""The interactive figures of a front, in the JSON form that plotly.js draws.

A point is known by its place among the view's rows, which is also its row in the page's table.
"""

import itertools
import math

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.text import rounded
from ray_de.postprocessing.designs import Axis
from ray_de.postprocessing.front_view import FrontView, ObjectiveAxis
from ray_de.postprocessing.styles import BEHIND_FRONT, BEST, LEAST_VIOLATING, OUTCOMES
from ray_de.reporting.page import PlotlyFigure
from ray_de.reporting.run.plotly_parts import (
    AXIS,
    LAYOUT,
    STAR,
    Spec,
    dimension,
    label,
    parallel_spec,
    variable_dimension,
)
from ray_de.reporting.scales import LinearScale, LogScale

MAX_IN_PAIRS = 3  # objectives; more share one plot, whose axes the reader chooses
MAX_DIMENSIONS = 12  # of the parallel coordinates, unless the objectives alone are more
CHOSEN = "#d0452f"
LINES = ("#4a9bd6", "#8cc7ae", "#e6b04a")  # from the best in the first objective to the worst
TICK_MARGIN = 0.01  # of an objective's range, so that a round number just beyond it has a tick


def scatter_figure(view: FrontView) -> PlotlyFigure:
    """Plot the objectives against each other, beside a panel with the chosen design."""
    n = len(view.axes)
    caption = "Click a point, or a row of the table below, to see its design."
    if n > MAX_IN_PAIRS:
        caption += " The menus choose the two objectives."
    if n > 2:
        caption += " A point that looks dominated in two objectives is better in another."
    caption += " Drag to zoom, and click twice to see all or to go back."
    if n <= MAX_IN_PAIRS:
        height = 480 if n == 2 else 330
        specs = [_scatter(view, *pair, height) for pair in itertools.combinations(range(n), 2)]
    else:
        specs = [_scatter(view, 0, 1, 480)]
        specs[0]["layout"] |= {"updatemenus": [_menu(view, "x"), _menu(view, "y")]}
        specs[0]["layout"]["margin"]["t"] = 45
    legend = {f"● {view.name}": _colour(view), "★ compromise": BEST, "○ chosen": CHOSEN}
    legend |= {f"● {kind} (a sample)": BEHIND_FRONT[kind] for kind in view.behind}
    title = "The least violating points" if view.front.violation else "The trade-off"
    caption = " ".join([*view.caveats, caption])
    return PlotlyFigure("front", title, caption, specs, legend, has_design_panel=True)


def parallel_figure(view: FrontView, axes: list[Axis], free: list[int]) -> PlotlyFigure:
    """Draw a line for each point, through its objectives and the ``free`` ones of its variables."""
    indices = free[: max(MAX_DIMENSIONS - len(view.axes), 0)]
    dimensions = list(map(_objective_dimension, view.axes, view.values.T))
    dimensions += [variable_dimension(axes[i], view.front.columns[i][view.rows]) for i in indices]
    # Higher numbers are drawn on top. The page's script gives the chosen line the highest.
    numbers = view.axes[0].positions(view.values[:, 0]).clip(0, 1) * (len(LINES) - 1)
    numbers[view.compromise] = len(LINES)
    stops = [*LINES, BEST, CHOSEN]
    line = {
        "color": numbers.round(2).tolist(),
        "colorscale": [[place / (len(stops) - 1), colour] for place, colour in enumerate(stops)],
        "cmin": 0,
        "cmax": len(stops) - 1,
    }
    caption = (
        "Each line is a design. Every objective has its best value at the top, so lines that cross "
        "show a trade-off. Drag along an axis to select a range, and click beside the range to "
        "clear it. The plots above and the table below then show that selection."
    )
    if len(indices) < len(free):
        caption += f" It has room for {len(indices)} of the {len(free):,} variables."
    first = view.axes[0].name
    legend = {f"— better {first}": LINES[0], f"— worse {first}": LINES[-1]}
    legend |= {"— compromise": BEST, "— chosen": CHOSEN}
    spec = parallel_spec(dimensions, line)
    return PlotlyFigure("front-parallel", "Parallel coordinates", caption, [spec], legend)


def _colour(view: FrontView) -> str:
    return LEAST_VIOLATING if view.front.violation else OUTCOMES["feasible"]


def _scatter(view: FrontView, across: int, up: int, height: int) -> Spec:
    """Its traces are the points behind, the front, the compromise, and a ring for the chosen."""
    traces: list[Spec] = [
        {"marker": {"color": BEHIND_FRONT[kind], "size": 5}, "hoverinfo": "skip"}
        for kind in view.behind
    ]
    hover = {"hovertemplate": "%{x:.6~g}, %{y:.6~g}<extra></extra>"}
    if np.isinf(view.values).any():  # it would give the edge as the value
        hover = {"hoverinfo": "none"}
    points = {
        "name": "front",
        "customdata": list(range(len(view.rows))),
        "marker": {"color": _colour(view), "size": 7 if len(view.rows) < 300 else 5},
        "unselected": {"marker": {"opacity": 0.1}},
    }
    star = {"name": "compromise", "customdata": [view.compromise], "marker": STAR | {"size": 17}}
    traces += [points | hover, star | hover]
    for trace, x, y in zip(traces, _coordinates(view, across), _coordinates(view, up)):
        trace |= {"x": x, "y": y, "mode": "markers"}
    ring = {"symbol": "circle-open", "size": 22, "color": CHOSEN, "line": {"width": 2}}
    traces.append({"name": "chosen", "mode": "markers", "marker": ring, "hoverinfo": "skip"})
    layout = LAYOUT | {
        "height": height,
        "margin": {"l": 55, "r": 10, "t": 8, "b": 45},
        "hovermode": "closest",
        "xaxis": _axis(view.axes[across]),
        "yaxis": _axis(view.axes[up]),
    }
    return {"data": traces, "layout": layout}


def _coordinates(view: FrontView, index: int) -> list[list[float]]:
    """One objective's values in each trace but the ring."""
    layers = [*view.behind.values(), view.values, view.values[[view.compromise]]]
    axis = view.axes[index]
    # Fewer digits keep the page light, as long as they resolve the front's range.
    digits = 6 + math.ceil(math.log10(max(abs(axis.low) / (axis.high - axis.low), 1)))
    drawn = (axis.drawn(values[:, index]).tolist() for values in layers)
    return [[float(f"{value:.{digits}g}") for value in values] for values in drawn]


def _axis(axis: ObjectiveAxis) -> Spec:
    better = "higher" if axis.is_maximized else "lower"
    return AXIS | {
        "title": {"text": f"<b>{label(axis.name)}</b> ({better} is better)", "standoff": 8},
        "type": "log" if axis.is_log else "linear",
        "range": (np.log10(axis.window) if axis.is_log else axis.window).tolist(),
        "exponentformat": "e",
    }


def _menu(view: FrontView, letter: str) -> Spec:
    """The menu that chooses the objective of the axis "x" or "y"."""
    traces = list(range(len(view.behind) + 2))
    buttons = [
        {
            "label": f"{letter}: {label(axis.name)}",
            "method": "update",
            "args": [{letter: _coordinates(view, index)}, {f"{letter}axis": _axis(axis)}, traces],
        }
        for index, axis in enumerate(view.axes)
    ]
    place = {"x": 0 if letter == "x" else 0.35, "xanchor": "left", "y": 1.02, "yanchor": "bottom"}
    return {"buttons": buttons, "active": "xy".index(letter), "bgcolor": "white"} | place


def _objective_dimension(axis: ObjectiveAxis, values: Floats) -> Spec:
    low, high = sorted(axis.values_at([-TICK_MARGIN, 1 + TICK_MARGIN]).tolist())
    scale = LogScale(math.log10(low), math.log10(high)) if axis.is_log else LinearScale(low, high)
    ticks = scale.ticks(8)
    for value in np.unique(values[np.isinf(values)]).tolist():
        ticks[value] = rounded(value)
    placed = dict(zip((1 - axis.positions(list(ticks))).tolist(), ticks.values()))
    name = f"{axis.name} ({'max' if axis.is_maximized else 'min'})"
    return dimension(name, 1 - axis.positions(values), placed, span=(0, 1))
