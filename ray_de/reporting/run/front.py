"""The section on the front of a run with several objectives."""

import itertools
from typing import Any

from ray_de.core.arrays import Ints
from ray_de.core.text import rounded
from ray_de.postprocessing.distinct import N_GOOD
from ray_de.postprocessing.front import Front
from ray_de.postprocessing.front_view import FrontView
from ray_de.reporting import wording
from ray_de.reporting.page import Block, DataTable, ReportTable, TableCell
from ray_de.reporting.run import tables
from ray_de.reporting.run.front_figures import parallel_figure, scatter_figure
from ray_de.reporting.run.reported import ReportedRun, Section, cell_of
from ray_de.reporting.run.tables import Column

MAX_POINTS = 1000  # of the front on the page


def front_section(run: ReportedRun, front: Front) -> Section:
    if not len(front.table):
        return Section(statistics={"top": []})
    view = FrontView(front, run.result.evaluations, MAX_POINTS, wanted=run.folders)
    blocks: list[Block] = [scatter_figure(view)]
    if len(view.rows) > 1:
        blocks.append(parallel_figure(view, run.axes, run.free))
    top = front.spread_rows(N_GOOD)
    blocks += [_points_table(run, view), _top_table(run, front, top)]
    statistics = {"top": front.table["id"].take(top).to_pylist()}
    return Section(blocks, _ranges_sentence(front), statistics=statistics)


def _ranges_sentence(front: Front) -> list[str]:
    if front.violation:
        return []
    if (front.values == front.values[0]).all():
        return ["Among the evaluations so far, no design trades one objective for another."]
    objectives = front.objectives
    ranges = [
        f"{name}{' (maximised)' if name in objectives.maximized else ''} from "
        f"{rounded(values.min())} to {rounded(values.max())}"
        for name, values in zip(objectives.names, front.values.T)
    ]
    return [f"The front has {wording.listed(ranges)}."]


def _roles(front: Front, rows: Ints) -> list[str | None]:
    """What sets each of some rows apart, if anything does."""
    roles = {front.compromise: ["compromise"]}
    for name, row in zip(front.objectives.names, front.ends):
        roles.setdefault(row, []).append(f"best {name}")
    return [", ".join(roles[row]) if row in roles else None for row in rows.tolist()]


def _groups(run: ReportedRun, front: Front, rows: Ints) -> dict[str, list[Column]]:
    """The columns of some rows' values, variables and extras."""
    values: list[Column] = list(zip(front.objectives.names, front.values[rows].T.tolist()))
    if front.violation:
        values.append(("violation", [front.violation] * len(rows)))
    return {
        "Values": values,
        "Variables": tables.variable_columns(run.axes, front.columns, run.free, rows),
        "Extras": tables.extra_cells(front.table, front.extra_names, rows),
    }


def _left_out(run: ReportedRun, front: Front) -> str:
    return tables.left_out(len(run.free), len(front.extra_names))


def _points_table(run: ReportedRun, view: FrontView) -> DataTable:
    front, rows = view.front, view.rows
    ids: list[Any] = front.table["id"].take(rows).to_pylist()
    groups = _groups(run, front, rows)
    columns = [column for group in groups.values() for column in group]
    names = ["x0" if id_ is None else id_ for id_ in ids]
    caption = tables.HOW_TO_USE
    if len(rows) < len(front.table):
        caption += (
            f" The page holds {len(rows):,} of the {len(front.table):,} points. "
            "“ray-de export --front” writes them all."
        )
    table = tables.data_table(
        run,
        stem="front-designs",
        title="Table of these points" if front.violation else "Table of the front",
        caption=caption + _left_out(run, front),
        columns=[*columns, ("role", _roles(front, rows)), ("id", names)],
        ids=ids,
    )
    places = itertools.count()
    table.groups = {"Evaluation": list(range(len(columns), len(table.header)))}
    table.groups |= {name: [next(places) for _ in group] for name, group in groups.items()}
    return table


def _top_table(run: ReportedRun, front: Front, rows: Ints) -> ReportTable:
    """It needs no script, and is also written to files."""
    columns: list[Column] = [("role", _roles(front, rows))]
    columns += [column for group in _groups(run, front, rows).values() for column in group]
    cells = tables.id_cells(run, front.table["id"].take(rows).to_pylist())
    by_column: list[list[TableCell]] = [list(map(cell_of, column)) for _, column in columns]
    return ReportTable(
        stem="top",
        title=f"{wording.counted(len(rows), 'design')}, spread evenly",
        caption=(
            "The compromise, the best in each objective, and then each time the point that is "
            f"farthest from those above it.{_left_out(run, front)}"
        ),
        header=[*(name for name, _ in columns), *cells],
        rows=list(zip(*by_column, *cells.values())),
        collapsed=True,
    )
