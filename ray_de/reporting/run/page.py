"""The page of a single run: its verdict, its tables and the statistics behind them."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple

import pyarrow.compute as pc

from ray_de.reporting import wording
from ray_de.reporting.page import Page, ReportTable, Sections, TableCell, Verdict
from ray_de.reporting.run_figures import IslandFigures, evaluation_times
from ray_de.reporting.run_searchers import Searchers
from ray_de.reporting.wording import counted, duration
from ray_de.result import Result
from ray_de.store import layout
from ray_de.store.schema import decode_space
from ray_de.variables import by_element

MAX_EXPANDED_ROWS = 30
MAX_CAUSES = 20
MIN_ELAPSED_SECONDS = 10  # the stored times are whole seconds, which says little of a shorter run


class WorkerUse(NamedTuple):
    """How a run's time was spent. The fields are the keys of ``workers`` in the JSON report."""

    workers: int
    evaluating_seconds: float  # the sum over all recorded evaluations
    median_seconds: float
    longest_seconds: float
    retried: int
    elapsed_seconds: float  # from the directory's creation to its last update
    busy: float | None  # a lower bound: start-up and the pause before a resume count as idle


def run_page(result: Result, manifest: Mapping[str, Any]) -> tuple[Page, dict[str, Any]]:
    """Return the page of a run, and its statistics as plain values.

    ``manifest`` has the run's settings, as ``run.json`` does.
    """
    plan = manifest["plan"]
    objective = manifest["objective"]
    names = [algorithm["name"] for algorithm in plan["algorithms"]]
    n_islands = plan["islands"]["n"]
    labels = [f"island {i}: {names[i % len(names)]}" for i in range(n_islands)]
    optimum = None if plan["maximize"] else objective.get("optimum")

    failures = _count_failures(result)
    routes = _count_migrations(result)
    use = _worker_use(result, manifest)
    figures = IslandFigures(result.history, labels)
    searchers = Searchers(result, plan, labels)
    sections: Sections = {
        "Failures": _failures_table(failures),
        "Result": [*figures.convergence(optimum), *_best_point_table(result)],
        "Searchers": searchers.blocks(),
        "Controllers": figures.controllers(searchers.traces),
        "Migrations": _migrations_table(routes, labels),
        "Workers": [*_workers_table(use), *evaluation_times(result.evaluations)],
        "Settings": [_settings_table(manifest)],
    }
    subtitle = [counted(decode_space(plan["space"]).dim, "variable"), f"seed {result.seed}"]
    if n_islands > 1:
        subtitle.append(counted(n_islands, "island"))
    page = Page(
        title=f"{wording.listed(names)} on {objective['name']}",
        subtitle=" · ".join(subtitle),
        verdict=_verdict(result, optimum, routes, searchers),
        sections=sections,
    )
    statistics = result.summary() | {
        "run_dir": result.run_dir and str(result.run_dir),
        "failures": failures,
        "migrations": routes,
        **searchers.statistics(),
        "workers": None if use is None else use._asdict(),
    }
    return page, statistics


# Statistics


def _count_failures(result: Result) -> list[dict[str, Any]]:
    """Count the failed evaluations by status and cause, the most frequent first."""
    failed = result.evaluations.filter(~pc.field("status").isin(["ok", "skipped"]))
    groups = failed.group_by(["status", "cause"]).aggregate([("id", "count"), ("id", "min")])
    groups = groups.rename_columns({"id_count": "count", "id_min": "first_id"})
    return list(groups.sort_by([("count", "descending"), ("first_id", "ascending")]).to_pylist())


def _count_migrations(result: Result) -> list[dict[str, Any]]:
    """Count the migrants that were sent and accepted on each route between two islands."""
    routes = result.migrations.group_by(["source", "target"])
    groups = routes.aggregate([("accepted", "count"), ("accepted", "sum")])
    groups = groups.rename_columns({"accepted_count": "sent", "accepted_sum": "accepted"})
    return list(groups.sort_by([("source", "ascending"), ("target", "ascending")]).to_pylist())


def _worker_use(result: Result, manifest: Mapping[str, Any]) -> WorkerUse | None:
    """Sum up the times of the evaluations. Return None if none is recorded."""
    evaluations = result.evaluations
    seconds = evaluations["seconds"].filter(pc.is_finite(evaluations["seconds"]))
    if len(seconds) == 0 or result.run_dir is None:
        return None
    created = datetime.fromisoformat(layout.read_manifest(result.run_dir)["created"])
    updated = datetime.fromisoformat(layout.read_status(result.run_dir)["updated"])
    elapsed = (updated - created).total_seconds()
    workers = manifest["execution"]["workers"]
    total = pc.sum(seconds).as_py()
    busy = None
    if workers > 0 and elapsed >= MIN_ELAPSED_SECONDS:
        busy = min(total / (workers * elapsed), 1.0)
    return WorkerUse(
        workers=workers,
        evaluating_seconds=total,
        median_seconds=pc.quantile(seconds, 0.5)[0].as_py(),
        longest_seconds=pc.max(seconds).as_py(),
        retried=len(evaluations.filter(pc.field("attempts") > 1)),
        elapsed_seconds=elapsed,
        busy=busy,
    )


# The verdict and the tables


def _verdict(
    result: Result, optimum: float | None, routes: list[dict[str, Any]], searchers: Searchers
) -> Verdict:
    if result.x is None:
        headline = "No evaluation has given a value."
    elif not result.feasible:
        headline = f"No point is feasible; the least violation is {result.violation:.6g}."
    else:
        distance = "" if optimum is None else f", {result.fun - optimum:.3g} from the optimum"
        headline = f"The best value is {result.fun:.10g}{distance}."
    verdict = Verdict(
        findings=[headline, result.message, *searchers.finding()], alerts=[], notes=[]
    )
    if result.fun_stderr is not None:
        verdict.findings.insert(1, f"Its standard error is {result.fun_stderr:.3g}.")
        verdict.notes.append(
            "The curves show the best single evaluations, which noise makes look too good."
        )
    if routes:
        sent = sum(route["sent"] for route in routes)
        accepted = sum(route["accepted"] for route in routes)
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


def _best_point_table(result: Result) -> list[ReportTable]:
    point = result.summary()["x"]
    if point is None:
        return []
    if not isinstance(point, dict):
        point = {f"x{i}": value for i, value in enumerate(point)}
    rows = []
    for name, value in by_element(point).items():
        number = value if isinstance(value, float) else None
        rows.append([TableCell(name), TableCell(str(value), number)])
    table = ReportTable(
        stem="best",
        title="Best point",
        header=["Variable", "Value"],
        rows=rows,
        collapsed=len(rows) > MAX_EXPANDED_ROWS,
    )
    return [table]


def _failures_table(failures: list[dict[str, Any]]) -> list[ReportTable]:
    rows = [
        [
            TableCell(failure["status"]),
            TableCell.of(failure["count"], ","),
            TableCell.of(failure["first_id"], ","),
            TableCell(failure["cause"] or "", style="words"),
        ]
        for failure in failures[:MAX_CAUSES]
    ]
    caption = ""
    if len(rows) < len(failures):
        caption = f"The {len(rows)} most frequent of {len(failures):,}."
    header = ["Status", "Evaluations", "First id", "Cause"]
    table = ReportTable(stem="failures", title="Causes", caption=caption, header=header, rows=rows)
    return [table] if rows else []


def _migrations_table(routes: list[dict[str, Any]], labels: list[str]) -> list[ReportTable]:
    rows = [
        [
            TableCell(labels[route["source"]]),
            TableCell(labels[route["target"]]),
            TableCell.of(route["sent"], ","),
            TableCell.of(route["accepted"], ","),
            TableCell.of(route["accepted"] / route["sent"], wording.share),
        ]
        for route in routes
    ]
    table = ReportTable(
        stem="migrations",
        title="Migrants",
        header=["From", "To", "Sent", "Accepted", "Share"],
        rows=rows,
        key_columns=2,
        collapsed=len(rows) > MAX_EXPANDED_ROWS,
    )
    return [table] if rows else []


def _workers_table(use: WorkerUse | None) -> list[ReportTable]:
    if use is None:
        return []
    cells = {
        "Workers": TableCell.of(use.workers, ",") if use.workers else TableCell("none"),
        "Time in evaluations": TableCell.of(use.evaluating_seconds, duration),
        "Median evaluation": TableCell.of(use.median_seconds, duration),
        "Longest evaluation": TableCell.of(use.longest_seconds, duration),
        "Evaluations tried again": TableCell.of(use.retried, ","),
        "From start to last update": TableCell.of(use.elapsed_seconds, "{:,.0f} s".format),
    }
    caption = "A run stores how long each evaluation took, but not when or on which worker."
    if use.busy is not None:
        cells["Workers busy, at least"] = TableCell.of(use.busy, wording.share)
        caption += (
            " So “busy” is their sum over the workers’ whole time, in which start-up and any pause "
            "before a resume count as idle."
        )
    table = ReportTable(
        stem="workers",
        title="Worker use",
        caption=caption,
        header=["Figure", "Value"],
        rows=[[TableCell(name), cell] for name, cell in cells.items()],
    )
    return [table]


def _settings_table(manifest: Mapping[str, Any]) -> ReportTable:
    plan = manifest["plan"]
    run = {"budget": plan["stages"][-1]}
    run |= {name: plan[name] for name in ("target", "maximize", "noisy", "asynchronous")}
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
