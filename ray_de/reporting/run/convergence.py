"""The section on whether a run has converged, with the evidence."""

import math
from typing import Any

from ray_de.core.arrays import evenly_spaced
from ray_de.core.text import rounded
from ray_de.postprocessing.convergence import BestSoFar, Convergence, convergence
from ray_de.reporting import wording
from ray_de.reporting.charts import WIDE, SvgChart
from ray_de.reporting.page import Block, ReportFigure, ReportTable, TableCell
from ray_de.reporting.run.figures import MAX_POINTS, IslandFigures
from ray_de.reporting.run.reported import ReportedRun, Section, cell_of
from ray_de.reporting.scales import LinearScale, fit_scale

AT_OPTIMUM = 1e-8  # the error below which benchmarks count a problem as solved
EXHAUSTED = "More evaluations would not help, since the search finds no new point."
OF_BEST_VALUE = {
    "improving": "The search is still improving, and is worth {worth}: {evidence}.",
    "slowing": (
        "The search is slowing down, and may be worth {worth}: {evidence}, but little or none of "
        "that came after evaluation {at:,}."
    ),
    "too short": "The run is too short to tell whether more evaluations would gain much.",
    "converged": (
        "The search seems to have converged: {evidence}. More evaluations would help only by "
        "finding another, better optimum, which no run can rule out."
    ),
}
OF_HYPERVOLUME = OF_BEST_VALUE | {
    "improving": "The hypervolume is still rising, and the run is worth {worth}: {evidence}.",
    "slowing": (
        "The hypervolume is levelling off, and the run may be worth {worth}: {evidence}, but "
        "little or none of that came after evaluation {at:,}."
    ),
    "converged": (
        "The hypervolume has levelled off: {evidence}. More evaluations would mostly fill in the "
        "front, unless they find a better one, which no run can rule out."
    ),
}


def convergence_section(run: ReportedRun) -> Section:
    blocks: list[Block] = [*IslandFigures(run.history, run.labels).convergence(run.optimum)]
    nfev = run.result.nfev
    if not (nfev and math.isfinite(run.result.fun)):
        return Section(blocks, statistics={"convergence": None})
    if run.formulation.noisy:
        note = (
            "The curves show the best single evaluations, which noise makes look too good, so they "
            "cannot tell whether the run has converged."
        )
        return Section(blocks, notes=[note], statistics={"convergence": None})
    curve = BestSoFar.of(run.history, run.formulation.maximize)
    if run.result.feasible:
        curve = curve.ending_at(run.result.fun, nfev)
    verdict = verdict_on(run, curve)
    if len(curve.values) > 1:
        blocks.append(_late_gains_figure(curve, nfev))
    if verdict.late_gains:
        blocks.append(late_gains_table(verdict))
    settled = _settled(run)
    statistics = statistics_of(verdict)
    if settled:
        statistics["state"] = "solved"
    sentence = settled or sentence_on(run, verdict)
    return Section(blocks, [sentence], statistics={"convergence": statistics})


def verdict_on(run: ReportedRun, curve: BestSoFar, known_from: float = 0) -> Convergence:
    """Judge a curve, which may have been unknown for the first ``known_from`` evaluations."""
    nfev = run.result.nfev
    start_size = int(max(run.history["nfev"].min(initial=nfev), known_from))
    return convergence(curve, nfev, len(run.free), start_size)


def statistics_of(verdict: Convergence) -> dict[str, Any]:
    return verdict._asdict() | {"late_gains": [each._asdict() for each in verdict.late_gains]}


def _settled(run: ReportedRun) -> str | None:
    """Why a run needs no extension whatever its curve shows, if there is such a reason."""
    result = run.result
    if result.stop == "target":
        return "The run needs no more evaluations, unless you want a better value than the target."
    if result.feasible and run.optimum is not None and result.fun - run.optimum <= AT_OPTIMUM:
        return "The search has converged to the known optimum."
    if result.stop == "exhausted":
        return EXHAUSTED
    return None


def worth_of(run: ReportedRun) -> str:
    """What a search that still gains is worth."""
    return "letting it go on" if run.result.stop is None else "extending"


def sentence_on(run: ReportedRun, verdict: Convergence) -> str:
    worth = worth_of(run)
    if verdict.state == "infeasible":
        return "The curve of the violation shows whether the search nears a feasible point."
    half, quarter, _ = verdict.late_gains
    late = quarter if verdict.state == "improving" else half
    last = f"last {wording.counted(late.evaluations, 'evaluation')}"
    whose = "the" if run.front else "its"
    if late.gain is None:
        evidence = f"{whose} first {'volume' if run.front else 'feasible value'} came in the {last}"
    else:
        evidence = f"{whose} {last} gained {rounded(late.gain, 2) if late.gain else 'nothing'}"
        if run.front and late.gain and run.result.hypervolume:
            evidence += f", or {rounded(100 * late.gain / run.result.hypervolume, 2)}%"
    sentences = OF_HYPERVOLUME if run.front else OF_BEST_VALUE
    return sentences[verdict.state].format(worth=worth, evidence=evidence, at=verdict.last_gain_at)


def _late_gains_figure(curve: BestSoFar, nfev: int) -> ReportFigure:
    counts, shortfalls = curve.to_come(nfev)
    rows = evenly_spaced(len(counts), MAX_POINTS)
    chart = SvgChart(
        LinearScale(0, nfev, integer_ticks=True),
        fit_scale(shortfalls),
        x_label="evaluations",
        y_label="distance to the best value",
        size=WIDE,
    )
    chart.zone(0.75 * nfev, nfev)
    chart.steps(counts[rows], shortfalls[rows], 0)
    caption = (
        "How far the best value so far was from the run’s best. It always ends at 0; what counts "
        "is its height where the shaded last quarter begins."
    )
    return ReportFigure("Late gains", caption, [chart])


def late_gains_table(verdict: Convergence) -> ReportTable:
    rows = [
        [
            TableCell.of(evaluations, ","),
            TableCell("the first feasible value") if gain is None else cell_of(gain),
            TableCell("yes" if is_notable else "no"),
        ]
        for evaluations, gain, is_notable in verdict.late_gains
    ]
    return ReportTable(
        stem="gains",
        title="What the last half, quarter and tenth gained",
        caption=(
            f"A gain counts here if it is above {rounded(verdict.notable_gain, 2)}. Only you know "
            "what gain is worth the time. To extend a run, resume it with a larger budget."
        ),
        header=["Last evaluations", "Gain", "It counts"],
        rows=rows,
    )
