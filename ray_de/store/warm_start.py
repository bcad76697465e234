"""Start points from a list, a CSV file or an earlier run."""

import contextlib
import difflib
import logging
import math
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np

from ray_de.columns import EVALUATIONS, ON_FRONT, column_of, point_in_row
from ray_de.core import checks
from ray_de.core.arrays import Floats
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
from ray_de.store.good_points import MAX_POINTS, GoodPoints, best_first
from ray_de.store.reader import read_result
from ray_de.variables import Choice, Variable, element_names, elements, size_of

NO_VALUE = ("", "na", "n/a", "#n/a", "nan", "null", "none")
_UNIT = re.compile(r"(?<=.)(\[[^\[\]]*\]|\((?:[^()]|\([^()]*\))*\))$")  # "[mm]", "(W/(m K))"
_INDEX = re.compile(r"\[\d+\]")
_CONSTRAINT = re.compile(r"constraint \d+")  # as ``ray-de export`` names them
_MARKS = ("true", "1", "yes")  # in the column ON_FRONT
_STATUSES = {"ok", SKIPPED, *get_args(Status)}

_log = logging.getLogger("ray_de")


class _Columns(NamedTuple):
    """Where a CSV file has what is read. None stands for a column that it lacks."""

    variables: dict[str, int]
    values: dict[str, int | None]
    violation: int | None
    status: int | None

    @property
    def names_by_column(self) -> dict[int, str]:
        """What each column of numbers or choices is read as."""
        wanted = [*self.variables.items(), *self.values.items(), ("violation", self.violation)]
        return {column: name for name, column in wanted if column is not None}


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
                return _from_csv(path, space, objectives)
        x0 = read_result(path)
    if isinstance(x0, Result):
        return _from_run(x0, space, objectives)
    x = np.empty((0, space.dim)) if x0 is None else space.encode(x0)
    return StartPoints.unevaluated(x, objectives)


def _start(rows: list[tuple[list[float], list[float], float]]) -> StartPoints:
    """From each point's coordinates, values and violation."""
    x, values, violations = (np.array(column, float) for column in zip(*rows))
    return StartPoints(x, values[:, 0] if values.shape[1] == 1 else values, violations)


def _value_names(objectives: Objectives | None) -> tuple[str, ...]:
    """The columns of a run's values. None of several objectives can be named "value"."""
    return objectives.names if objectives else ("value",)


def _in_words(objectives: Objectives | None) -> str:
    return f"the objectives {', '.join(objectives.names)}" if objectives else "a single objective"


def _from_run(result: Result, space: Space, objectives: Objectives | None) -> StartPoints:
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
    formulation = result._formulation
    theirs = formulation and formulation.objectives
    applies = set(_value_names(objectives)) <= set(_value_names(theirs))
    known = _known_points(result, space, objectives if applies else theirs)
    if applies:
        return known
    sign = theirs.signs if theirs else -1.0 if result._problem.maximize else 1.0
    good = GoodPoints.among(known.x[best_first(known, sign)], space, objectives)
    warn(
        f"x0: that run had {_in_words(theirs)}, and this one has {_in_words(objectives)}, so its "
        f"values are not used. Up to {len(good.x)} of its best points will be evaluated afresh."
    )
    return good


def _known_points(result: Result, space: Space, objectives: Objectives | None) -> StartPoints:
    """A run's points in this space, with their values of these objectives."""
    table = [row for row in result.evaluations.to_pylist() if row["status"] == "ok"]
    if result.objectives:  # these may have come from x0, or not have been recorded
        known, table = [], result.front.to_pylist() + table
    else:
        known = [(result.x, [result.fun], result.violation)]
    names = _value_names(objectives)
    for row in table:
        known.append((point_in_row(row, space), [row[name] for name in names], row["violation"]))
    rows = []
    for point, values, amount in known:
        with contextlib.suppress(ValueError, TypeError):
            rows.append((space.encode_one(point), values, amount))
    if not rows:
        raise ValueError("none of that run's points lies in this space")
    return _start(rows)


def _from_csv(path: Path, space: Space, objectives: Objectives | None) -> StartPoints:
    """From a column per variable, and optionally the values and "violation"."""
    table = _table_with(path, space)
    found = _variable_columns(table.header, space)
    variables = {name: column for name, column in found.items() if column is not None}
    others = _without(table.header, variables.values())
    values = _value_columns(others, objectives)
    others = _without(others, values.values())
    violation = _column(others, "violation")
    columns = _Columns(variables, values, violation, _status_column(table, others))
    if lacking := [name for name, column in values.items() if column is None]:
        columns = columns._replace(values=dict.fromkeys(values))
        if good := _good_rows(table, others, columns, space):
            x, which = good
            start = GoodPoints.among(x, space, objectives)
            _tell_of_units(table, columns.names_by_column)
            missing = _missing(lacking, others, cutoff=0.7)
            warn(
                f"x0: {path.name} has no column {missing}, so its values are not used. "
                f"Up to {len(start.x)} of its points will be evaluated afresh: {which}."
            )
            return start
    start = _read_rows(table, columns, space)
    _tell_of_units(table, columns.names_by_column)
    _tell_of_unread(path, table, columns, lacking)
    return start


def _read_rows(table: CsvTable, columns: _Columns, space: Space) -> StartPoints:
    lists = {columns.variables.get(name) for name, each in _by_name(space).items() if size_of(each)}
    numbers = NumberParser(table.cells(columns.names_by_column.keys() - lists), table.delimiter)

    def optional(row: list[str], column: int | None, default: float) -> float:
        return (
            default if column is None or folded(row[column]) in NO_VALUE else numbers(row[column])
        )

    rows = []
    for line, row in table.rows:
        status = "ok" if columns.status is None else row[columns.status]
        if status == SKIPPED:
            continue
        with checks.error_prefix(f"line {line}"):
            cells = {name: row[column] for name, column in columns.variables.items()}
            x = space.encode_one(_csv_point(cells, space, numbers))
            amount = checks.number("violation", optional(row, columns.violation, 0.0), low=0)
            values = [
                optional(row, column if status == "ok" else None, math.nan)
                for column in columns.values.values()
            ]
            rows.append((x, values, amount))
    if not rows:
        raise ValueError("there is no row below the header")
    return _start(rows)


def _good_rows(
    table: CsvTable, header: list[str], columns: _Columns, space: Space
) -> tuple[Floats, str] | None:
    """The points that other objectives show to be good, and which they are in words.

    Returns None if every row is to be evaluated.
    """
    if (mark := _column(header, ON_FRONT)) is not None:
        rows = [(line, row) for line, row in table.rows if folded(row[mark]) in _MARKS]
        if rows:
            front = _read_rows(table._replace(rows=rows), columns, space)
            return front.x, f"they are from the rows that {header[mark]!r} marks"
    elif len(table.rows) > MAX_POINTS and (value := _column(header, "value")) is not None:
        known = _read_rows(table, columns._replace(values={"value": value}), space)
        if known.are_known.any():
            known = known.take(known.are_known)
            which = f"those with the lowest {header[value]!r}. If it was maximised, give the run"
            return known.x[best_first(known, 1.0)], which
    return None


def _value_columns(header: list[str], objectives: Objectives | None) -> dict[str, int | None]:
    """The column of the value, or of each objective.

    A loose match must not take another objective's column, or a built-in one.
    """
    if objectives is None and ON_FRONT in header:  # it may have an objective such as "Value (€)"
        return {"value": header.index("value") if "value" in header else None}
    names = _value_names(objectives)

    def column(name: str) -> int | None:
        reserved = {*names, *EVALUATIONS} - {name}
        return _column(["" if cell in reserved else cell for cell in header], name)

    return {name: column(name) for name in names}


def _without(header: list[str], taken: Iterable[int | None]) -> list[str]:
    """The header with blanks for the columns that are taken."""
    blank = set(taken)
    return ["" if column in blank else cell for column, cell in enumerate(header)]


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

    def lacking(row: list[str]) -> list[str]:
        return [name for name, column in _variable_columns(row, space).items() if column is None]

    header = min(candidates, key=lambda row: (len(lacking(row)), -len(row)), default=[])
    spare = _without(header, _variable_columns(header, space).values())
    missing = _missing(lacking(header), spare)
    names = list(_by_name(space))
    advice = "" if "".join(names).isascii() else "; if a name has accents, save it as UTF-8"
    raise ValueError(
        f"no header names all of {', '.join(names)}: there is no column {missing} "
        f"among {header}{advice}"
    )


def _missing(names: list[str], spare: list[str], cutoff: float = 0.4) -> str:
    """Columns that a file lacks, each with the nearest of the spare ones, for a message."""
    nearest = {name: _nearest(name, spare, cutoff) for name in names}
    return ", ".join(
        f"{name!r} (the nearest is {cell!r})" if cell else repr(name)
        for name, cell in nearest.items()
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


def _tell_of_units(table: CsvTable, names_by_column: dict[int, str]) -> None:
    """Name the columns whose units were passed over."""
    for column, name in names_by_column.items():
        cell = table.header[column]
        if _UNIT.search(cell) and folded(unescape_formula(cell)) != folded(name):
            _log.warning("x0: %r is read as %s, with no conversion of units.", cell, name)


def _tell_of_unread(path: Path, table: CsvTable, columns: _Columns, lacking: list[str]) -> None:
    """Name the columns that were not read.

    Args:
        lacking: The columns of values that the file does not have.
    """
    header = table.header
    built_in = {*EVALUATIONS, "searcher", ON_FRONT}
    if columns.violation is not None:  # which sums them up
        built_in |= {"constraints", *filter(_CONSTRAINT.fullmatch, header)}
    if columns.status is None:
        built_in.remove("status")  # it may mark rows whose values are not to be trusted
    if lacking:
        built_in.remove("value")
    unread = [
        cell or f"column {column + 1}"
        for column, cell in enumerate(header)
        if column not in columns.names_by_column
        and cell not in built_in
        and any(table.cells([column]))
    ]
    if not unread:
        return
    message = f"x0: these columns of {path.name} are not read: {', '.join(map(repr, unread))}."
    if lacking == ["value"]:
        message += (
            " It has no column 'value', so its points will be evaluated. If one of these holds "
            "the objective's values, rename it to 'value'."
        )
    elif lacking:
        spare = [cell for cell in unread if cell not in columns.values]
        message += (
            f" It has no column {_missing(lacking, spare)}, so its points will be evaluated. "
            "Values are used only if each objective has a column of its name."
        )
    if columns.violation is None and (nearest := _nearest("violation", unread, 0.6)):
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
