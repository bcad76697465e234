"""The interactive figures of a run's evaluations and residuals, as plotly.js draws them."""

import math

import numpy as np
import pyarrow as pa

from ray_de.columns import extra_columns
from ray_de.core.arrays import Floats, Ints, evenly_spaced
from ray_de.core.text import rounded
from ray_de.postprocessing.designs import Axis
from ray_de.postprocessing.findings import Findings
from ray_de.postprocessing.styles import BEST, GOOD, OUTCOMES, POOR, jitter
from ray_de.reporting.page import PlotlyFigure
from ray_de.reporting.run.plotly_parts import (
    AXIS,
    LAYOUT,
    STAR,
    Spec,
    dimension,
    label,
    parallel_spec,
    tick_spec,
    variable_dimension,
    variable_ticks,
)
from ray_de.reporting.scales import fit_scale

MAX_SLICES = 24
MAX_SLICE_POINTS = 16_000  # over all slices, since each is an element of the page
MAX_PARALLEL_VARIABLES = 12
MAX_PARALLEL_EXTRAS = 4
MAX_RESIDUALS = 4000
NO_EXTRA = -0.12  # the position of a row that lacks an extra, on an axis from 0 to 1

_SYMBOLS = {"feasible": "circle", "infeasible": "triangle-up", "failed": "x"}


class EvaluationFigures:
    """Draws some rows of a run's designs.

    Args:
        rows: Those of the page's table of evaluations, in its order. The page's script links the
            figures to the table by places in this list.
    """

    def __init__(self, findings: Findings, rows: Ints) -> None:
        self._findings = findings
        self._designs = designs = findings.designs
        self._rows = rows
        self._outcomes = designs.outcomes(rows)
        self._scale = findings.value_scale(rows)
        self._heights = self._scale.positions(designs.values[rows])

    def slices(self) -> list[PlotlyFigure]:
        indices = self._findings.by_importance[:MAX_SLICES]
        if not indices:
            return []
        places = evenly_spaced(len(self._rows), MAX_SLICE_POINTS // len(indices))
        caption = (
            "Each point is an evaluation. The value’s axis is stretched near the best value. Drag "
            "to zoom, and click twice to go back."
        )
        if self._findings.good_region:
            caption += " The good region is shaded."
        caption += self._shown(len(places), len(indices))
        legend = self._legend()
        specs = [self._slice(index, places) for index in indices]
        return [PlotlyFigure("slices", "Value against each variable", caption, specs, legend)]

    def parallel_coordinates(self) -> list[PlotlyFigure]:
        designs = self._designs
        indices = self._findings.by_importance[:MAX_PARALLEL_VARIABLES]
        dimensions = [
            variable_dimension(designs.axes[index], designs.columns[index][self._rows])
            for index in indices
        ]
        dimensions += self._extra_dimensions()
        dimensions.append(dimension("value", self._heights, self._scale.ticks()))
        if not designs.feasible[self._rows].all():
            names = [name for name in reversed(OUTCOMES) if name in self._outcomes]
            numbers = np.array([names.index(name) for name in self._outcomes], float)
            dimensions.append(dimension("outcome", numbers, dict(enumerate(names))))
        spec = parallel_spec(dimensions, self._line_colours())
        caption = (
            "Each line is an evaluation. Drag along an axis to select a range, and click beside "
            "the range to clear it. The table below and the plots above then show that selection."
        )
        caption += self._shown(len(self._rows), len(indices))
        legend = {"— better": GOOD, "— worse": POOR}
        legend |= {
            f"— {name}": OUTCOMES[name]
            for name in ("infeasible", "failed")
            if name in self._outcomes
        }
        return [PlotlyFigure("parallel", "Parallel coordinates", caption, [spec], legend)]

    def _legend(self) -> dict[str, str]:
        signs = {"feasible": "●", "infeasible": "▲", "failed": "✖"}
        legend = {
            f"{signs[name]} {name}": OUTCOMES[name] for name in OUTCOMES if name in self._outcomes
        }
        return legend | ({"★ best": BEST} if len(self._designs.ranking) else {})

    def _shown(self, n_rows: int, n_variables: int) -> str:
        sentences = ""
        if n_rows < len(self._designs):
            sentences += f" It shows a sample of {n_rows:,} evaluations."
        if n_variables < len(self._findings.by_importance):
            which = "most important" if self._findings.importance.shares else "first"
            sentences += f" It shows the {which} {n_variables} variables."
        return sentences

    def _slice(self, index: int, places: Ints) -> Spec:
        designs = self._designs
        axis = designs.axes[index]
        numbers = designs.columns[index][self._rows].astype(float)
        x_axis = AXIS | {"title": {"text": label(axis.name), "standoff": 6}}
        x = numbers
        if axis.is_choice:
            x = numbers + jitter(len(numbers))
            x_axis |= tick_spec(variable_ticks(axis, 4))
        elif axis.is_log:
            x_axis |= {"type": "log"} | tick_spec(variable_ticks(axis, 4))

        def trace(shown: Ints, marker: Spec) -> Spec:
            texts = [self._hover_text(place, axis, numbers[place]) for place in shown]
            return {
                "x": x[shown].tolist(),
                "y": self._heights[shown].round(5).tolist(),
                "customdata": shown.tolist(),
                "text": texts,
                "hoverinfo": "text",
                "mode": "markers",
                "marker": marker,
                "unselected": {"marker": {"opacity": 0.06}},
            }

        traces = [
            trace(
                places[self._outcomes[places] == name],
                {"color": colour, "symbol": _SYMBOLS[name], "size": 6, "opacity": 0.55},
            )
            for name, colour in reversed(OUTCOMES.items())
        ]
        if len(designs.ranking):
            traces.append(trace(np.flatnonzero(self._rows == designs.ranking[0]), STAR))
        layout = LAYOUT | {
            "height": 230,
            "margin": {"l": 45, "r": 10, "t": 8, "b": 40},
            "xaxis": x_axis,
            "yaxis": AXIS | tick_spec(self._scale.ticks()),
            "shapes": self._good_range(index),
        }
        return {"data": traces, "layout": layout}

    def _hover_text(self, place: int, axis: Axis, number: float) -> str:
        row = self._rows[place]
        id_ = self._designs.table["id"][row].as_py()
        value = self._designs.values[row]
        outcome = self._outcomes[place] if math.isnan(value) else f"value {rounded(value, 6)}"
        name = "from x0" if id_ is None else f"id {id_}"
        return f"{name}<br>{label(axis.text(number, 6))}<br>{outcome}"

    def _good_range(self, index: int) -> list[Spec]:
        region = self._findings.good_region
        axis = self._designs.axes[index]
        if region is None or axis.is_choice or axis.name in self._findings.ignored:
            return []
        across = {"type": "rect", "x0": region.box.low[index], "x1": region.box.high[index]}
        style = {"fillcolor": GOOD, "opacity": 0.1, "line": {"width": 0}, "layer": "below"}
        return [across | {"yref": "paper", "y0": 0, "y1": 1} | style]

    def _extra_dimensions(self) -> list[Spec]:
        """Those of the first extras that are numbers, and that vary."""
        table = self._designs.table
        dimensions = []
        for name in extra_columns(table):
            kind = table[name].type
            if not (pa.types.is_floating(kind) or pa.types.is_integer(kind)):
                continue
            values = np.asarray(table[name].take(self._rows), float)
            known = values[np.isfinite(values)]
            if len(np.unique(known)) > 1:
                scale = fit_scale(known)
                ticks = scale.ticks(6)
                placed = dict(zip(scale(list(ticks)).tolist(), ticks.values()))
                if len(known) < len(values):
                    placed[NO_EXTRA] = "none"
                positions = np.where(np.isfinite(values), scale(values), NO_EXTRA)
                dimensions.append(dimension(name, positions, placed))
        return dimensions[:MAX_PARALLEL_EXTRAS]

    def _line_colours(self) -> Spec:
        """Failed lines get 0, infeasible ones 1, and feasible ones from 2 to 3 for the best."""
        low, high = self._scale.span
        goodness = ((self._heights - low) / (high - low)).clip(0, 1)
        if not self._designs.maximize:
            goodness = 1 - goodness
        is_failed, is_infeasible = self._outcomes == "failed", self._outcomes == "infeasible"
        numbers = np.select([is_failed, is_infeasible], [0, 1], 2 + goodness)
        stops = [OUTCOMES["failed"], OUTCOMES["infeasible"], POOR, GOOD]
        scale = [[place / 3, colour] for place, colour in enumerate(stops)]
        return {"color": numbers.round(3).tolist(), "colorscale": scale, "cmin": 0, "cmax": 3}


def residuals_figure(residuals: Floats, caption: str) -> PlotlyFigure:
    """Draw residuals in their order, and as a histogram."""
    shown = evenly_spaced(len(residuals), MAX_RESIDUALS)
    shown = np.union1d(shown, np.argsort(abs(residuals))[-MAX_RESIDUALS // 20 :])
    if len(shown) < len(residuals):
        caption += f" The first plot shows the largest and an even sample, {len(shown):,} in all."
    reach = abs(residuals).max() or 1.0
    n_bins = min(2 * math.isqrt(len(residuals)) + 1, 51)
    counts, edges = np.histogram(residuals / reach, n_bins, range=(-1, 1))

    def spec(trace: Spec, x_title: str, y_title: str) -> Spec:
        layout = LAYOUT | {
            "height": 280,
            "margin": {"l": 55, "r": 10, "t": 8, "b": 40},
            "xaxis": AXIS | {"title": {"text": x_title}, "exponentformat": "e"},
            "yaxis": AXIS
            | {
                "title": {"text": y_title},
                "exponentformat": "e",
                "zeroline": True,
                "zerolinecolor": "#98a1ad",
            },
        }
        return {"data": [trace | {"marker": {"color": OUTCOMES["feasible"]}}], "layout": layout}

    in_order = {"x": shown.tolist(), "y": residuals[shown].tolist(), "mode": "markers"}
    centres = reach * (edges[:-1] + edges[1:]) / 2
    histogram = {"type": "bar", "x": centres.tolist(), "y": counts.tolist()}
    specs = [spec(in_order, "index", "residual"), spec(histogram, "residual", "count")]
    return PlotlyFigure("residuals", "Residuals at the best design", caption, specs)
