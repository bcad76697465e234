"""The page of a single run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ray_de.reporting import run_facts, wording
from ray_de.reporting.page import Entry, Page, Sections, Table, Verdict
from ray_de.reporting.run_facts import WorkerUse
from ray_de.reporting.run_figures import IslandFigures, evaluation_times
from ray_de.reporting.wording import counted, duration
from ray_de.result import Result
from ray_de.store import layout
from ray_de.store.reader import read_result

MAX_UNFOLDED, MAX_CAUSES = 30, 20  # rows


def run_page(run_dir: Path) -> tuple[Page, dict[str, Any]]:
    """The page, and its figures as plain values."""
    manifest, result = layout.read_manifest(run_dir), read_result(run_dir)
    plan, objective = manifest["plan"], manifest["objective"]
    names, islands = [entry["name"] for entry in plan["algorithms"]], plan["islands"]["n"]
    labels = [f"island {i}: {names[i % len(names)]}" for i in range(islands)]
    optimum = None if plan["maximize"] else objective.get("optimum")
    failures, routes = run_facts.failures(result), run_facts.migrations(result)
    use, figures = run_facts.worker_use(result, run_dir), IslandFigures(result.history, labels)
    sections: Sections = {
        "Failures": _failures(failures),
        "Result": [*figures.convergence(optimum), *_best_point(result)],
        "Controllers": figures.controllers(),
        "Migrations": _migrations(routes, labels),
        "Workers": [*_workers(use), *evaluation_times(result.evaluations)],
        "Settings": [_settings(manifest)],
    }
    sizes = [counted(len(plan["space"]["variables"]), "variable"), f"seed {result.seed}"]
    sizes += [counted(islands, "island")] * (islands > 1)
    title = f"{wording.listed(names)} on {objective['name']}"
    page = Page(title, " · ".join(sizes), _verdict(result, optimum, routes), sections)
    facts = {"failures": failures, "migrations": routes, "workers": use and use._asdict()}
    return page, result.summary() | {"run_dir": str(run_dir)} | facts


def _verdict(result: Result, optimum: float | None, routes: list[dict[str, Any]]) -> Verdict:
    if result.x is None:
        headline = "No evaluation has given a value."
    elif not result.feasible:
        headline = f"No point is feasible; the least violation is {result.violation:.6g}."
    else:
        distance = "" if optimum is None else f", {result.fun - optimum:.3g} from the optimum"
        headline = f"The best value is {result.fun:.10g}{distance}."
    verdict = Verdict([headline, result.message], [], [])
    if routes:
        sent, accepted = (sum(route[key] for route in routes) for key in ("sent", "accepted"))
        verdict.findings.append(f"The islands accepted {accepted:,} of {counted(sent, 'migrant')}.")
    if result.n_failed:
        verdict.alerts.append(
            f"{result.n_failed:,} of {counted(result.nfev, 'evaluation')} failed."
        )
    if result.nfev and not len(result.evaluations):
        verdict.notes.append(
            "Single evaluations were not recorded, so their times and failures are not shown; "
            'record="evaluations" keeps them.'
        )
    return verdict


def _best_point(result: Result) -> list[Table]:
    if (point := result.summary()["x"]) is None:
        return []
    named = point if isinstance(point, dict) else {f"x{i}": value for i, value in enumerate(point)}
    rows = [
        [Entry(name), Entry(str(value), value if isinstance(value, float) else None)]
        for name, value in named.items()
    ]
    folded = len(rows) > MAX_UNFOLDED
    return [Table("best", "Best point", "", ["Variable", "Value"], rows, folded=folded)]


def _failures(failures: list[dict[str, Any]]) -> list[Table]:
    rows = [
        [
            Entry(failure["status"]),
            *(Entry.of(failure[key], ",") for key in ("count", "first_id")),
            Entry(failure["cause"] or "", style="words"),
        ]
        for failure in failures[:MAX_CAUSES]
    ]
    caption = f"The {len(rows)} most frequent of {len(failures):,}." * (len(rows) < len(failures))
    header = ["Status", "Evaluations", "First id", "Cause"]
    return [Table("failures", "Causes", caption, header, rows)] if rows else []


def _migrations(routes: list[dict[str, Any]], labels: list[str]) -> list[Table]:
    rows = [
        [
            *(Entry(labels[route[end]]) for end in ("source", "target")),
            *(Entry.of(route[key], ",") for key in ("sent", "accepted")),
            Entry.of(route["accepted"] / route["sent"], wording.share),
        ]
        for route in routes
    ]
    header, folded = ["From", "To", "Sent", "Accepted", "Share"], len(rows) > MAX_UNFOLDED
    return [Table("migrations", "Migrants", "", header, rows, 2, folded)] if rows else []


def _workers(use: WorkerUse | None) -> list[Table]:
    if use is None:
        return []
    figures = {
        "Workers": Entry.of(use.workers, ",") if use.workers else Entry("none"),
        "Time in evaluations": Entry.of(use.evaluating_seconds, duration),
        "Median evaluation": Entry.of(use.median_seconds, duration),
        "Longest evaluation": Entry.of(use.longest_seconds, duration),
        "Evaluations tried again": Entry.of(use.retried, ","),
        "From start to last update": Entry.of(use.elapsed_seconds, "{:,.0f} s".format),
        "Workers busy, at least": Entry.of(use.busy, wording.share),
    }
    caption = "A run stores how long each evaluation took, but not when or on which worker."
    if use.busy is not None:
        caption += (
            " So “busy” is their sum over the workers’ whole time, in which start-up and any pause "
            "before a resume count as idle."
        )
    rows = [[Entry(name), entry] for name, entry in figures.items() if entry.text]
    return [Table("workers", "Worker use", caption, ["Figure", "Value"], rows)]


def _settings(manifest: Mapping[str, Any]) -> Table:
    plan = manifest["plan"]
    groups = [
        (
            "run",
            {"budget": plan["stages"][-1]}
            | {k: plan[k] for k in ("target", "maximize", "noisy", "asynchronous")},
        ),
        ("run", manifest["execution"]),
        ("islands", plan["islands"] if plan["islands"]["n"] > 1 else {}),
        *((entry["name"], entry["settings"]) for entry in plan["algorithms"]),
    ]
    rows = [
        [Entry(group), Entry(name), Entry(str(value), style="words")]
        for group, settings in groups
        for name, value in settings.items()
        if value is not None
    ]
    return Table("settings", "As stored", "", ["Of", "Setting", "Value"], rows, 2, folded=True)
