"""The figures of how campaigns' runs went: convergence, targets reached and controllers."""

from collections.abc import Callable, Iterable

import numpy as np

from ray_de.analysis import curves
from ray_de.analysis.curves import Course
from ray_de.analysis.results import Results
from ray_de.analysis.sources import CaseKey
from ray_de.core.arrays import Floats
from ray_de.reporting.charts import WIDE, Chart
from ray_de.reporting.figures import MAX_UNFOLDED, legend_of, size_of, title_of
from ray_de.reporting.page import Figure
from ray_de.reporting.scales import Linear, Scale, fitted, linear, spread
from ray_de.reporting.traces import described, in_order

MAX_BANDS = 8

Courses = dict[tuple[str, CaseKey], Course]


def convergence(results: Results, courses: Courses) -> list[Figure]:
    quartiles = {key: course.quartiles for key, course in courses.items()}
    charts = _charts(results, quartiles, lambda case, values: fitted(values, results.floor(case)))
    caption = (
        f"The median of the best error so far, against evaluations. "
        f"{_bands_are(results, quartiles)} Point at a name to single it out."
    )
    legend = legend_of(results, {name for name, _ in courses})
    return [Figure("Best error so far", caption, charts, legend)] if charts else []


def targets(results: Results, courses: Courses) -> list[Figure]:
    legend = legend_of(results, {name for name, _ in courses})
    cases = [
        case
        for case, terms in results.cases.items()
        if terms.optimum is not None
        and legend.keys() <= results.case_ranks[case].keys()
        and any((name, case) in courses for name in legend)
    ]
    charts = []
    for dim, own in (results.by_dim or {None: cases}).items():
        if group := [case for case in cases if case in own]:
            effort, shares = curves.target_ecdfs(courses, list(legend), group)
            begun = np.max(list(shares.values()), axis=0) > 0
            x, y = fitted(effort[begun] if begun.any() else effort), Linear(-0.02, 1.02, form=".0%")
            title = f"D = {dim}" if dim else ""
            charts.append(chart := Chart(title, x, y, "evaluations per dimension", "targets", WIDE))
            for name, series in legend.items():
                chart.line(effort, shares[name], series, name)
    caption = (
        f"Each problem has {curves.TARGETS} targets, from an error of {curves.EASIEST_TARGET:g} "
        "down to the accuracy in equal ratios. This is the share of them, over all runs and "
        "problems, that has been reached. Higher is better."
    )
    return [Figure("Targets reached", caption, charts, legend)] if charts else []


def controllers(results: Results) -> list[Figure]:
    """Of a large campaign, on problems spread evenly over it."""
    problems = list(dict.fromkeys(case.problem for case in results.cases))
    places = spread(len(problems), max(MAX_UNFOLDED * len(problems) // len(results.cases), 1))
    sample = f" These are {len(places)} of the {len(problems)} problems."
    found = curves.traces(results, [problems[place] for place in places])
    figures: list[Figure] = []
    for trace in in_order(found):
        title, meaning = described(trace)
        caption = (
            f"{meaning} The median over the runs that are still going, against evaluations. "
            f"{_bands_are(results, found[trace])}{sample if len(places) < len(problems) else ''}"
        )
        legend = legend_of(results, {name for name, _ in found[trace]})
        if charts := _charts(results, found[trace], _trace_scale(trace, found[trace].values())):
            figures.append(Figure(title, caption, charts, legend, folded=bool(figures)))
    return figures


def _trace_scale(trace: str, quartiles: Iterable[Floats]) -> Callable[[CaseKey, Floats], Scale]:
    """One for all problems, so that they can be compared."""
    if trace == "diversity":
        return lambda _, values: fitted(values)
    shared = linear(np.concatenate([rows.ravel() for rows in quartiles]))
    return lambda *_: shared


def _charts(
    results: Results,
    quartiles: dict[tuple[str, CaseKey], Floats],
    scale: Callable[[CaseKey, Floats], Scale],
) -> list[Chart]:
    charts, banded, legend = [], _banded(results, quartiles), legend_of(results)
    for case, terms in results.cases.items():
        own = {name: quartiles[name, case] for name in legend if (name, case) in quartiles}
        values = np.array(list(own.values()))
        if not np.isfinite(values).any():
            continue
        marks = np.array(terms.marks, float)
        going = (np.isfinite(values) & (values != 0)).any(axis=(0, 1))
        end = np.flatnonzero(going).max(initial=0) + 2 if going.any() else len(marks)
        marks = marks[:end]  # once all have stopped or are at 0, there is nothing more to see
        drawn = [rows[:, :end] if name in banded else rows[1:2, :end] for name, rows in own.items()]
        y = scale(case, np.concatenate(drawn))
        x = Linear(0, marks[-1], whole=True)
        charts.append(chart := Chart(title_of(results, case), x, y, size=size_of(results)))
        for name in filter(banded.__contains__, own):
            chart.band(marks, own[name][0, :end], own[name][2, :end], legend[name])
        for name, rows in own.items():
            chart.line(marks, rows[1, :end], legend[name], name)
    return charts


def _banded(results: Results, keys: Iterable[tuple[str, CaseKey]]) -> set[str]:
    names = {name for name, _ in keys}
    return names if len(names) <= MAX_BANDS else names & {results.reference}


def _bands_are(results: Results, keys: Iterable[tuple[str, CaseKey]]) -> str:
    banded, names = _banded(results, keys), {name for name, _ in keys}
    if banded == names:
        return "Bands span the quartiles."
    return f"The band spans the quartiles of {results.reference}." if banded else ""
