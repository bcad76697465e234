"""A table as a paper prints it: problems down, algorithms across."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from ray_de.analysis import vocabulary
from ray_de.analysis.headers import Column, columns_of, is_data, remarks, split_header
from ray_de.analysis.notation import UNSOLVED, Figure, figure_in, is_mark
from ray_de.analysis.sources import CaseKey, Conditions, Measure, Printed, Source
from ray_de.core import checks
from ray_de.files import read_text
from ray_de.spreadsheets import DELIMITERS, Numbers, Row, rows_of, unguarded

# Text copied from a PDF has only spaces between its cells, and some inside them.
_GAP = re.compile(r"(?<![\s±])\s+(?![\s(±]|[-+=−≈](?:\s|$))")
_WIDE_GAP = re.compile(r"\s{2,}(?![\s(±])")
PROSE_WORDS = 5


def read_printed(path: Path) -> Source:
    delimiter, rows = _grid(read_text(path))
    header, body = split_header(rows)
    body, passed_over = _problem_rows(body)
    dim, columns = columns_of(header, body)
    passed_over += [f"the column “{header[place]}”" for place in remarks(header, body)]
    figures = {
        (line, c.name): _figure(line, row, c)
        for line, row in body
        for c in columns
        if row[c.mean] != vocabulary.NOT_RUN
    }
    numbers = Numbers((text for pair in figures.values() for text in pair if text), delimiter)
    lines: dict[CaseKey, int] = {}
    printed: dict[tuple[str, CaseKey], Printed] = {}
    for line, row in body:
        with checks.about(f"line {line}"):
            size = None if dim is None or not row[dim] else checks.integer("dim", numbers(row[dim]))
            case = CaseKey(row[0], size)
            if lines.setdefault(case, line) != line:
                remedy = "add a column named dim" if dim is None else "give each row its own dim"
                raise ValueError(f"{case} is on line {lines[case]} too; {remedy}")
            for name in (column.name for column in columns if (line, column.name) in figures):
                with checks.about(name):
                    printed[name, case] = figures[line, name].read(numbers)
    source = Source(
        path, [c.name for c in columns], dict.fromkeys(lines, Conditions()), printed=printed
    )
    stated = vocabulary.MEASURES.get(vocabulary.word(header[0]))
    source.measure = stated or _likely_measure(list(printed.values()))
    source.guessed = stated is None
    source.pass_over(passed_over)
    return source


def _grid(text: str) -> tuple[str, list[Row]]:
    """Under the delimiter that makes the most rows look like results. Decimal commas come last."""
    text = re.sub(r"(?m)^ *\|(.*)\| *$", r"\1", text)  # Markdown's frame
    grids = [(sign, list(rows_of(text, sign))) for sign in reversed(DELIMITERS) if sign in text]
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    grids += [("\t", [(n, gap.split(line)) for n, line in lines]) for gap in (_WIDE_GAP, _GAP)]
    delimiter, rows = max(grids, key=lambda grid: sum(is_data(row) for _, row in grid[1]))
    width = max((len(row) for _, row in rows), default=0)
    used = [i for i in range(width) if any(i < len(row) and row[i] for _, row in rows)]
    return delimiter, [
        (line, [unguarded(row[i]) if i < len(row) else "" for i in used])
        for line, row in rows
        if not all(re.fullmatch(r":?-{2,}:?|", cell) for cell in row)  # Markdown's rule
    ]


def _problem_rows(body: list[Row]) -> tuple[list[Row], list[str]]:
    """The rows that are problems, and words for the others: totals, headings and footnotes."""
    names = [row[0] for _, row in body if is_data(row) and not vocabulary.is_total(row[0])]
    problems, others = [], []
    for line, row in body:
        if not row[0] and line != body[-1][0]:
            raise ValueError(f"line {line} names no problem; give each problem one row")
        if _is_problem(row, names):
            problems.append((line, row))
        else:
            others.append(f"line {line}, “{_start_of(row[0])}”" if row[0] else f"line {line}")
    if not problems:
        raise ValueError("there is no problem below the header")
    return problems, others


def _is_problem(row: list[str], names: Sequence[str]) -> bool:
    if vocabulary.is_total(row[0]) or any(re.fullmatch(r"\d+(/\d+){2}", cell) for cell in row[1:]):
        return False
    if any(row[1:]):
        return is_data(row) or all(len(cell.split()) < PROSE_WORDS for cell in row)
    # Alone on its line, it is a problem that no one solved if it is named like the others.
    numbered = all(re.search(r"\d", name) for name in names)
    longest = max((len(name.split()) for name in names), default=1)
    return len(row[0].split()) <= longest and (not numbered or bool(re.search(r"\d", row[0])))


def _start_of(text: str) -> str:
    return text if len(text) <= 30 else f"{text[:29]}…"


def _figure(line: int, row: list[str], column: Column) -> Figure:
    def figure(place: int) -> Figure:
        if (found := figure_in(row[place])) is None:
            kind = "only a mark" if is_mark(row[place]) else "not a number, “mean (std)” or NA"
            raise ValueError(f"line {line}: {column.name}: {row[place]!r} is {kind}")
        return found

    mean = figure(column.mean)
    if column.std is None or (std := figure(column.std)) == UNSOLVED:
        return mean
    return Figure(mean.mean, std.mean)


def _likely_measure(cells: list[Printed]) -> Measure:
    """Errors that are all large, or all whole, are rare."""
    solved = [cell for cell in cells if math.isfinite(cell.mean)]
    whole = all(cell.mean >= 1 and cell.mean.is_integer() and not cell.digits for cell in solved)
    large = all(cell.mean >= 100 for cell in solved) and any(cell.mean >= 5000 for cell in solved)
    return "evaluations" if solved and (whole or large) else "error"
