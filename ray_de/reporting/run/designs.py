"""The sections on the best distinct designs, and on all evaluations."""

import numpy as np

from ray_de.columns import extra_columns
from ray_de.core.arrays import Ints
from ray_de.postprocessing.designs import Designs
from ray_de.postprocessing.distinct import N_GOOD, NEIGHBOURHOOD
from ray_de.postprocessing.findings import thinned
from ray_de.postprocessing.front import Front
from ray_de.reporting import wording
from ray_de.reporting.page import DataTable, ReportTable
from ray_de.reporting.run import tables
from ray_de.reporting.run.plotly_figures import EvaluationFigures
from ray_de.reporting.run.reported import ReportedRun, Section, cell_of
from ray_de.reporting.run.tables import Column

MAX_ROWS = 5000  # of the evaluations on the page
SAMPLE_ROWS = 2000  # of a longer run; a browser without a graphics card draws lines slowly
MAX_CELLS = 300_000
MAX_ADDED_FOLDERS = 100  # evaluations that join a sample because they have a folder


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
    columns += _variables_and_extras(findings.designs, findings.by_importance, rows)
    cells = tables.id_cells(run, ids)
    by_column = [
        [cell_of(rank + 1) for rank in range(len(rows))],
        *(list(map(cell_of, column)) for _, column in columns),
        *cells.values(),
    ]
    block = ReportTable(
        stem="top",
        title=f"The best {wording.counted(len(rows), 'distinct design')}",
        caption=caption + _left_out(findings.designs, findings.by_importance),
        header=["rank", *(name for name, _ in columns), *cells],
        rows=list(zip(*by_column)),
    )
    return Section([block], statistics={"top": ids})


def evaluations_section(run: ReportedRun) -> Section:
    findings = run.findings
    if findings is None:
        return Section()
    designs = findings.designs
    indices = findings.by_importance
    rows = _with_folders(run, designs, findings.sample(_room(designs, indices)))
    ranks = np.full(len(designs), np.nan)
    ranks[designs.ranking] = np.arange(len(designs.ranking)) + 1
    rows = rows[np.argsort(ranks[rows], kind="stable")[::-1]]  # so that the best are drawn on top
    figures = EvaluationFigures(findings, rows)
    sample = "the best, the first, and an even sample of the good, the failed and the rest"
    table = _evaluations_table(run, designs, indices, rows, ("rank", ranks[rows].tolist()), sample)
    return Section([*figures.slices(), *figures.parallel_coordinates(), table])


def front_evaluations_section(run: ReportedRun, front: Front) -> Section:
    designs = run.designs
    if designs is None:
        return Section()
    indices = run.free
    count = _room(designs, indices)
    rows = np.arange(len(designs))
    if len(rows) > count:
        failed = thinned(np.flatnonzero(designs.failed), count // 10)
        rows = np.union1d(failed, thinned(np.setdiff1d(rows, failed), count - len(failed)))
    rows = _with_folders(run, designs, rows)[::-1]  # the table puts later rows first among equals
    is_held = front.holds(designs.table.take(rows))
    lead = "least violating" if front.violation else "on the front"
    marks = (lead, ["yes" if each else None for each in is_held])
    sample = "an even sample of the failed and of the rest"
    return Section([_evaluations_table(run, designs, indices, rows, marks, sample)])


def _room(designs: Designs, indices: list[int]) -> int:
    """How many evaluations the page holds."""
    n_columns = len(_variables_and_extras(designs, indices, np.arange(0))) + 10
    return min(MAX_ROWS if len(designs) <= MAX_ROWS else SAMPLE_ROWS, MAX_CELLS // n_columns)


def _with_folders(run: ReportedRun, designs: Designs, rows: Ints) -> Ints:
    ids = np.asarray(designs.table["id"].fill_null(-1))
    return np.union1d(rows, np.flatnonzero(np.isin(ids, list(run.folders)))[:MAX_ADDED_FOLDERS])


def _evaluations_table(
    run: ReportedRun, designs: Designs, indices: list[int], rows: Ints, first: Column, sample: str
) -> DataTable:
    """The table of some rows, sorted by the column ``first``. ``sample`` says which they are."""
    shown = designs.table.take(rows)
    ids = shown["id"].to_pylist()
    is_infeasible = (designs.violations[rows] > 0) & ~np.isnan(designs.values[rows])
    statuses = np.where(is_infeasible, "infeasible", shown["status"].to_pylist()).tolist()
    columns: list[Column] = [first, ("id", ids), ("status", statuses)]
    columns += [(name, shown[name].to_pylist()) for name in run.result.objectives or ["value"]]
    if (designs.violations > 0).any():
        columns.append(("violation", shown["violation"].to_pylist()))
    columns += _variables_and_extras(designs, indices, rows)
    columns.append(
        ("seconds", [each and float(f"{each:.3g}") for each in shown["seconds"].to_pylist()])
    )
    caption = tables.HOW_TO_USE
    if len(rows) < len(designs):
        caption += (
            f" The page holds {len(rows):,} of the {len(designs):,}: {sample}. "
            "“ray-de export” writes them all."
        )
    return tables.data_table(
        run,
        stem="evaluations",
        title="Table of evaluations",
        caption=caption + _left_out(designs, indices),
        columns=columns,
        ids=ids,
        last=[("cause", shown["cause"].to_pylist())] if designs.failed.any() else [],
    )


def _variables_and_extras(designs: Designs, indices: list[int], rows: Ints) -> list[Column]:
    variables = tables.variable_columns(designs.axes, designs.columns, indices, rows)
    return variables + tables.extra_cells(designs.table, extra_columns(designs.table), rows)


def _left_out(designs: Designs, indices: list[int]) -> str:
    return tables.left_out(len(indices), len(extra_columns(designs.table)))
