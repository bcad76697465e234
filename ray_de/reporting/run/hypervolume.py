"""The section on whether a run with several objectives has converged, by its hypervolume."""

import math

import numpy as np

from ray_de.core import pareto
from ray_de.core.arrays import Floats, evenly_spaced
from ray_de.core.text import rounded
from ray_de.postprocessing.convergence import LATE_SHARES, BestSoFar, late_gain_near_front
from ray_de.postprocessing.front import Front, values_in, values_in_words
from ray_de.reporting import wording
from ray_de.reporting.charts import WIDE, SvgChart
from ray_de.reporting.page import Block, ReportFigure
from ray_de.reporting.run import convergence
from ray_de.reporting.run.figures import MAX_POINTS, IslandFigures
from ray_de.reporting.run.reported import ReportedRun, Section
from ray_de.reporting.scales import LinearScale, fit_linear_scale, fit_scale

NOTABLE_NEAR_FRONT = 0.01  # of the hypervolume whose reference lies just beyond the front
DISTANT = 3  # a reference is so many of the front's ranges beyond it


def front_columns(front: Front) -> list[str]:
    """The history's columns that this section shows."""
    return ["hypervolume", "front_size", *(f"best_{name}" for name in front.objectives.names)]


def hypervolume_section(run: ReportedRun, front: Front) -> Section:
    result = run.result
    reference = result.reference
    blocks: list[Block] = [*IslandFigures(run.history, run.labels).least_violation()]
    statistics = {"convergence": None, "beyond_reference": None}
    if result.x is None:
        return Section(blocks, statistics=statistics)
    if not result.feasible:
        verdict = convergence.verdict_on(run, BestSoFar(np.zeros(0), np.zeros(0)))
        judged = {"convergence": convergence.statistics_of(verdict)}
        sentences = [convergence.sentence_on(run, verdict)] if blocks else []
        return Section(blocks, sentences, statistics=statistics | judged)
    blocks += _ends_figure(run, front)
    if reference is None:
        note = "There is no hypervolume yet: its reference needs more feasible, finite values."
        return Section(blocks, notes=[note], statistics=statistics)

    volume = result.hypervolume
    point = ", ".join(values_in_words(front.objectives, reference))
    is_exact = len(front.objectives) <= pareto.MAX_EXACT_OBJECTIVES
    amount = rounded(volume, 6) if is_exact else f"about {rounded(volume)}"
    stated = f"The hypervolume is {amount}, up to the reference point {point}."
    n_beyond = front.n_beyond(reference)
    section = Section(
        [_hypervolume_figure(run, front, point), *blocks],
        findings=[stated, *_on_points_beyond(front, n_beyond)],
        statistics=statistics | {"beyond_reference": n_beyond},
    )
    return _with_verdict(section, run, front, reference) if 0 < volume < math.inf else section


def _with_verdict(section: Section, run: ReportedRun, front: Front, reference: Floats) -> Section:
    result = run.result
    curve = BestSoFar.of_hypervolume(run.history)
    if result.hypervolume > curve.values.max(initial=0):
        curve = curve.ending_at(result.hypervolume, result.nfev)
    # A front that was there from the start had a volume before its reference was set.
    was_feasible = run.history["front_size"][:1].any()
    verdict = convergence.verdict_on(run, curve, known_from=curve.nfev[0] if was_feasible else 0)
    sentence = convergence.sentence_on(run, verdict)
    statistics = convergence.statistics_of(verdict)
    notes = []
    if result.stop == "exhausted":
        sentence = convergence.EXHAUSTED
        statistics["state"] = "solved"
    elif verdict.state in ("slowing", "converged"):
        gain = _gain_near_front(run, front)
        if gain is None and _is_distant(reference, front):
            notes.append(
                "The reference point lies far beyond the front, which makes late gains look small; "
                "reference=... sets a nearer one."
            )
        elif gain is not None and gain > NOTABLE_NEAR_FRONT:
            statistics["state"] = "improving"
            sentence = (
                "The hypervolume hardly rises, but the front is still moving, and the run is worth "
                f"{convergence.worth_of(run)}: up to a reference just beyond the front, the last "
                f"quarter of the evaluations made {wording.share(gain)} of the volume."
            )
    first, *others = section.blocks
    return Section(
        [first, convergence.late_gains_table(verdict), *others],
        findings=[*section.findings, sentence],
        notes=notes,
        statistics={**section.statistics, "convergence": statistics},
    )


def _gain_near_front(run: ReportedRun, front: Front) -> float | None:
    """That of the last quarter of the evaluations, if they were recorded."""
    designs = run.designs
    if designs is None:
        return None
    n_earlier = len(designs) - math.ceil(LATE_SHARES[1] * run.result.nfev)
    costs = front.objectives.signs * values_in(designs.table, front.objectives)
    return late_gain_near_front(front.costs, costs[:n_earlier][designs.feasible[:n_earlier]])


def _is_distant(reference: Floats, front: Front) -> bool:
    places = pareto.scaled(front.objectives.signs * reference[None], front.costs)
    return bool((places > 1 + DISTANT).any())


def _on_points_beyond(front: Front, n_beyond: int) -> list[str]:
    remedy = "A run with a worse point as reference=... would count"
    if n_beyond == len(front.table):
        return [
            "The whole front lies beyond that point, so the hypervolume cannot tell whether the "
            f"run has converged. {remedy} it."
        ]
    if n_beyond == 1:
        return [f"One point of the front lies beyond it, and adds nothing. {remedy} it."]
    if n_beyond:
        return [f"{n_beyond:,} points of the front lie beyond it, and add nothing. {remedy} them."]
    return []


def _hypervolume_figure(run: ReportedRun, front: Front, point: str) -> ReportFigure:
    nfev = run.result.nfev
    counts = np.append(run.history["nfev"], nfev)
    volumes = np.append(run.history["hypervolume"], run.result.hypervolume)
    x = LinearScale(0, max(nfev, 1), integer_ticks=True)
    chart = SvgChart(
        x, fit_linear_scale(volumes), x_label="evaluations", y_label="hypervolume", size=WIDE
    )
    chart.zone((1 - LATE_SHARES[1]) * nfev, nfev)
    _draw(chart, counts, volumes)
    origin = "was given" if front.objectives.reference else "comes from the first evaluations"
    caption = (
        f"The volume that the front dominates, up to the reference point {point}. That point "
        f"{origin}, and never moves. The last quarter is shaded."
    )
    if len(front.objectives) > pareto.MAX_EXACT_OBJECTIVES:
        caption += " With this many objectives it is an estimate, which may dip."
    return ReportFigure("Hypervolume so far", caption, [chart])


def _ends_figure(run: ReportedRun, front: Front) -> list[Block]:
    history = run.history
    x = LinearScale(0, history["nfev"].max(initial=1), integer_ticks=True)
    titles = ["Points on the front", *(f"Best {name}" for name in front.objectives.names)]
    charts = []
    for title, column in zip(titles, front_columns(front)[1:]):
        values = history.get(column, np.zeros(0))
        if np.isfinite(values).any():
            y = fit_scale(values)
            if column == "front_size":
                y = LinearScale(0, 1.05 * max(values.max(), 1), integer_ticks=True)
            charts.append(SvgChart(x, y, title=title))
            _draw(charts[-1], history["nfev"], values)
    return [ReportFigure("The front against evaluations", "", charts)] if charts else []


def _draw(chart: SvgChart, counts: Floats, values: Floats) -> None:
    rows = evenly_spaced(len(counts), MAX_POINTS)
    chart.steps(counts[rows], values[rows], 0)
