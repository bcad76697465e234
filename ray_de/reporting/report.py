"""``report``: writing a report's page, and its tables as files."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ray_de.analysis.load import load_results
from ray_de.analysis.results import Results
from ray_de.analysis.sources import CaseKey
from ray_de.core import checks
from ray_de.files import atomic_write, remove
from ray_de.reporting import formats
from ray_de.reporting.campaign_page import campaign_page
from ray_de.reporting.page import Page, ReportTable, Verdict
from ray_de.reporting.run.page import run_page
from ray_de.reporting.wording import printable
from ray_de.store import layout
from ray_de.store.campaigns import REPORT, REPORT_TABLES
from ray_de.store.reader import read_result

# Tables that one report of a folder may have and the next may not.
OPTIONAL_TABLES = (
    "failed",
    "missing",
    "failures",
    "ranking",
    "friedman",
    "rivals",
    "pairs",
    "success",
    "hypervolume",
    "constraints",
    "correlations",
    "gains",
    "importance",
    "region",
    "top",
    "uncertainties",
)


@dataclass(frozen=True)
class Report:
    """A written report. As text, it is its verdict.

    Attributes:
        path: The HTML page.
        tables: The folder of its tables, as CSV, Markdown and LaTeX.
        summary: Its statistics as plain values, as ``ray-de report --json`` prints them.
    """

    path: Path
    tables: Path
    summary: dict[str, Any] = field(repr=False)
    _verdict: Verdict = field(repr=False)

    def __str__(self) -> str:
        findings, alerts, notes = self._verdict
        lines = list(findings)
        lines += [f"Warning: {alert}" for alert in alerts]
        lines += [f"Note: {note}" for note in notes]
        return "\n".join(map(printable, lines))


def report(
    *sources: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    reference: str | None = None,
    test: str | None = None,
    alpha: float = 0.05,
    accuracy: float | None = None,
    measure: str | None = None,
    without: str | Iterable[str] = (),
) -> Report:
    """Write one HTML page, and its tables, about campaigns and CSV files or about a single run.

    Args:
        *sources: Campaign directories and CSV files, or one run directory.
        out: A folder, or the page's own name if it ends in ``.html``. By default the report
            goes into the first source, or beside it if that is a file.
        reference, test, alpha, accuracy, measure, without: As in ``load_results``.

    Returns:
        A ``Report``, with the paths that were written and the statistics.
    """
    paths = [checks.path("source", source) for source in sources]
    out = None if out is None else checks.path("out", out)
    run_dir = next(filter(layout.holds_run, paths), None)
    if run_dir is not None:
        if len(paths) > 1 or reference or test or measure or without or accuracy is not None:
            raise ValueError(
                f"{run_dir} is a single run, which is reported with nothing to compare"
            )
        manifest = layout.read_manifest(run_dir)
        folder = _output_paths(run_dir, out)[0].parent
        page, statistics = run_page(read_result(run_dir), manifest, folder)
        return _publish(page, statistics, extra_files={}, sources=paths, out=out)
    results = load_results(
        *paths,
        reference=reference,
        test=test,
        alpha=alpha,
        accuracy=accuracy,
        measure=measure,
        without=without,
    )
    return report_on(results, paths, out)


def report_on(results: Results, paths: list[Path], out: Path | None = None) -> Report:
    """Write the report on results that have already been loaded from ``paths``."""
    page = campaign_page(results)
    runs = {"runs.csv": runs_as_csv(results)} if len(results.table) else {}
    return _publish(page, results.statistics, runs, sources=paths, out=out)


def _publish(
    page: Page,
    statistics: dict[str, Any],
    extra_files: dict[str, str],
    sources: list[Path],
    out: Path | None,
) -> Report:
    """Write the page and its tables. ``extra_files`` are texts by name, to go with the tables."""
    path, tables = _output_paths(sources[0], out)
    files = extra_files | _table_files(page)
    texts = {tables / name: text for name, text in files.items()}
    _write(texts | {path: page.html()}, sources)
    _remove_stale(tables, kept=[*texts, *sources])
    summary = statistics | {
        "verdict": page.verdict._asdict(),
        "report": str(path),
        "tables": str(tables),
    }
    return Report(path, tables, summary, page.verdict)


def _output_paths(first: Path, out: Path | None) -> tuple[Path, Path]:
    """Return the path of the page and the folder of its tables. ``first`` is the first source."""
    if out is None:
        out = first if first.is_dir() else first.with_name(f"{first.stem}-{REPORT}")
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        if out.is_file():
            raise ValueError(f"out must be a folder or end in .html, and {out} is another file")
        out /= REPORT
    if out.name == REPORT:
        return out, out.with_name(REPORT_TABLES)
    stem = out.stem.removesuffix("-report")
    return out, out.with_name(f"{stem}-{REPORT_TABLES}")


def _table_files(page: Page) -> dict[str, str]:
    return {
        f"{table.stem}{suffix}": write(table)
        for table in page.blocks
        if isinstance(table, ReportTable)
        for suffix, write in formats.WRITERS.items()
    }


def runs_as_csv(results: Results) -> str:
    """Write a row per run, in a form that ``load_results`` reads back."""
    columns = results.table.to_pydict()
    cases = map(CaseKey, columns["problem"], columns["dim"])
    columns["optimum"] = [results.cases[case].optimum for case in cases]
    filled = {
        name: cells
        for name, cells in columns.items()
        if name in ("error", "optimum") or cells.count(None) < len(cells)
    }
    return formats.rows_as_csv([filled, *zip(*filled.values())])


def _write(texts: dict[Path, str], sources: list[Path]) -> None:
    """Write all the files, or none if one of them is a source."""
    for path in texts:
        if path.exists() and any(map(path.samefile, sources)):
            raise ValueError(
                f"the report would overwrite its source {path}; choose another with out"
            )
    for path, text in texts.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as file:
            file.write(text.encode(errors="backslashreplace"))


def _remove_stale(tables: Path, kept: list[Path]) -> None:
    """Delete the tables of an earlier report that this one lacks.

    A table is taken for ours only if it is there in every format.
    """
    for stem in OPTIONAL_TABLES:
        files = [tables / f"{stem}{suffix}" for suffix in formats.WRITERS]
        if all(file.is_file() and not any(map(file.samefile, kept)) for file in files):
            for file in files:
                remove(file)
