"""Writing a run's evaluations or front, or a campaign's runs, as one CSV file."""

import io
import json
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ray_de.analysis.load import load_results
from ray_de.columns import ON_FRONT, column_of, constraints_column, is_json_coded
from ray_de.evaluation.command.templates import as_text
from ray_de.files import atomic_write
from ray_de.reporting import formats
from ray_de.reporting.report import runs_as_csv
from ray_de.reporting.wording import counted
from ray_de.result import Result
from ray_de.space import Space
from ray_de.spreadsheets import escape_formula
from ray_de.store import layout
from ray_de.store.reader import read_result
from ray_de.variables import element_names, size_of

Column = tuple[str, pa.ChunkedArray]


def export(folder: Path, path: Path, only_front: bool = False) -> str:
    """Write the file, and return what it holds in words, as in "400 evaluations"."""
    if path.suffix.lower() != ".csv":
        raise ValueError(f"the file is written as CSV, so its name must end in .csv, unlike {path}")
    if layout.CAMPAIGN.is_in(folder):
        if only_front:
            raise ValueError(f"--front is for a single run, and {folder} is a campaign")
        results = load_results(folder)
        with _opened(path) as file:
            file.write(runs_as_csv(results).encode(errors="backslashreplace"))
        return counted(len(results.table), "run")

    manifest = layout.read_manifest(folder)
    result = read_result(folder)
    if only_front and not result.objectives:
        raise ValueError(f"--front needs a run with several objectives, and {folder} has one")
    if not only_front and manifest["execution"]["record"] != "evaluations":
        advice = ", and --front writes the front" if result.objectives else ""
        raise ValueError(
            f'{folder} kept no single evaluations; record="evaluations" keeps them{advice}'
        )
    x0 = manifest["execution"].get("x0")
    if x0 and Path(x0).resolve() == path.resolve():
        raise ValueError(f"{path} is the run's x0, which a resume reads; choose another name")
    with _opened(path) as file:
        _write_csv(_front_columns(result) if only_front else _evaluation_columns(result), file)
    if not only_front:
        return counted(len(result.evaluations), "evaluation")
    if result.feasible or not len(result.front):
        return f"the front’s {counted(len(result.front), 'point')}"
    return f"the {counted(len(result.front), 'infeasible point')} with the least violation"


def front_as_csv(result: Result) -> str:
    file = io.BytesIO()
    _write_csv(_front_columns(result), file)
    return file.getvalue().decode()


def _front_columns(result: Result) -> Iterator[Column]:
    return _flat_columns(result.front, result._problem.space)


def _evaluation_columns(result: Result) -> Iterator[Column]:
    evaluations = result.evaluations
    signed = constraints_column(evaluations)
    if result.objectives:
        name = ON_FRONT
        while name in evaluations.column_names:
            name += "_"
        place = evaluations.column_names.index("violation") + 1
        evaluations = evaluations.add_column(place, name, [result._front.holds(evaluations)])
    return _flat_columns(evaluations, result._problem.space, signed)


def _write_csv(flat_columns: Iterator[Column], file: BinaryIO) -> None:
    names, columns = zip(*flat_columns)
    columns = tuple(map(_for_a_spreadsheet, columns))
    header = formats.rows_as_csv([names])
    texts = [column for column in columns if column.type == pa.string()]
    if header.isascii() and any(pc.any(pc.invert(pc.string_is_ascii(c))).as_py() for c in texts):
        header = formats.BYTE_ORDER_MARK + header
    file.write(header.replace("\r\n", "\n").encode())
    options = pyarrow.csv.WriteOptions(include_header=False)
    pyarrow.csv.write_csv(pa.table(list(columns), names=list(names)), file, options)


def _opened(path: Path) -> AbstractContextManager[BinaryIO]:
    path.parent.mkdir(parents=True, exist_ok=True)
    return atomic_write(path)


def _flat_columns(table: pa.Table, space: Space, signed: str | None = None) -> Iterator[Column]:
    """The table's columns, with one for each element of the point and for each constraint.

    Args:
        signed: The name of the constraints' column, if it has one.
    """
    elements = {"x": [f"x{i}" for i in range(space.dim)]} if space.names is None else {}
    json_coded = set()
    for name, variable in zip(space.names or (), space.declared):
        if size := size_of(variable):
            elements[column_of(name, space)] = element_names(name, size)
        elif is_json_coded(variable):
            json_coded.add(column_of(name, space))
    if signed:
        count = pc.max(pc.list_value_length(table[signed])).as_py() or 0
        elements[signed] = [f"constraint {number + 1}" for number in range(count)]
    for name, column in zip(table.column_names, table.columns):
        if name in elements:
            padded = pc.list_slice(column, 0, len(elements[name]), return_fixed_size_list=True)
            for place, element in enumerate(elements[name]):
                yield element, pc.list_element(padded, place)
        elif name in json_coded:
            yield name, _mapped(column, lambda cell: as_text(json.loads(cell)))
        else:
            yield name, column


def _for_a_spreadsheet(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """The column as numbers or text, none of which a spreadsheet would run."""
    if pa.types.is_nested(column.type):
        cells = [None if cell is None else json.dumps(cell) for cell in column.to_pylist()]
        return pa.chunked_array([cells], pa.string())
    return _mapped(column, escape_formula) if column.type == pa.string() else column


def _mapped(column: pa.ChunkedArray, change: Callable[[str], str]) -> pa.ChunkedArray:
    """Change each distinct text once."""
    texts = pc.unique(column).drop_null()
    return pc.take(
        pa.array(map(change, texts.to_pylist()), pa.string()), pc.index_in(column, texts)
    )
