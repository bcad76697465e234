"""Start points from a list, a CSV file or an earlier run."""

import contextlib
import difflib
import logging
import math
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

import numpy as np

from ray_de.columns import EVALUATIONS, column_of, point_in_row
from ray_de.core import checks
from ray_de.core.evaluations import SKIPPED
from ray_de.core.failure import Status
from ray_de.core.objectives import Objectives
from ray_de.core.sums import plain_sum
from ray_de.core.warning import warn
from ray_de.evaluation.command.templates import as_text
from ray_de.evaluation.constraints import Constraint, constraint_values
from ray_de.islands.config import StartPoints
from ray_de.result import Result
from ray_de.space import Space
from ray_de.spreadsheets import CsvTable, NumberParser, folded, read_table, unescape_formula
from ray_de.store import layout
from ray_de.store.reader import read_result
from ray_de.variables import Choice, Variable, element_names, elements, size_of

NO_VALUE = ("", "na", "n/a", "#n/a", "nan", "null", "none")
_UNIT = re.compile(r"(?<=.)(\[[^\[\]]*\]|\((?:[^()]|\([^()]*\))*\))$")  # "[mm]", "(W/(m K))"
_INDEX = re.compile(r"\[\d+\]")
_CONSTRAINT = re.compile(r"constraint \d+")  # as ``ray-de export`` names them
_STATUSES = {"ok", SKIPPED, *get_args(Status)}

_log = logging.getLogger("ray_de")


def start_from(
    x0: Any,
    space: Space,
    constraints: Sequence[Constraint] = (),
    objectives: Objectives | None = None,
) -> StartPoints:
    """The start points that ``x0`` stands for.

    Known points are checked against ``constraints``, which they may never have met before.
    """
    with checks.error_prefix("x0"):
        start = _read(x0, space, objectives)
    if not constraints:
        return start
    for row in np.flatnonzero(start.are_known):
        try:
            results = constraint_values(constraints, space, start.x[row])
            amount = plain_sum(result.violation for result in results)
            start.violations[row] = max(start.violations[row], amount)
        except Exception:  # evaluated afresh, its failure is recorded like any other
            start.values[row] = math.nan
    return start


def source_of(x0: Any) -> str | None:
    """The absolute path that ``x0`` names, if it names one."""
    return str(checks.path("x0", x0)) if isinstance(x0, str | os.PathLike) else None


def run_dir_of(x0: Any) -> Path | None:
    """The run directory that ``x0`` names or was loaded from, if it is still there."""
    place = x0.run_dir if isinstance(x0, Result) else source_of(x0)
    return Path(place) if place and layout.holds_run(Path(place)) else None


def _read(x0: Any, space: Space, objectives: Objectives | None) -> StartPoints:
    if source := source_of(x0):
        path = Path(source)
        if not path.exists():
            raise ValueError(f"there is no file or run directory {path}")
        if not path.is_dir():
            with checks.error_prefix(str(x0)):
                return _from_csv(path, space)
        x0 = read_result(path)
    if isinstance(x0, Result):
        return _from_run(x0, space)
    x = np.empty((0, space.dim)) if x0 is None else space.encode(x0)
    return StartPoints.unevaluated(x, objectives)


def _start(rows: list[tuple[list[float], float, float]]) -> StartPoints:
    x, values, violations = zip(*rows)
    return StartPoints(np.array(x, float), np.array(values, float), np.array(violations, float))


def _from_run(result: Result, space: Space) -> StartPoints:
    """A run's points, less those outside the new space, which is often a narrower one."""
    if result.x is None:
        raise ValueError("that run has no point with a value")
    had = set(result.x) if isinstance(result.x, dict) else len(result.x)
    if had != (set(space.names) if space.names else space.dim):
        raise ValueError(f"that run has other variables: {had}")
    for name, variable in zip(space.names or (), space.declared):
        size = len(result.x[name]) if np.ndim(result.x[name]) else None
        if size != size_of(variable):
            raise ValueError(f"that run's {name!r} has size={size}, not size={size_of(variable)}")
    known = [(result.x, result.fun, result.violation)]
    for row in result.evaluations.to_pylist():
        if row["status"] == "ok":
            known.append((point_in_row(row, space), row["value"], row["violation"]))
    rows = []
    for point, value, amount in known:
        with contextlib.suppress(ValueError, TypeError):
            rows.append((space.encode_one(point), value, amount))
    if not rows:
        raise ValueError("none of that run's points lies in this space")
    return _start(rows)


def _from_csv(path: Path, space: Space) -> StartPoints:
    """From a column per variable, and optionally "value" and "violation"."""
    table = _table_with(path, space)
    found = _variable_columns(table.header, space)
    columns = {name: column for name, column in found.items() if column is not None}
    taken = set(columns.values())
    others = ["" if column in taken else cell for column, cell in enumerate(table.header)]
    value = _column(others, "value")
    violated = _column(others, "violation")
    lists = {columns.get(name) for name, variable in _by_name(space).items() if size_of(variable)}
    numeric = (c for c in (*columns.values(), value, violated) if c is not None and c not in lists)
    numbers = NumberParser(table.cells(numeric), table.delimiter)

    def optional(row: list[str], column: int | None, default: float) -> float:
        return (
            default if column is None or folded(row[column]) in NO_VALUE else numbers(row[column])
        )

    status = _status_column(table, others)
    rows = []
    for line, row in table.rows:
        if status is not None and row[status] == SKIPPED:
            continue
        with checks.error_prefix(f"line {line}"):
            cells = {name: row[column] for name, column in columns.items()}
            x = space.encode_one(_csv_point(cells, space, numbers))
            amount = checks.number("violation", optional(row, violated, 0.0), low=0)
            has_failed = status is not None and row[status] != "ok"
            rows.append((x, math.nan if has_failed else optional(row, value, math.nan), amount))
    if not rows:
        raise ValueError("there is no row below the header")
    wanted = [*columns.items(), ("value", value), ("violation", violated)]
    read = {column: name for name, column in wanted if column is not None}
    _tell_what_was_read(path, table, read, has_values=value is not None)
    return _start(rows)


def _by_name(space: Space) -> dict[str, Variable]:
    """The declared variables, by their names in a CSV file."""
    return dict(zip(space.names or (f"x{i}" for i in range(space.dim)), space.declared))


def _csv_point(cells: dict[str, str], space: Space, numbers: NumberParser) -> Any:
    """The point in a row, from its cells by the names that ``_variable_columns`` gave."""

    def read(name: str, variable: Variable) -> Any:
        with checks.error_prefix(name):
            return _cell(cells[name], variable, numbers)

    point = {}
    for name, variable in _by_name(space).items():
        if name in cells:
            point[name] = read(name, variable)
        else:
            element, *_ = elements(variable)
            point[name] = [read(each, element) for each in element_names(name, size_of(variable))]
    return point if space.names else list(point.values())


def _table_with(path: Path, space: Space) -> CsvTable:
    """The table whose header has every variable. The error names those that it lacks."""
    candidates: list[list[str]] = []

    def is_header(row: list[str]) -> bool:
        candidates.append(row)
        return None not in _variable_columns(row, space).values()

    if table := read_table(path, is_header):
        return table

    def lacking(row: list[str]) -> dict[str, str | None]:
        columns = _variable_columns(row, space)
        taken = set(columns.values())
        spare = [cell for column, cell in enumerate(row) if column not in taken]
        return {name: _nearest(name, spare) for name, c in columns.items() if c is None}

    header = min(candidates, key=lambda row: (len(lacking(row)), -len(row)), default=[])
    missing = [
        f"{name!r} (the nearest is {nearest!r})" if nearest else repr(name)
        for name, nearest in lacking(header).items()
    ]
    names = list(_by_name(space))
    advice = "" if "".join(names).isascii() else "; if a name has accents, save it as UTF-8"
    raise ValueError(
        f"no header names all of {', '.join(names)}: there is no column {', '.join(missing)} "
        f"among {header}{advice}"
    )


def _nearest(name: str, header: list[str], cutoff: float = 0.4) -> str | None:
    cells = {folded(cell): cell for cell in header}
    nearest = difflib.get_close_matches(folded(name), cells, n=1, cutoff=cutoff)
    return cells[nearest[0]] if nearest else None


def _status_column(table: CsvTable, header: list[str]) -> int | None:
    """The column "status", if it has only the words of our own table of evaluations."""
    if "status" not in header:
        return None
    column = header.index("status")
    return column if set(table.cells([column])) <= _STATUSES else None


def _tell_what_was_read(
    path: Path, table: CsvTable, read: dict[int, str], has_values: bool
) -> None:
    """Name the columns that were not read, and those whose units were passed over.

    Args:
        read: What each column was read as.
    """
    header = table.header
    for column, name in read.items():
        if _UNIT.search(header[column]) and folded(header[column]) != folded(name):
            _log.warning("x0: %r is read as %s, with no conversion of units.", header[column], name)
    built_in = {*EVALUATIONS, "searcher"}
    if "violation" in read.values():  # which sums them up
        built_in |= {"constraints", *filter(_CONSTRAINT.fullmatch, header)}
    if _status_column(table, header) is None:
        built_in.remove("status")  # it may mark rows whose values are not to be trusted
    unread = [
        cell or f"column {column + 1}"
        for column, cell in enumerate(header)
        if column not in read and cell not in built_in and any(table.cells([column]))
    ]
    if not unread:
        return
    message = f"x0: these columns of {path.name} are not read: {', '.join(map(repr, unread))}."
    if not has_values:
        message += (
            " It has no column 'value', so its points will be evaluated. If one of these holds "
            "the objective's values, rename it to 'value'."
        )
    if "violation" not in read.values() and (nearest := _nearest("violation", unread, 0.6)):
        message += f" It has no column 'violation'; the nearest is {nearest!r}."
    warn(message)


def _variable_columns(header: list[str], space: Space) -> dict[str, int | None]:
    """The column of each variable. An array has one column of lists, or one for each element."""
    without_elements = ["" if _INDEX.search(cell) else cell for cell in header]
    columns: dict[str, int | None] = {}
    for name, variable in _by_name(space).items():
        size = size_of(variable)
        cells = without_elements if size else header
        column = _column(cells, column_of(name, space))
        if column is None:
            column = _column(cells, name)
        if column is None and size:
            columns |= {each: _column(header, each) for each in element_names(name, size)}
        else:
            columns[name] = column
    return columns


def _column(header: list[str], name: str) -> int | None:
    exact = [i for i, cell in enumerate(header) if name in (cell, unescape_formula(cell))]
    found = exact or [i for i, cell in enumerate(header) if folded(cell) == folded(name)]
    found = found or [i for i, c in enumerate(header) if folded(_UNIT.sub("", c)) == folded(name)]
    if len(found) > 1:
        raise ValueError(f"the header has {name!r} more than once: {[header[i] for i in found]}")
    return found[0] if found else None


def _list_in(cell: str) -> list[float]:
    """The numbers of a list as Python or NumPy prints it, which is how pandas saves one."""
    with contextlib.suppress(ValueError):
        if match := re.fullmatch(r"\s*\[(.*)\]\s*", cell, re.DOTALL):
            items = match[1].split("," if "," in cell else None)
            return [float(item) for item in items]
    raise ValueError(f"{cell!r} is not a list of numbers such as [0.5, 2]")


def _cell(cell: str, variable: Variable, numbers: NumberParser) -> Any:
    if not isinstance(variable, Choice):
        return numbers(cell) if variable.size is None else _list_in(cell)
    for form in (str, unescape_formula, folded):
        alike = [choice for choice in variable.choices if form(as_text(choice)) == form(cell)]
        if len(alike) == 1:
            return alike[0]
    if None in variable.choices and folded(cell) in NO_VALUE:
        return None
    with contextlib.suppress(ValueError):
        if (number := numbers(cell)) in variable.choices:
            return number
    raise ValueError(f"{cell!r} is not one of {list(variable.choices)}")
