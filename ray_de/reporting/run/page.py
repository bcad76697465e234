"""The page of a single run: its sections in their order, and the verdict that they make up."""

from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ray_de.core.pace import time_span
from ray_de.postprocessing.front import values_in_words
from ray_de.reporting import wording
from ray_de.reporting.page import Page, ReportTable, TableCell, Verdict
from ray_de.reporting.run.best import best_section, compromise_section
from ray_de.reporting.run.convergence import convergence_section
from ray_de.reporting.run.designs import evaluations_section, front_evaluations_section, top_section
from ray_de.reporting.run.failures import failures_section
from ray_de.reporting.run.figures import IslandFigures
from ray_de.reporting.run.fit import fit_section
from ray_de.reporting.run.front import front_section
from ray_de.reporting.run.hypervolume import front_columns, hypervolume_section
from ray_de.reporting.run.migrations import migrations_section
from ray_de.reporting.run.reported import ReportedRun, Section
from ray_de.reporting.run.searchers import Searchers
from ray_de.reporting.run.variables import front_variables_section, variables_section
from ray_de.reporting.run.workers import workers_section
from ray_de.reporting.wording import counted
from ray_de.result import Result
from ray_de.store.history import REASONS

NOT_RECORDED = (
    "Single evaluations were not recorded, so the page cannot show which variables matter, {} "
    'designs or the causes of failures; record="evaluations" keeps them.'
)


def run_page(
    result: Result, manifest: Mapping[str, Any], folder: Path | None = None
) -> tuple[Page, dict[str, Any]]:
    """Return the page of a run, and its statistics as plain values.

    Args:
        manifest: The run's settings, as ``run.json`` has them.
        folder: Where the page goes. Without it, links to the run's folders are absolute.
    """
    run = ReportedRun(result, manifest, folder)
    searchers = Searchers(result, run.plan, run.labels)
    shown_elsewhere = [*searchers.traces, *(front_columns(run.front) if run.front else ())]
    sections = _sections_on_outcome(run) | {
        "Searchers": Section(
            searchers.blocks(), notes=searchers.finding(), statistics=searchers.statistics()
        ),
        "Controllers": Section(IslandFigures(run.history, run.labels).controllers(shown_elsewhere)),
        "Migrations": migrations_section(run),
        "Workers": workers_section(run),
        "Settings": Section([_settings_table(manifest)]),
    }
    verdict = Verdict(findings=[_headline(run), _progress(run)], alerts=[], notes=[])
    if result.nfev and run.designs is None:
        verdict.notes.append(NOT_RECORDED.format("dominated" if run.front else "other"))
    statistics = result._full_summary() | {"run_dir": result.run_dir and str(result.run_dir)}
    for section in sections.values():
        verdict.findings.extend(section.findings)
        verdict.alerts.extend(section.alerts)
        verdict.notes.extend(section.notes)
        statistics |= section.statistics
    subtitle = [counted(len(run.axes), "variable"), f"seed {result.seed}"]
    if result.objectives:
        subtitle.insert(0, counted(len(result.objectives), "objective"))
    if len(run.labels) > 1:
        subtitle.append(counted(len(run.labels), "island"))
    page = Page(
        title=f"{wording.listed(run.algorithms)} on {manifest['objective']['name']}",
        subtitle=" · ".join(subtitle),
        verdict=verdict,
        sections={title: section.blocks for title, section in sections.items()},
    )
    return page, statistics


def _sections_on_outcome(run: ReportedRun) -> dict[str, Section]:
    if front := run.front:
        return {
            "Least violating points" if front.violation else "Front": front_section(run, front),
            "Compromise": compromise_section(run, front),
            "Convergence": hypervolume_section(run, front),
            "Variables": front_variables_section(run, front),
            "Failures": failures_section(run),
            "Evaluations": front_evaluations_section(run, front),
        }
    return {
        "Best design": best_section(run),
        "Fit": fit_section(run),
        "Convergence": convergence_section(run),
        "Variables": variables_section(run),
        "Other designs": top_section(run),
        "Failures": failures_section(run),
        "Evaluations": evaluations_section(run),
    }


def _headline(run: ReportedRun) -> str:
    result = run.result
    if result.x is None:
        return "No evaluation has given a value."
    if not result.feasible:
        return f"No point is feasible; the least violation is {result.violation:.6g}."
    if run.front:
        values = wording.listed(values_in_words(run.front.objectives, result.fun))
        if run.front.n_feasible == 1:
            return f"The front is a single point, with {values}."
        return f"The front has {run.front.n_feasible:,} points, and its compromise has {values}."
    headline = f"The best value is {result.fun:.10g}"
    if result.fun_stderr is not None:
        headline += f", with a standard error of {result.fun_stderr:.3g}"
    elif run.formulation.noisy:
        headline += ", in a single evaluation that noise makes look too good"
    if run.optimum is not None:
        headline += f", {result.fun - run.optimum:.3g} from the optimum"
    return f"{headline}."


def _progress(run: ReportedRun) -> str:
    """How far the run has come, and why it stopped or how long it has left."""
    result = run.result
    budget = run.plan["stages"][-1]
    count = counted(budget, "evaluation")
    if result.nfev != budget:
        count = f"{result.nfev:,} of {count}"
    if (elapsed := run.pace.elapsed_seconds or 0) >= 1:
        count += f" and {time_span(elapsed)}"
    if result.stop is None:
        left = run.pace.seconds_left
        estimate = "not known yet" if left is None else f"about {time_span(left)}"
        now = f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"
        return f"Still running at {now}, after {count}. The time left is {estimate}."
    is_short = run.plan["target"] is not None and not result.success
    return f"{REASONS[result.stop]} after {count}{', short of the target' if is_short else ''}."


def _settings_table(manifest: Mapping[str, Any]) -> ReportTable:
    plan = manifest["plan"]
    run = {"budget": plan["stages"][-1]}
    run |= {name: plan[name] for name in ("target", "maximize", "noisy", "asynchronous")}
    lists = {name: plan.get(name) for name in ("objectives", "maximize", "reference")}
    if lists["objectives"]:
        run |= {name: ", ".join(map(str, each)) if each else None for name, each in lists.items()}
    groups = [("run", run), ("run", manifest["execution"])]
    if plan["islands"]["n"] > 1:
        groups.append(("islands", plan["islands"]))
    groups += [(algorithm["name"], algorithm["settings"]) for algorithm in plan["algorithms"]]
    rows = [
        [TableCell(group), TableCell(name), TableCell(str(value), style="words")]
        for group, settings in groups
        for name, value in settings.items()
        if value is not None
    ]
    return ReportTable(
        stem="settings",
        title="As stored",
        header=["Of", "Setting", "Value"],
        rows=rows,
        key_columns=2,
        collapsed=True,
    )
