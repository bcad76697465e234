"""What the interactive figures share, in the JSON form that plotly.js draws."""

import html
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ray_de.core.arrays import Floats, evenly_spaced
from ray_de.postprocessing.designs import Axis
from ray_de.postprocessing.styles import BEST
from ray_de.reporting import wording
from ray_de.reporting.scales import LinearScale, LogScale
from ray_de.variables import Integer

BRUSH_STEPS = 150
MAX_TICKS = 20  # of choices
MAX_LABEL_LENGTH = 24

Spec = dict[str, Any]

LAYOUT = {"font": {"family": "system-ui, sans-serif", "size": 11}, "showlegend": False}
AXIS = {"gridcolor": "#e9ecf0", "linecolor": "#98a1ad", "zeroline": False, "automargin": True}
STAR = {"color": BEST, "symbol": "star", "size": 13, "line": {"color": "white", "width": 1}}


def parallel_spec(dimensions: list[Spec], line: Spec) -> Spec:
    """A plot of parallel coordinates. ``line`` has the lines' colours."""
    trace = {
        "type": "parcoords",
        "dimensions": dimensions,
        "line": line,
        "labelfont": {"size": 12},
        "tickfont": {"size": 11},
        "rangefont": {"size": 1, "color": "rgba(0,0,0,0)"},  # it would show positions
        "unselected": {"line": {"color": "#dfe3e9", "opacity": 0.25}},
    }
    margin = {"l": 70, "r": 50, "t": 45, "b": 20}
    return {"data": [trace], "layout": LAYOUT | {"height": 400, "margin": margin}}


def variable_dimension(axis: Axis, numbers: ArrayLike) -> Spec:
    ticks = variable_ticks(axis, 6)
    placed = dict(zip(axis.positions(list(ticks)).tolist(), ticks.values()))
    return dimension(axis.name, axis.positions(numbers), placed, span=(0, 1))


def variable_ticks(axis: Axis, count: int) -> dict[float, str]:
    """Some of a variable's numbers, and their labels."""
    low, high = axis.bounds
    if axis.is_choice:
        return {
            number: axis.text(number) for number in evenly_spaced(int(high) + 1, MAX_TICKS).tolist()
        }
    if axis.is_log and high > 20 * low:
        return LogScale(math.log10(low), math.log10(high)).ticks(count)
    return LinearScale(low, high, integer_ticks=isinstance(axis.variable, Integer)).ticks(count)


def dimension(
    name: str, positions: Floats, ticks: dict[Any, str], span: tuple[float, ...] = ()
) -> Spec:
    """An axis of the parallel coordinates, which reaches at least over ``span`` and its ticks."""
    ends = [*span, *ticks, positions.min(), positions.max()]
    margin = 0.01 * (max(ends) - min(ends)) or 1
    # On an axis with ticks of our own, Plotly's brush snaps to the ticks. So it gets blank ones.
    steps = np.linspace(min(ends) - margin, max(ends) + margin, BRUSH_STEPS).round(5)
    ticks = dict(sorted((dict.fromkeys(steps.tolist(), "") | ticks).items()))
    return {
        "label": label(name),
        "values": positions.round(5).tolist(),
        "range": [steps[0], steps[-1]],
        "tickvals": list(ticks),
        # Here Plotly reads no tags, and needs labels that differ. Leading spaces do not show.
        "ticktext": [" " * place + _plain(text) for place, text in enumerate(ticks.values())],
    }


def tick_spec(ticks: dict[float, str]) -> Spec:
    return {"tickvals": list(ticks), "ticktext": list(map(label, ticks.values()))}


def label(text: str) -> str:
    """Text as it is. Plotly would read tags in it."""
    return html.escape(_plain(text), quote=False)


def _plain(text: str) -> str:
    return wording.shortened(wording.printable(text), MAX_LABEL_LENGTH)
