"""A CSV file with a row per run."""

import math
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import pyarrow as pa

from ray_de.analysis import vocabulary
from ray_de.analysis.sources import ACCURACY, CaseKey, Conditions, Source
from ray_de.core import checks
from ray_de.spreadsheets import Numbers, Table, read_table, unguarded
from ray_de.store import campaigns

SCHEMA = campaigns.schema(campaigns.RESULTS)
TEXT = ("algorithm", "problem", "status", "cause")
COUNTS = ("dim", "run", "nfev", "nfev_to_target", "n_failed")
OUTCOMES = ("error", "value", "nfev_to_target", "nfev")

Columns = dict[str, list[Any]]


def read_long_form(path: Path) -> Source | None:
    """None if no line is a header with an algorithm and a problem."""
    table = read_table(path, lambda header: {"algorithm", "problem"} <= _places(header).keys())
    if table is None:
        return None
    if table.rows and _is_footer(table.rows[-1][1], _places(table.header)):
        table.rows.pop()
    if not table.rows:
        raise ValueError("there is no row below the header")
    columns = _parsed(table)
    given = set(columns)
    if given.isdisjoint(OUTCOMES):
        raise ValueError(
            "a table with a row per run needs a column named error, value or nfev_to_target, "
            f"and this has {', '.join(table.header)}"
        )
    columns |= {name: [None] * len(table.rows) for name in {*SCHEMA.names, "optimum"} - given}
    has_errors = not given.isdisjoint(("error", "value"))
    if not has_errors and "nfev_to_target" not in given:
        columns["nfev_to_target"] = columns["nfev"]
    if "error" not in given:
        columns["error"] = list(map(_error, columns["value"], columns["optimum"]))
    _number_runs(columns, [line for line, _ in table.rows])
    _mark_failures(columns, has_errors)
    source = Source(
        path,
        list(dict.fromkeys(columns["algorithm"])),
        _cases(columns, given, timed=not has_errors or "nfev_to_target" in given),
        pa.table({name: columns[name] for name in SCHEMA.names}, SCHEMA),
        measure=None if has_errors else "evaluations",
        accuracy=ACCURACY,
    )
    read = {table.header[place] for place, *_ in _places(table.header).values()}
    source.pass_over([f"the column “{name}”" for name in table.header if name and name not in read])
    return source


def _places(header: list[str]) -> dict[str, list[int]]:
    """Where each of our columns is, by the first of its names that the header has."""
    words, places = list(map(vocabulary.word, header)), {}
    for name, spellings in vocabulary.RUN_COLUMNS.items():
        if spelling := next((spelling for spelling in spellings if spelling in words), None):
            places[name] = [i for i, word in enumerate(words) if word == spelling]
    return places


def _is_footer(row: list[str], places: dict[str, list[int]]) -> bool:
    names = row[places["algorithm"][0]], row[places["problem"][0]]
    return not all(names) and all(map(vocabulary.is_total, names))


def _parsed(table: Table) -> Columns:
    places = _places(table.header)
    numeric = [found[0] for name, found in places.items() if name not in TEXT]
    numbers = Numbers(set(table.cells(numeric)), table.delimiter)
    columns: Columns = {}
    for name, (place, *others) in places.items():
        if others:
            raise ValueError(f"the header has {table.header[place]!r} more than once")
        parse, columns[name] = cache(_parser(name, numbers)), []
        for line, row in table.rows:
            try:
                columns[name].append(parse(row[place]))
            except ValueError as error:
                raise ValueError(f"line {line}: {table.header[place]}: {error}") from None
    return columns


def _parser(name: str, numbers: Numbers) -> Callable[[str], Any]:
    def parse(cell: str) -> Any:
        if name in ("algorithm", "problem"):
            return checks.text("the name", unguarded(cell))
        if name in TEXT:
            return unguarded(cell) or None
        if vocabulary.is_nothing(cell):
            return None
        if name == "seed":  # only kept, so any other form may go
            return int(cell) if cell.isdecimal() and int(cell) < 2**63 else None
        number = numbers(cell)
        if number == math.inf and name == "nfev_to_target":
            return None
        if number == -math.inf:
            raise ValueError("a result cannot be −inf")
        return checks.integer("it", number, 0, 2**62) if name in COUNTS else number

    return parse


def _error(value: float | None, optimum: float | None) -> float | None:
    return value if value is None or optimum is None else abs(value - optimum)


def _number_runs(columns: Columns, lines: list[int]) -> None:
    """Runs without a number are counted in the file's order."""
    seen: dict[tuple[str, CaseKey], dict[int, int]] = {}
    for i, (algorithm, problem, dim, run) in enumerate(zip(*map(columns.get, campaigns.KEY))):
        earlier = seen.setdefault((algorithm, case := CaseKey(problem, dim)), {})
        columns["run"][i] = run = len(earlier) if run is None else run
        if run in earlier:
            raise ValueError(
                f"lines {earlier[run]} and {lines[i]} are both run {run} of {algorithm} on {case}"
            )
        earlier[run] = lines[i]


def _mark_failures(columns: Columns, has_errors: bool) -> None:
    for i, (status, error) in enumerate(zip(columns["status"], columns["error"])):
        declared = vocabulary.word(status or "") in vocabulary.FAILED
        failed = declared or (has_errors and error is None)
        columns["status"][i] = "failed" if failed else "ok"
        if failed:
            columns["error"][i] = columns["nfev_to_target"][i] = None
            columns["cause"][i] = columns["cause"][i] or "the file gives no result"


def _cases(columns: Columns, given: set[str], timed: bool) -> dict[CaseKey, Conditions]:
    optima = dict(zip(map(CaseKey, columns["problem"], columns["dim"]), columns["optimum"]))
    sized = {case.problem for case in optima if case.dim is not None}
    if mixed := [case.problem for case in optima if case.dim is None and case.problem in sized]:
        raise ValueError(f"{mixed[0]} has a dimension in some rows and none in others")
    if "optimum" in given:
        return {
            case: Conditions(best, timed=timed and best is not None)
            for case, best in optima.items()
        }
    only_values = "value" in given and "error" not in given
    return dict.fromkeys(optima, Conditions(None if only_values else 0.0, timed=timed))
