"""Reading a table as a paper prints it, with problems down and algorithms across.

The text is split into a grid, the header is found, the rows that are problems and the columns that
are algorithms are picked out, and their cells are parsed. What is skipped is named in a note.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ray_de.analysis.importers import notation
from ray_de.analysis.importers.notation import (
    CORNER_HEADINGS,
    STATISTIC_HEADING,
    ResultText,
    heading,
    is_mark,
    result_in,
)
from ray_de.analysis.names import Spellings, name_key
from ray_de.analysis.sources import CaseKey, CellKey, Conditions, Measure, PrintedCell, Source
from ray_de.core import checks
from ray_de.files import read_text
from ray_de.spreadsheets import DELIMITERS, NumberParser, Row, split_rows, unescape_formula

# Text copied from a PDF has only spaces between its cells, and some inside them.
_GAP = re.compile(r"(?<![\s±])\s+(?![\s(±]|[-+=−≈](?:\s|$))")
_WIDE_GAP = re.compile(r"\s{2,}(?![\s(±])")
_MARKDOWN_FRAME = re.compile(r"(?m)^ *\|(.*)\| *$")
_MARKDOWN_RULE = re.compile(r":?-{2,}:?|")
_TALLY = re.compile(r"\d+(/\d+){2}")  # wins/ties/losses
MIN_PROSE_WORDS = 5
NOT_A_TABLE = (
    "found neither a row per run (columns algorithm, problem and error) "
    "nor a table with a header, problems down and algorithms across"
)


class AlgorithmColumns(NamedTuple):
    """An algorithm's name, and the indices of the columns with its means and deviations."""

    name: str
    mean: int
    std: int | None = None


def read_printed_table(path: Path) -> Source:
    """Read a printed table, or raise a ValueError that says which line is at fault."""
    delimiter, rows = _split_grid(read_text(path))
    header, body = _split_header(rows)
    header, body = _move_problems_first(header, body)
    body, skipped = _problem_rows(body)

    _refuse_other_layouts(header)
    dim_column = _dim_column(header, body)
    annotations = _annotation_columns(header, body)
    skipped += [f"the column “{header[index]}”" for index in annotations]
    algorithms = _algorithm_columns(header, body, ignored=[dim_column, *annotations])
    respelt = Spellings().respell(row[0] for _, row in body)
    body = [(line, [respelt.get(row[0], row[0]), *row[1:]]) for line, row in body]
    cases, cells = _parse_body(body, algorithms, dim_column, delimiter)

    stated_measure = notation.MEASURE_HEADINGS.get(heading(header[0]))
    source = Source(
        path=path,
        algorithms=[algorithm.name for algorithm in algorithms],
        cases=dict.fromkeys(cases, Conditions()),
        printed=cells,
        measure=stated_measure or _guess_measure(list(cells.values())),
        guessed=stated_measure is None,
    )
    source.note_skipped(skipped)
    source.note_respelt(respelt)
    return source


# The grid


def _split_grid(text: str) -> tuple[str, list[Row]]:
    """Split the text by the delimiter that makes the most rows look like results.

    Return that delimiter and rows of equal length, without the columns that are empty.
    """
    text = _MARKDOWN_FRAME.sub(r"\1", text)
    # A comma may be a decimal sign, so it comes after the other delimiters and loses their ties.
    grids = [(sign, list(split_rows(text, sign))) for sign in reversed(DELIMITERS) if sign in text]
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    for gap in (_WIDE_GAP, _GAP):
        grids.append(("\t", [(n, gap.split(line)) for n, line in lines]))
    delimiter, rows = max(grids, key=lambda grid: sum(_has_results(row) for _, row in grid[1]))

    used = sorted({i for _, row in rows for i, cell in enumerate(row) if cell})
    return delimiter, [
        (line, [unescape_formula(row[i]) if i < len(row) else "" for i in used])
        for line, row in rows
        if not all(map(_MARKDOWN_RULE.fullmatch, row))
    ]


def _has_results(row: list[str]) -> bool:
    """Whether a row has a label, and at least half of the cells after it are results."""
    label, *cells = row
    is_result = [result_in(cell) is not None for cell in cells if not is_mark(cell) or cell == "-"]
    return bool(label) and any(is_result) and 2 * sum(is_result) >= len(is_result)


def _is_text_column(body: list[Row], index: int) -> bool:
    cells = [row[index] for _, row in body if not notation.is_no_result(row[index])]
    return bool(cells) and not any(result_in(cell) or cell == notation.NOT_RUN for cell in cells)


# The header


def _split_header(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Return the header, joined if it has two lines, and the rows below. Titles are dropped."""
    *earlier, last = _rows_above_body(rows)
    header = rows[last][1]
    if earlier:
        upper = rows[earlier[-1]][1]
        upper_has_corner = heading(upper[0]) in CORNER_HEADINGS
        continues_upper = not header[0] and (upper_has_corner or not all(header[1:]))
        if continues_upper or _names_only_statistics(header):
            header = _join_header_lines(upper, header)
        elif upper_has_corner:
            # The lower line is a row of typos. In the body, it will be reported.
            header = upper
            last = earlier[-1]
    repeated_header = rows[last][1]
    return header, [(line, row) for line, row in rows[last + 1 :] if row != repeated_header]


def _rows_above_body(rows: list[Row]) -> list[int]:
    """Return the indices of the rows that could be header lines. There is at least one."""
    candidates: list[int] = []
    for index, (_, row) in enumerate(rows):
        # Algorithms may be named by numbers, but then the corner tells the header from a problem.
        if _has_results(row) and heading(row[0]) not in CORNER_HEADINGS:
            if candidates:
                return candidates
        elif any(row[1:]):
            candidates.append(index)
    raise ValueError(NOT_A_TABLE)


def _names_only_statistics(row: list[str]) -> bool:
    """Whether a row is like "Mean, Std, Mean, Std", with the algorithms named above it."""
    matches = [STATISTIC_HEADING.fullmatch(cell) for cell in row[1:] if not is_mark(cell)]
    return bool(matches) and all(match and not match["name"] for match in matches)


def _join_header_lines(upper: list[str], lower: list[str]) -> list[str]:
    """Join two header lines. A name in the upper line spans the columns up to the next one."""
    joined = [lower[0] or upper[0]]
    group = ""
    for above, below in zip(upper[1:], lower[1:]):
        group = above or group
        holds_marks = above != "" and is_mark(above)
        joined.append(f"{group} {below}".strip() if below and not holds_marks else above)
    return joined


def _move_problems_first(header: list[str], body: list[Row]) -> tuple[list[str], list[Row]]:
    """Move the column of problems to the front, and drop a column of row numbers there."""
    headings = [heading(cell) for cell in header]
    named = [i for i, text in enumerate(headings) if text in CORNER_HEADINGS]
    problems = next((i for i in named if _is_text_column(body, i)), None)
    if headings[0] in CORNER_HEADINGS or problems is None:
        return header, body
    start = 1 if headings[0] in notation.ROW_NUMBER_HEADINGS else 0
    rest = [i for i in range(start, len(header)) if i != problems]
    new_header = [header[i] for i in (problems, *rest)]
    new_body = [(line, [row[problems] or row[0], *(row[i] for i in rest)]) for line, row in body]
    return new_header, new_body


def _refuse_other_layouts(header: list[str]) -> None:
    """Refuse tables whose numbers would be read without complaint, and mean nothing."""
    corner, *others = (heading(cell) for cell in header)
    if corner in ("run", "seed") or not {"run", "seed", "error"}.isdisjoint(others):
        raise ValueError("a table with a row per run needs columns named algorithm and problem")
    if len(others) > 1 and all(re.fullmatch(r"f ?\d+", text) for text in others if text):
        raise ValueError("the problems seem to run across; transpose it, so that they run down")


# The rows


def _problem_rows(body: list[Row]) -> tuple[list[Row], list[str]]:
    """Return the rows that are problems, and descriptions of totals, headings and footnotes."""
    names = [row[0] for _, row in body if _has_results(row) and not notation.is_total(row[0])]
    problems = []
    skipped = []
    for line, row in body:
        label = row[0]
        if not label and line != body[-1][0]:
            raise ValueError(f"line {line} names no problem; give each problem one row")
        if _is_problem(row, names):
            problems.append((line, row))
        elif label:
            start = label if len(label) <= 30 else f"{label[:29]}…"
            skipped.append(f"line {line}, “{start}”")
        else:
            skipped.append(f"line {line}")
    if not problems:
        raise ValueError("there is no problem below the header")
    return problems, skipped


def _is_problem(row: list[str], names: Sequence[str]) -> bool:
    """Whether a row is a problem's. ``names`` are the labels of the rows that have results."""
    label, *cells = row
    if notation.is_total(label) or any(map(_TALLY.fullmatch, cells)):
        return False
    if any(cells):
        return _has_results(row) or all(len(cell.split()) < MIN_PROSE_WORDS for cell in row)
    # Alone on its line, it is a problem that no one solved if it is named like the others.
    all_numbered = all(re.search(r"\d", name) for name in names)
    if all_numbered and not re.search(r"\d", label):
        return False
    return len(label.split()) <= max((len(name.split()) for name in names), default=1)


# The columns


def _dim_column(header: list[str], body: list[Row]) -> int | None:
    """Return the index of the column of dimensions, which must be the second or the third."""
    for index, cell in enumerate(header[1:3], start=1):
        if heading(cell) in notation.DIM_HEADINGS:
            # With other numbers than integers, it is an algorithm called D.
            is_whole = all(re.fullmatch(r"(\d+([.,]0+)?)?", row[index]) for _, row in body)
            return index if is_whole else None
    return None


def _annotation_columns(header: list[str], body: list[Row]) -> list[int]:
    """Return the indices of columns such as a problem's type, its optimum or a p-value."""
    several_rows = len(body) > 1  # in a single row, words could be typos
    return [
        i
        for i in range(1, len(header))
        if notation.is_annotation_heading(header[i])
        or (several_rows and not is_mark(header[i]) and _is_text_column(body, i))
    ]


def _algorithm_columns(
    header: list[str], body: list[Row], ignored: Sequence[int | None]
) -> list[AlgorithmColumns]:
    """Find the algorithms among the columns that are not ``ignored`` and hold more than marks."""
    names = {}
    for index in range(1, len(header)):
        if index in ignored:
            continue
        if is_mark(header[index]):
            _require_only_marks(body, index)
        else:
            names[index] = header[index]
    algorithms = _group_statistics(names)
    if not algorithms:
        algorithms = [AlgorithmColumns(name, mean=index) for index, name in names.items()]
    labels = [algorithm.name for algorithm in algorithms]
    if not labels or not all(labels):
        raise ValueError(NOT_A_TABLE)
    keys = Counter(map(name_key, labels))
    for label in labels:
        if keys[name_key(label)] > 1:
            raise ValueError(f"the header has {label!r} more than once")
    return algorithms


def _require_only_marks(body: list[Row], index: int) -> None:
    for line, row in body:
        if not is_mark(row[index]):
            raise ValueError(
                f"line {line}: {row[index]!r} is in a column without a name; name it, or if "
                "this is part of a number with a decimal comma, put semicolons between the cells"
            )


def _group_statistics(names: dict[int, str]) -> list[AlgorithmColumns]:
    """Pair columns named like "JADE mean" and "JADE std". Empty unless all are named so."""
    matches = {}
    for index, name in names.items():
        match = STATISTIC_HEADING.fullmatch(name)
        if match is None:
            return []
        matches[index] = match
    stds = {name_key(match["name"]): index for index, match in matches.items() if match["std"]}
    return [
        AlgorithmColumns(match["name"], mean=index, std=stds.get(name_key(match["name"])))
        for index, match in matches.items()
        if match["mean"]
    ]


# The cells


def _parse_body(
    body: list[Row], algorithms: list[AlgorithmColumns], dim_column: int | None, delimiter: str
) -> tuple[list[CaseKey], dict[CellKey, PrintedCell]]:
    """Return the cases in their order, and the cells of all that were run."""
    texts = {
        (line, algorithm.name): _result_text(line, row, algorithm)
        for line, row in body
        for algorithm in algorithms
        if row[algorithm.mean] != notation.NOT_RUN
    }
    numbers = [number for text in texts.values() for number in text if number]
    parse_number = NumberParser(numbers, delimiter)
    lines: dict[CaseKey, int] = {}
    cells = {}
    for line, row in body:
        with checks.error_prefix(f"line {line}"):
            dim = None
            if dim_column is not None and row[dim_column]:
                dim = checks.integer("dim", parse_number(row[dim_column]))
            case = CaseKey(row[0], dim)
            if case in lines:
                remedy = "give each row its own dim" if dim_column else "add a column named dim"
                raise ValueError(f"{case} is on line {lines[case]} too; {remedy}")
            lines[case] = line
            for name, _, _ in algorithms:
                if (line, name) in texts:
                    with checks.error_prefix(name):
                        cells[name, case] = texts[line, name].parse(parse_number)
    return list(lines), cells


def _result_text(line: int, row: list[str], algorithm: AlgorithmColumns) -> ResultText:
    """Return an algorithm's result in a row, from its one or two columns."""

    def read(cell: str) -> ResultText:
        text = result_in(cell)
        if text is None:
            fault = "only a mark" if is_mark(cell) else "not a number, “mean (std)” or NA"
            raise ValueError(f"line {line}: {algorithm.name}: {cell!r} is {fault}")
        return text

    mean = read(row[algorithm.mean])
    if algorithm.std is None:
        return mean
    std = read(row[algorithm.std])
    return mean if std == notation.UNSOLVED else ResultText(mean=mean.mean, std=std.mean)


def _guess_measure(cells: list[PrintedCell]) -> Measure:
    """Take numbers that are all large, or all whole, for evaluation counts. Errors rarely are."""
    solved = [cell for cell in cells if math.isfinite(cell.mean)]
    whole = all(cell.mean >= 1 and cell.mean.is_integer() and not cell.digits for cell in solved)
    large = all(cell.mean >= 100 for cell in solved) and any(cell.mean >= 5000 for cell in solved)
    return "evaluations" if solved and (whole or large) else "error"
