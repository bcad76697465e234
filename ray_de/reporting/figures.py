"""The figures that need only final results: ranks, normalised errors and box plots."""

import math

import numpy as np

from ray_de.analysis.cells import quantiles
from ray_de.analysis.results import Results
from ray_de.analysis.sources import CaseKey
from ray_de.reporting import wording
from ray_de.reporting.charts import SMALL, WIDE, Chart, Label
from ray_de.reporting.page import Figure
from ray_de.reporting.scales import Linear, Rows, fitted

MAX_UNFOLDED = 30  # charts


def legend_of(results: Results, shown: set[str] | None = None) -> dict[str, int]:
    """An algorithm has one colour throughout."""
    return {name: i for i, name in enumerate(results.algorithms) if shown is None or name in shown}


def title_of(results: Results, case: CaseKey) -> str:
    return f"{case if results.by_dim else case.problem}{unit_of(results, case)}"


def size_of(results: Results) -> tuple[int, int]:
    """Of a case's chart."""
    return WIDE if len(results.cases) <= 2 else SMALL


def unit_of(results: Results, case: CaseKey) -> str:
    """What stands in for the error where no optimum is known."""
    terms = results.cases[case]
    if terms.optimum is not None or results.measure != "error":
        return ""
    return " (−value)" if terms.maximize else " (value)"


def critical_differences(results: Results) -> list[Figure]:
    scopes = {"All problems": results.complete}
    scopes |= {wording.dimension(dim): cases for dim, cases in results.by_dim.items()}
    charts = [
        _rank_chart(results, title if results.by_dim else "", cases)
        for title, cases in scopes.items()
        if results.ranking(cases).is_testable
    ]
    caption = (
        f"The shaded zone reaches Bonferroni-Dunn’s critical difference at α = {results.alpha:g} "
        f"to either side of {results.reference}. An algorithm outside it differs significantly."
    )
    return [Figure("Critical difference", caption, charts)] if charts else []


def normalised_errors(results: Results) -> list[Figure]:
    if results.measure != "error" or not results.ranking().is_testable:
        return []
    errors = results.normalised_errors
    x = fitted(np.concatenate(list(errors.values())))
    y = Linear(-0.02, 1.02, form=".0%")
    chart = Chart("", x, y, "normalised mean error", "problems", WIDE)
    for name, series in legend_of(results).items():
        finite = np.sort(errors[name][np.isfinite(errors[name])])
        shares = np.r_[np.arange(len(finite) + 1), len(finite)] / len(errors[name])
        chart.steps(np.r_[-np.inf, finite, np.inf], shares, series, name)
    caption = (
        "The share of problems on which an algorithm’s mean error, divided by 1 plus the best "
        "mean error there, is at most this. Higher is better."
    )
    return [Figure("Normalised mean error", caption, [chart], legend_of(results))]


def box_plots(results: Results) -> list[Figure]:
    charts = [chart for case in results.cases if (chart := _boxes(results, case))]
    what = "Final errors" if results.measure == "error" else "Evaluations to the target"
    caption = (
        "A box spans the quartiles, and its whiskers the runs within 1.5 times its length. "
        "A red dot at the right edge stands for runs without a result."
    )
    return [Figure(what, caption, charts, folded=len(charts) > MAX_UNFOLDED)] if charts else []


def _rank_chart(results: Results, title: str, cases: list[CaseKey]) -> Chart:
    ranking = results.ranking(cases)
    ranks, reach = ranking.ranks, ranking.critical_difference(results.alpha) or 0.0
    order, centre = sorted(ranks, key=ranks.__getitem__), ranks[results.reference]
    x = Linear(0.9, len(order) + 0.1, whole=len(order) > 3)
    label = f"mean rank (1 is best); critical difference {reach:.2f}"
    chart = Chart(title, x, Rows(order), label, size=WIDE)
    chart.zone(centre - reach, centre + reach)
    chart.upright("rule", centre, results.reference)
    for row, name in enumerate(order):
        chart.dots("dot", [ranks[name]], row, results.algorithms.index(name), name)
        at, y = float(chart.x(ranks[name])), float(chart.y(row)) + 4
        side, offset = ("after", 9) if at < chart.right - 40 else ("y", -9)
        chart.labels.append(Label(at + offset, y, f"{ranks[name]:.2f}", side))
    return chart


def _boxes(results: Results, case: CaseKey) -> Chart | None:
    cells = {name: results.cells[name, case] for name in results.case_ranks[case]}
    samples = {name: cell.scores for name, cell in cells.items() if len(cell.runs)}
    if max(map(len, samples.values()), default=0) < 2:
        return None
    x = fitted(np.concatenate(list(samples.values())), results.floor(case))
    chart = Chart(title_of(results, case), x, Rows(list(samples)), size=size_of(results))
    for row, (name, scores) in enumerate(samples.items()):
        series, finite = results.algorithms.index(name), scores[np.isfinite(scores)]
        first, median, third = quantiles(scores, [0.25, 0.5, 0.75]).tolist()
        if math.isfinite(first):
            reach = 1.5 * (third - first)
            inside = (first - reach <= finite) & (finite <= third + reach)
            ends = finite[inside].min(initial=first), finite[inside].max(initial=third)
            tip = f"{name}: median {median:.4g}"
            chart.box(np.array([ends[0], first, median, third, ends[1]]), row, series, tip)
            finite = finite[~inside]
        chart.dots("outlier", finite, row, series)
        if lost := int(np.isinf(scores).sum()):
            chart.dots(
                "lost", [np.inf], row, None, f"{wording.counted(lost, 'run')} without a result"
            )
    return chart
