"""What the tables of designs share: their columns, their limits, and the form for the script."""

import math
from collections.abc import Sequence
from typing import Any

import pyarrow as pa
from numpy.typing import NDArray

from ray_de.core.arrays import Ints
from ray_de.postprocessing.designs import Axis
from ray_de.reporting import wording
from ray_de.reporting.page import DataTable, TableCell
from ray_de.reporting.run.reported import MAX_TEXT_LENGTH, ReportedRun, cell_of

MAX_VARIABLES = 100  # the most important ones have columns
MAX_EXTRAS = 50
HOW_TO_USE = (
    "Click a heading to sort. Filter a column by text, or by numbers as in <5, >=0.1 or 2..7."
)

Column = tuple[str, list[Any]]


def variable_columns(
    axes: list[Axis], numbers: Sequence[NDArray[Any]], indices: list[int], rows: Ints
) -> list[Column]:
    """Some rows' values on the axes of ``indices``, of which the first get the room."""
    columns = []
    for index in sorted(indices[:MAX_VARIABLES]):
        axis = axes[index]
        read = axis.text if axis.is_choice else axis.value
        columns.append((axis.name, list(map(read, numbers[index][rows].tolist()))))
    return columns


def extra_cells(table: pa.Table, names: list[str], rows: Ints) -> list[Column]:
    return [(name, table[name].take(rows).to_pylist()) for name in names[:MAX_EXTRAS]]


def left_out(n_variables: int, n_extras: int) -> str:
    """A sentence on the columns that have no room, with a space before it."""
    counts = {"variable": n_variables - MAX_VARIABLES, "extra": n_extras - MAX_EXTRAS}
    parts = [wording.counted(count, noun) for noun, count in counts.items() if count > 0]
    return f" It leaves out {wording.listed(parts)}." if parts else ""


def id_cells(run: ReportedRun, ids: list[int | None]) -> dict[str, list[TableCell]]:
    """The column of some evaluations' ids, and that of their folders if any has one."""
    cells = {"id": [TableCell("x0") if id_ is None else cell_of(id_) for id_ in ids]}
    if run.folders.keys() & ids:
        cells["folder"] = list(map(run.folder_cell, ids))
    return cells


def data_table(
    run: ReportedRun,
    *,
    stem: str,
    title: str,
    caption: str,
    columns: list[Column],
    ids: list[int | None],
    last: Sequence[Column] = (),
) -> DataTable:
    """A table of the columns, of links to the kept folders of ``ids``, and of ``last``."""
    links = {}
    if run.folders.keys() & ids:
        folders = list(map(run.folder_cell, ids))
        links[len(columns)] = [cell.link for cell in folders]
        columns = [*columns, ("folder", [cell.text or None for cell in folders])]
    columns = [*columns, *last]
    return DataTable(
        stem=stem,
        title=title,
        caption=caption,
        header=[wording.printable(name) for name, _ in columns],
        columns=[list(map(_as_json, cells)) for _, cells in columns],
        links=links,
    )


def _as_json(cell: Any) -> Any:
    """A number that JSON can hold, or else text."""
    if type(cell) is float and not math.isfinite(cell):
        return None if math.isnan(cell) else str(cell)
    if cell is None or type(cell) in (int, float):
        return cell
    return wording.printable(wording.shortened(str(cell).partition("\n")[0], MAX_TEXT_LENGTH))
