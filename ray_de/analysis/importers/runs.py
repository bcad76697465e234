"""Reading a CSV file with a row per run."""

import math
from collections import Counter
from functools import cache, partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from ray_de.analysis.importers import notation
from ray_de.analysis.names import Spellings
from ray_de.analysis.sources import DEFAULT_ACCURACY, CaseKey, CellKey, Conditions, Source
from ray_de.core import checks
from ray_de.spreadsheets import CsvTable, NumberParser, read_table, unescape_formula
from ray_de.store import campaigns

SCHEMA = campaigns.schema(campaigns.RESULTS)
TEXT_COLUMNS = ("algorithm", "problem", "status", "cause", "indicator")
INTEGER_COLUMNS = ("dim", "run", "nfev", "nfev_to_target", "n_failed")
RESULT_COLUMNS = ("error", "value", "nfev_to_target", "nfev")

Columns = dict[str, list[Any]]


def read_runs(path: Path) -> Source | None:
    """Read a file of runs. Return None if no line is a header with an algorithm and a problem."""
    table = read_table(path, _is_header)
    if table is None:
        return None
    indices = _column_indices(table.header)
    if table.rows and _is_footer(table.rows[-1][1], indices):
        table.rows.pop()
    if not table.rows:
        raise ValueError("there is no row below the header")

    columns = _parse_columns(table, indices)
    given = set(columns)
    if given.isdisjoint(RESULT_COLUMNS):
        raise ValueError(
            "a table with a row per run needs a column named error, value or nfev_to_target, "
            f"and this has {', '.join(table.header)}"
        )
    for name in {*SCHEMA.names, "optimum"} - given:
        columns[name] = [None] * len(table.rows)
    has_errors = "error" in given or "value" in given
    if not has_errors and "nfev_to_target" not in given:
        columns["nfev_to_target"] = columns["nfev"]
    if "error" not in given:
        columns["error"] = list(map(_error, columns["value"], columns["optimum"]))
    respelt = _respell(columns, "algorithm") | _respell(columns, "problem")
    _number_runs(columns, respelt, lines=[line for line, _ in table.rows])
    _mark_failures(columns, has_errors)

    source = Source(
        path=path,
        algorithms=list(dict.fromkeys(columns["algorithm"])),
        cases=_cases(columns, given, timed=not has_errors or "nfev_to_target" in given),
        runs=pa.table({name: columns[name] for name in SCHEMA.names}, SCHEMA),
        measure=None if has_errors else "evaluations",
        accuracy=DEFAULT_ACCURACY,
    )
    source.note_respelt(respelt)
    used = {table.header[found[0]] for found in indices.values()}
    skipped = [name for name in table.header if name and name not in used]
    source.note_skipped([f"the column “{name}”" for name in skipped])
    return source


def _column_indices(header: list[str]) -> dict[str, list[int]]:
    """Find each of our columns in a header, under the first of its synonyms that is there.

    A column has several indices if the header repeats that synonym.
    """
    headings = [notation.heading(cell) for cell in header]
    indices = {}
    for name, synonyms in notation.RUN_HEADINGS.items():
        present = [synonym for synonym in synonyms if synonym in headings]
        if present:
            indices[name] = [i for i, heading in enumerate(headings) if heading == present[0]]
    return indices


def _is_header(row: list[str]) -> bool:
    return {"algorithm", "problem"} <= _column_indices(row).keys()


def _is_footer(row: list[str], indices: dict[str, list[int]]) -> bool:
    """Whether a row holds totals, with no algorithm or no problem."""
    names = [row[indices[column][0]] for column in ("algorithm", "problem")]
    return not all(names) and all(map(notation.is_total, names))


def _parse_columns(table: CsvTable, indices: dict[str, list[int]]) -> Columns:
    numeric = [found[0] for name, found in indices.items() if name not in TEXT_COLUMNS]
    parse_number = NumberParser(set(table.cells(numeric)), table.delimiter)
    columns: Columns = {}
    for name, (index, *repeats) in indices.items():
        if repeats:
            raise ValueError(f"the header has {table.header[index]!r} more than once")
        parse = cache(partial(_parse_cell, name, parse_number))
        columns[name] = []
        for line, row in table.rows:
            try:
                columns[name].append(parse(row[index]))
            except ValueError as error:
                raise ValueError(f"line {line}: {table.header[index]}: {error}") from None
    return columns


def _parse_cell(column: str, parse_number: NumberParser, cell: str) -> Any:
    if column in ("algorithm", "problem"):
        return checks.text("the name", unescape_formula(cell))
    if column in TEXT_COLUMNS:
        return unescape_formula(cell) or None
    if notation.is_no_result(cell):
        return None
    if column == "seed":  # no statistic uses it, so a seed of another form is dropped
        return int(cell) if cell.isdecimal() and int(cell) < 2**63 else None
    number = parse_number(cell)
    if number == math.inf and column == "nfev_to_target":
        return None
    if number == -math.inf:
        raise ValueError("a result cannot be −inf")
    return checks.integer("it", number, 0, 2**62) if column in INTEGER_COLUMNS else number


def _error(value: float | None, optimum: float | None) -> float | None:
    return value if value is None or optimum is None else abs(value - optimum)


def _respell(columns: Columns, column: str) -> dict[str, str]:
    """Give each name in a column its commonest spelling. Return the spellings that it replaces."""
    respelt = Spellings().respell(name for name, _ in Counter(columns[column]).most_common())
    columns[column] = [respelt.get(name, name) for name in columns[column]]
    return respelt


def _number_runs(columns: Columns, respelt: dict[str, str], lines: list[int]) -> None:
    """Number the runs that have no number in the file's order, and refuse a number used twice."""
    lines_by_run: dict[CellKey, dict[int, int]] = {}
    for i, line in enumerate(lines):
        algorithm = columns["algorithm"][i]
        case = CaseKey(columns["problem"][i], columns["dim"][i])
        earlier = lines_by_run.setdefault((algorithm, case), {})
        if columns["run"][i] is None:
            columns["run"][i] = len(earlier)
        run = columns["run"][i]
        if run in earlier:
            alike = [old for old, new in respelt.items() if new in (algorithm, case.problem)]
            hint = f"; “{alike[0]}” and “{respelt[alike[0]]}” count as one name" if alike else ""
            raise ValueError(
                f"lines {earlier[run]} and {line} are both run {run} of {algorithm} on {case}{hint}"
            )
        earlier[run] = line


def _mark_failures(columns: Columns, has_errors: bool) -> None:
    """Set each run's status. A run has failed if the file says so, or gives it no error."""
    for i, (status, error) in enumerate(zip(columns["status"], columns["error"])):
        declared = notation.heading(status or "") in notation.FAILED_STATUSES
        failed = declared or (has_errors and error is None)
        columns["status"][i] = "failed" if failed else "ok"
        if failed:
            columns["error"][i] = None
            columns["nfev_to_target"][i] = None
            columns["cause"][i] = columns["cause"][i] or "the file gives no result"


def _cases(columns: Columns, given: set[str], timed: bool) -> dict[CaseKey, Conditions]:
    """Return the file's cases. ``given`` names the columns that the file has."""
    optima = dict(zip(map(CaseKey, columns["problem"], columns["dim"]), columns["optimum"]))
    with_dim = {case.problem for case in optima if case.dim is not None}
    for case in optima:
        if case.dim is None and case.problem in with_dim:
            raise ValueError(f"{case.problem} has a dimension in some rows and none in others")
    if "optimum" in given:
        cases = {
            case: Conditions(optimum=optimum, timed=timed and optimum is not None)
            for case, optimum in optima.items()
        }
    else:
        only_values = "value" in given and "error" not in given
        cases = dict.fromkeys(optima, Conditions(optimum=None if only_values else 0.0, timed=timed))
    return cases | _cases_with_indicators(columns)


def _cases_with_indicators(columns: Columns) -> dict[CaseKey, Conditions]:
    cases: dict[CaseKey, Conditions] = {}
    for problem, dim, indicator in zip(columns["problem"], columns["dim"], columns["indicator"]):
        if indicator:
            checks.one_of("indicator", indicator, (campaigns.HYPERVOLUME_GAP, campaigns.IGD_PLUS))
            conditions = Conditions(optimum=None, indicator=indicator)
            if cases.setdefault(CaseKey(problem, dim), conditions) != conditions:
                raise ValueError(f"{problem} has one indicator in some rows and another in others")
    return cases
