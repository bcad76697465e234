"""The sections on the best distinct designs, and on all evaluations."""

import math
from typing import Any

import numpy as np

from ray_de.columns import extra_columns
from ray_de.core.arrays import Ints
from ray_de.postprocessing.distinct import N_GOOD, NEIGHBOURHOOD
from ray_de.postprocessing.findings import Findings
from ray_de.reporting import wording
from ray_de.reporting.page import DataTable, ReportTable, TableCell
from ray_de.reporting.run.plotly_figures import EvaluationFigures
from ray_de.reporting.run.reported import MAX_TEXT_LENGTH, ReportedRun, Section, cell_of

MAX_ROWS = 5000  # of the evaluations on the page
SAMPLE_ROWS = 2000  # of a longer run; a browser without a graphics card draws lines slowly
MAX_CELLS = 300_000
MAX_VARIABLES = 100  # the most important ones have columns
MAX_EXTRAS = 50
MAX_ADDED_FOLDERS = 100  # evaluations that join a sample because they have a folder

Column = tuple[str, list[Any]]


def top_section(run: ReportedRun) -> Section:
    findings = run.findings
    if findings is None or run.result.x is None:
        return Section(statistics={"top": []})
    rows = findings.top_rows(N_GOOD)
    table = findings.designs.table
    ids = table["id"].take(rows).to_pylist()
    values = findings.designs.values[rows].tolist()
    caption = (
        f"Each differs from all above it in a choice, or by over {NEIGHBOURHOOD:.0%} of a "
        "variable’s range."
    )
    if findings.ignored:
        caption += f" Differences in {wording.listed(findings.ignored)} do not count."
    if run.result.fun_stderr is not None:
        values[0] = run.result.fun
        caption += " Only the first value is a mean of repeats; noise flatters the others."
    columns: list[Column] = [("value", values)]
    if not run.result.feasible:
        columns.append(("violation", table["violation"].take(rows).to_pylist()))
    columns += _variables_and_extras(findings, rows)
    cells = {"id": [TableCell("x0") if id_ is None else cell_of(id_) for id_ in ids]}
    if run.folders.keys() & ids:
        cells["folder"] = list(map(run.folder_cell, ids))
    by_column = [
        [cell_of(rank + 1) for rank in range(len(rows))],
        *(list(map(cell_of, column)) for _, column in columns),
        *cells.values(),
    ]
    block = ReportTable(
        stem="top",
        title=f"The best {wording.counted(len(rows), 'distinct design')}",
        caption=caption + _left_out(findings),
        header=["rank", *(name for name, _ in columns), *cells],
        rows=list(zip(*by_column)),
    )
    return Section([block], statistics={"top": ids})


def evaluations_section(run: ReportedRun) -> Section:
    findings = run.findings
    if findings is None:
        return Section()
    designs = findings.designs
    n_columns = len(_variables_and_extras(findings, np.arange(0))) + 10
    count = MAX_ROWS if len(designs) <= MAX_ROWS else SAMPLE_ROWS
    rows = findings.sample(min(count, MAX_CELLS // n_columns))
    ids = np.asarray(designs.table["id"].fill_null(-1))
    rows = np.union1d(rows, np.flatnonzero(np.isin(ids, list(run.folders)))[:MAX_ADDED_FOLDERS])
    ranks = np.full(len(designs), np.nan)
    ranks[designs.ranking] = np.arange(len(designs.ranking)) + 1
    rows = rows[np.argsort(ranks[rows], kind="stable")[::-1]]  # so that the best are drawn on top
    figures = EvaluationFigures(findings, rows)
    table = _evaluations_table(run, findings, rows, ranks[rows].tolist())
    return Section([*figures.slices(), *figures.parallel_coordinates(), table])


def _evaluations_table(
    run: ReportedRun, findings: Findings, rows: Ints, ranks: list[float]
) -> DataTable:
    designs = findings.designs
    shown = designs.table.take(rows)
    ids = shown["id"].to_pylist()
    is_infeasible = (designs.violations[rows] > 0) & ~np.isnan(designs.values[rows])
    statuses = np.where(is_infeasible, "infeasible", shown["status"].to_pylist()).tolist()
    columns: list[Column] = [("rank", ranks), ("id", ids), ("status", statuses)]
    columns.append(("value", shown["value"].to_pylist()))
    if (designs.violations > 0).any():
        columns.append(("violation", shown["violation"].to_pylist()))
    columns += _variables_and_extras(findings, rows)
    columns.append(
        ("seconds", [each and float(f"{each:.3g}") for each in shown["seconds"].to_pylist()])
    )
    links = {}
    if run.folders:
        folders = list(map(run.folder_cell, ids))
        links[len(columns)] = [cell.link for cell in folders]
        columns.append(("folder", [cell.text or None for cell in folders]))
    if designs.failed.any():
        columns.append(("cause", shown["cause"].to_pylist()))
    caption = (
        "Click a heading to sort. Filter a column by text, or by numbers as in <5, >=0.1 or 2..7."
    )
    if len(rows) < len(designs):
        caption += (
            f" The page holds {len(rows):,} of the {len(designs):,}: the best, the first, and an "
            "even sample of the good, the failed and the rest. “ray-de export” writes them all."
        )
    return DataTable(
        title="Table of evaluations",
        caption=caption + _left_out(findings),
        header=[wording.printable(name) for name, _ in columns],
        columns=[list(map(_as_json, cells)) for _, cells in columns],
        links=links,
    )


def _variables_and_extras(findings: Findings, rows: Ints) -> list[Column]:
    designs = findings.designs
    columns = []
    for index in sorted(findings.by_importance[:MAX_VARIABLES]):
        axis = designs.axes[index]
        read = axis.text if axis.is_choice else axis.value
        columns.append((axis.name, list(map(read, designs.columns[index][rows].tolist()))))
    for name in extra_columns(designs.table)[:MAX_EXTRAS]:
        columns.append((name, designs.table[name].take(rows).to_pylist()))
    return columns


def _left_out(findings: Findings) -> str:
    variables = len(findings.by_importance) - MAX_VARIABLES
    extras = len(extra_columns(findings.designs.table)) - MAX_EXTRAS
    counts = {"variable": variables, "extra": extras}
    parts = [wording.counted(count, noun) for noun, count in counts.items() if count > 0]
    return f" It leaves out {wording.listed(parts)}." if parts else ""


def _as_json(cell: Any) -> Any:
    """A number that JSON can hold, or else text."""
    if type(cell) is float and not math.isfinite(cell):
        return None if math.isnan(cell) else str(cell)
    if cell is None or type(cell) in (int, float):
        return cell
    return wording.printable(wording.shortened(str(cell).partition("\n")[0], MAX_TEXT_LENGTH))
