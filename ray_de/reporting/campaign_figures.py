"""The figures of the page that compares algorithms."""

import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from ray_de.analysis import curves
from ray_de.analysis.cells import Cell, quantiles
from ray_de.analysis.curves import ConvergenceCurve
from ray_de.analysis.fronts import stored_fronts
from ray_de.analysis.results import Results
from ray_de.analysis.sources import CaseKey, CellKey, IndicatorScale
from ray_de.core.arrays import Floats, evenly_spaced
from ray_de.reporting import wording
from ray_de.reporting.charts import SMALL, WIDE, SvgChart, SvgText
from ray_de.reporting.page import ReportFigure
from ray_de.reporting.scales import (
    CategoryScale,
    LinearScale,
    Scale,
    fit_linear_scale,
    fit_scale,
)

MAX_EXPANDED_CHARTS = 30
MAX_BANDS = 8
MAX_FRONT_DOTS = 300  # of one algorithm in one chart
MAX_AXIS_LETTERS = 28
PERCENT_SCALE = LinearScale(-0.02, 1.02, tick_format=".0%")

ScaleChooser = Callable[[CaseKey, Floats], Scale]
"""Chooses the y scale of a case's chart from the values that it shows."""


# Figures of final results


def critical_differences(results: Results) -> list[ReportFigure]:
    """Draw the mean ranks, over all problems and in each dimension."""
    groups = {"All problems" if results.by_dim else "": results.complete}
    groups |= {wording.dimension(dim): cases for dim, cases in results.by_dim.items()}
    charts = [
        _rank_chart(results, title, cases)
        for title, cases in groups.items()
        if results.ranking(cases).is_testable
    ]
    caption = (
        f"The shaded zone reaches Bonferroni-Dunn’s critical difference at α = {results.alpha:g} "
        f"to either side of {results.reference}. An algorithm outside it differs significantly."
    )
    return [ReportFigure("Critical difference", caption, charts)] if charts else []


def normalised_errors(results: Results) -> list[ReportFigure]:
    """Draw each algorithm's ECDF of normalised mean errors."""
    if results.measure != "error" or not results.ranking().is_testable:
        return []
    errors = results.normalised_errors
    error = wording.error_name(results)
    x = fit_scale(np.concatenate(list(errors.values())))
    chart = SvgChart(
        x, PERCENT_SCALE, x_label=f"normalised mean {error}", y_label="problems", size=WIDE
    )
    legend = _legend(results, results.cells)
    for name, series in legend.items():
        finite = np.sort(errors[name][np.isfinite(errors[name])])
        shares = np.r_[np.arange(len(finite) + 1), len(finite)] / len(errors[name])
        chart.steps(np.r_[-np.inf, finite, np.inf], shares, series, tooltip=name)
    caption = (
        f"The share of problems on which an algorithm’s mean {error}, divided by 1 plus the best "
        f"mean {error} there, is at most this. Higher is better."
    )
    if any(conditions.optimum is None for conditions in results.cases.values()):
        caption += " Where no optimum is known, it is measured from the best mean."
    return [ReportFigure(f"Normalised mean {error}", caption, [chart], legend)]


def box_plots(results: Results) -> list[ReportFigure]:
    """Draw box plots of each case on which some algorithm has several runs."""
    charts = []
    for case in results.cases:
        cells = {name: results.cells[name, case] for name in results.case_ranks[case]}
        samples = {name: cell.scores for name, cell in cells.items() if len(cell.runs)}
        if any(len(scores) > 1 for scores in samples.values()):
            charts.append(_box_chart(results, case, samples))
    is_timed = results.measure == "evaluations"
    title = "Evaluations to the target" if is_timed else f"Final {wording.errors_name(results)}"
    caption = (
        "A box spans the quartiles, and its whiskers the runs within 1.5 times its length. "
        "A red dot at the right edge stands for runs without a result."
    )
    collapsed = len(charts) > MAX_EXPANDED_CHARTS
    return [ReportFigure(title, caption, charts, collapsed=collapsed)] if charts else []


def fronts(results: Results) -> list[ReportFigure]:
    """Draw the front of each algorithm's median run, on the cases with several objectives."""
    scales = {case: each.scale for case, each in results.cases.items() if each.scale}
    runs = {key: _median_run(cell) for key, cell in results.cells.items() if key[1] in scales}
    by_cell = stored_fronts(results.sources, {key: r for key, r in runs.items() if r is not None})
    by_cell = {key: front for key, front in by_cell.items() if len(front)}
    legend = _legend(results, by_cell)
    charts = []
    for case, scale in scales.items():
        if own := {name: by_cell[name, case] for name in legend if (name, case) in by_cell}:
            charts.append(_front_chart(results, case, scale, own))
    caption = (
        "The front of each algorithm’s median run, in the objectives’ own units. Of more than two "
        "objectives it shows the first and the last. Point at a name to single it out."
    )
    collapsed = len(charts) > MAX_EXPANDED_CHARTS
    return [ReportFigure("Fronts", caption, charts, legend, collapsed)] if charts else []


def _median_run(cell: Cell) -> int | None:
    """Return the number of the middle run, or of the better of two. A printed cell has none."""
    if not len(cell.runs):
        return None
    return int(cell.runs[cell.scores.argsort(kind="stable")[(len(cell.runs) - 1) // 2]])


def _front_chart(
    results: Results, case: CaseKey, scale: IndicatorScale, fronts: Mapping[str, Floats]
) -> SvgChart:
    shown = {name: rows[evenly_spaced(len(rows), MAX_FRONT_DOTS)] for name, rows in fronts.items()}
    values = np.vstack([scale.ideal, scale.nadir, *shown.values()])
    chart = SvgChart(
        fit_linear_scale(values[:, 0]),
        fit_linear_scale(values[:, -1]),
        title=_case_title(results, case),
        x_label=wording.shortened(scale.objectives[0], MAX_AXIS_LETTERS),
        y_label=wording.shortened(scale.objectives[-1], MAX_AXIS_LETTERS),
        size=_chart_size(results),
    )
    for name, front in shown.items():
        chart.scatter(front[:, 0], front[:, -1], results.algorithms.index(name), tooltip=name)
    return chart


def _rank_chart(results: Results, title: str, cases: list[CaseKey]) -> SvgChart:
    ranking = results.ranking(cases)
    ranks = ranking.ranks
    order = sorted(ranks, key=lambda name: ranks[name])
    difference = ranking.critical_difference(results.alpha) or 0.0
    chart = SvgChart(
        LinearScale(0.9, len(order) + 0.1, integer_ticks=len(order) > 3),
        CategoryScale(order),
        title=title,
        x_label=f"mean rank (1 is best); critical difference {difference:.2f}",
        size=WIDE,
    )
    centre = ranks[results.reference]
    chart.zone(centre - difference, centre + difference)
    chart.vertical_line("rule", centre, tooltip=results.reference)
    for row, name in enumerate(order):
        chart.dots("dot", [ranks[name]], row, results.algorithms.index(name), tooltip=name)
        x = float(chart.x(ranks[name]))
        y = float(chart.y(row)) + 4
        text = f"{ranks[name]:.2f}"
        if x < chart.right - 40:
            chart.labels.append(SvgText(x + 9, y, text, "after"))
        else:  # no room after the dot, so it is aligned right, like a label of the y axis
            chart.labels.append(SvgText(x - 9, y, text, "y"))
    return chart


def _box_chart(results: Results, case: CaseKey, samples: dict[str, Floats]) -> SvgChart:
    x = fit_scale(np.concatenate(list(samples.values())), results.floor(case))
    chart = _case_chart(results, case, x, CategoryScale(list(samples)))
    for row, (name, scores) in enumerate(samples.items()):
        series = results.algorithms.index(name)
        finite = scores[np.isfinite(scores)]
        outliers = finite
        first, median, third = quantiles(scores, curves.QUARTILES).tolist()
        if math.isfinite(first):
            reach = 1.5 * (third - first)
            inside = (first - reach <= finite) & (finite <= third + reach)
            low = finite[inside].min(initial=first)
            high = finite[inside].max(initial=third)
            five_numbers = np.array([low, first, median, third, high])
            chart.box(five_numbers, row, series, tooltip=f"{name}: median {median:.4g}")
            outliers = finite[~inside]
        chart.dots("outlier", outliers, row, series)
        if lost := int(np.isinf(scores).sum()):
            tooltip = f"{wording.counted(lost, 'run')} without a result"
            chart.dots("lost", [np.inf], row, series=None, tooltip=tooltip)
    return chart


# Figures of progress, which only campaigns store


def convergence(results: Results, by_cell: dict[CellKey, ConvergenceCurve]) -> list[ReportFigure]:
    """Draw the best error so far on each case."""
    quartiles = {key: curve.quartiles for key, curve in by_cell.items()}
    charts = _quartile_charts(
        results, quartiles, lambda case, values: fit_scale(values, results.floor(case))
    )
    error = wording.error_name(results)
    caption = (
        f"The median of the best {error} so far, against evaluations. "
        f"{_describe_bands(results, quartiles)} Point at a name to single it out."
    )
    legend = _legend(results, by_cell)
    return [ReportFigure(f"Best {error} so far", caption, charts, legend)] if charts else []


def target_ecdfs(results: Results, by_cell: dict[CellKey, ConvergenceCurve]) -> list[ReportFigure]:
    """Draw the share of targets reached in each dimension, on the cases that all have run."""
    legend = _legend(results, by_cell)
    eligible = [
        case
        for case, conditions in results.cases.items()
        if conditions.optimum is not None
        and all((name, case) in results.cells for name in legend)
        and any((name, case) in by_cell for name in legend)
    ]
    groups = results.by_dim or {None: eligible}
    charts = []
    for dim, group in groups.items():
        cases = [case for case in eligible if case in group]
        if not cases:
            continue
        effort, shares = curves.target_ecdfs(by_cell, list(legend), cases)
        any_reached = np.max(list(shares.values()), axis=0) > 0
        chart = SvgChart(
            fit_scale(effort[any_reached] if any_reached.any() else effort),
            PERCENT_SCALE,
            title=f"D = {dim}" if dim else "",
            x_label="evaluations per dimension",
            y_label="targets",
            size=WIDE,
        )
        for name, series in legend.items():
            chart.line(effort, shares[name], series, tooltip=name)
        charts.append(chart)
    caption = (
        f"Each problem has {curves.N_TARGETS} targets, from an error of {curves.EASIEST_TARGET:g} "
        "down to the accuracy in equal ratios. This is the share of them, over all runs and "
        "problems, that has been reached. Higher is better."
    )
    return [ReportFigure("Targets reached", caption, charts, legend)] if charts else []


def controllers(results: Results) -> list[ReportFigure]:
    """Draw a figure for each trace. A large campaign shows an even sample of its problems."""
    problems = list(dict.fromkeys(case.problem for case in results.cases))
    max_problems = max(MAX_EXPANDED_CHARTS * len(problems) // len(results.cases), 1)
    sample = [problems[index] for index in evenly_spaced(len(problems), max_problems)]
    traces = curves.traces(results, sample)
    figures: list[ReportFigure] = []
    for trace in wording.sort_traces(traces):
        quartiles = traces[trace]
        charts = _quartile_charts(results, quartiles, _trace_scale(trace, quartiles.values()))
        if not charts:
            continue
        title, meaning = wording.describe_trace(trace)
        caption = (
            f"{meaning} The median over the runs that are still going, against evaluations. "
            f"{_describe_bands(results, quartiles)}"
        )
        if len(sample) < len(problems):
            caption += f" These are {len(sample)} of the {len(problems)} problems."
        legend = _legend(results, quartiles)
        figures.append(ReportFigure(title, caption, charts, legend, collapsed=len(figures) > 0))
    return figures


def _trace_scale(trace: str, quartiles: Iterable[Floats]) -> ScaleChooser:
    """Give a trace one scale on all cases, for comparison. Diversity gets one for each."""
    if trace == "diversity":
        return lambda case, values: fit_scale(values)
    shared = fit_linear_scale(np.concatenate([rows.ravel() for rows in quartiles]))
    return lambda case, values: shared


def _quartile_charts(
    results: Results, quartiles: Mapping[CellKey, Floats], choose_scale: ScaleChooser
) -> list[SvgChart]:
    """Draw a chart per case, of medians and bands against evaluations.

    ``quartiles`` has an array of shape (3, marks) for each cell.
    """
    legend = _legend(results, quartiles)
    banded = _banded_algorithms(results, quartiles)
    charts = []
    for case, conditions in results.cases.items():
        names = [name for name in legend if (name, case) in quartiles]
        values = np.array([quartiles[name, case] for name in names])
        if not np.isfinite(values).any():
            continue
        # Once all have stopped or are at 0, there is nothing more to see.
        active = np.flatnonzero((np.isfinite(values) & (values != 0)).any(axis=(0, 1)))
        end = active[-1] + 2 if len(active) else len(conditions.marks)
        marks = np.array(conditions.marks[:end], float)
        shown = dict(zip(names, values[:, :, :end]))
        drawn = [rows if name in banded else rows[1:2] for name, rows in shown.items()]

        x = LinearScale(0, marks[-1], integer_ticks=True)
        chart = _case_chart(results, case, x, choose_scale(case, np.concatenate(drawn)))
        for name, (first, _, third) in shown.items():
            if name in banded:
                chart.band(marks, first, third, legend[name])
        for name, (_, median, _) in shown.items():
            chart.line(marks, median, legend[name], tooltip=name)
        charts.append(chart)
    return charts


def _banded_algorithms(results: Results, keys: Iterable[CellKey]) -> set[str]:
    """Return the algorithms that get a band: all of a few, or else only the reference."""
    names = {name for name, _ in keys}
    return names if len(names) <= MAX_BANDS else names & {results.reference}


def _describe_bands(results: Results, quartiles: Mapping[CellKey, Floats]) -> str:
    banded = _banded_algorithms(results, quartiles)
    if banded == {name for name, _ in quartiles}:
        return "Bands span the quartiles."
    return f"The band spans the quartiles of {results.reference}." if banded else ""


# Shared by both kinds


def _legend(results: Results, keys: Iterable[CellKey]) -> dict[str, int]:
    """Return the series of the algorithms in ``keys``. Each has one colour throughout the page."""
    shown = {name for name, _ in keys}
    return {name: series for series, name in enumerate(results.algorithms) if name in shown}


def _case_chart(results: Results, case: CaseKey, x: Scale, y: Scale) -> SvgChart:
    """Make an empty chart with a case's title."""
    title = _case_title(results, case)
    if note := wording.value_note(results, case):
        title += f" {note}"
    return SvgChart(x, y, title=title, size=_chart_size(results))


def _case_title(results: Results, case: CaseKey) -> str:
    return str(case) if results.by_dim else case.problem


def _chart_size(results: Results) -> tuple[int, int]:
    return WIDE if len(results.cases) <= 2 else SMALL
