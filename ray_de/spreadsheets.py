"""Tables as people save them from spreadsheets."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from ray_de.files import decoded, read_bytes, read_text

DELIMITERS = (",", ";", "\t", "|")
MAX_TITLE_LINES = 20
_FORMULA = re.compile(r"'*[-+=@\t\r]")

Row = tuple[int, list[str]]
"""A line's number and its cells."""


def folded(text: str) -> str:
    """What is left of a name when letter case and spacing are ignored."""
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", text)).strip().casefold()


def guarded(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(cell: str) -> str:
    return cell.removeprefix("'") if _FORMULA.match(cell) else cell


class Table(NamedTuple):
    header: list[str]
    rows: list[Row]
    delimiter: str

    def cells(self, columns: Iterable[int]) -> list[str]:
        return [row[column] for column in columns for _, row in self.rows]


def read_table(path: Path, is_header: Callable[[list[str]], bool]) -> Table | None:
    """The rows below the first that ``is_header`` accepts, under any delimiter. None if none is."""
    text = read_text(path)
    for delimiter in sorted(DELIMITERS, key=text.count, reverse=True):
        rows = rows_of(text, delimiter)
        for _, header in itertools.islice(rows, MAX_TITLE_LINES):
            if is_header(header):
                body = [_padded(line, row, header) for line, row in rows if row != header]
                return Table(header, body, delimiter)
    return None


def is_in_a_code_page(path: Path) -> bool:
    """Whether reading its letters beyond ASCII takes a guess."""
    data = read_bytes(path)
    return decoded(data) != decoded(data, "cp1251")


def rows_of(text: str, delimiter: str) -> Iterator[Row]:
    """Those that are not empty, with their cells trimmed."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num}: {error}") from None


def _padded(line: int, row: list[str], header: list[str]) -> Row:
    if any(row[len(header) :]):
        raise ValueError(
            f"line {line} has {len(row)} cells and the header {len(header)}; "
            "a decimal comma needs quotes, or semicolons between the cells"
        )
    return line, (row + [""] * len(header))[: len(header)]


class Numbers:
    """Reads numbers with the decimal sign that the file's own unambiguous cells show."""

    _GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+"

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        signs: set[str] = set()
        for cell in map(_tidy, cells):
            marks = re.findall(r"[.,]", cell)
            is_number = re.fullmatch(r"[-+]?[\d.,]*\d[\d.,]*([ed][-+]?\d+)?", cell, re.IGNORECASE)
            if is_number and marks and not self._could_be_grouped(cell, marks[-1]):
                signs.add(marks[-1])
        self._signs = signs or ({"."} if delimiter == "," else set())
        self._delimiter = delimiter

    def __call__(self, cell: str) -> float:
        text = _tidy(cell)
        if marks := re.findall(r"[.,]", text):
            decimal = self._decimal_sign(text, marks)
            grouping = "," if decimal == "." else "."
            whole = text.partition(decimal)[0]
            if grouping in text and not self._could_be_grouped(whole, grouping):
                raise ValueError(f"{cell!r} is not a number")
            text = text.replace(grouping, "").replace(decimal, ".")
        try:
            return float(re.sub(r"(?<=[\d.])[dD](?=[-+\d])", "e", text))
        except ValueError:
            raise ValueError(f"{cell!r} is not a number") from None

    def _decimal_sign(self, text: str, marks: list[str]) -> str:
        if not self._could_be_grouped(text, marks[-1]):
            return marks[-1]
        if len(marks) > 1:
            return "," if marks[0] == "." else "."
        if len(self._signs) == 1:
            return next(iter(self._signs))
        if marks == ["."] and not self._signs and self._delimiter == "\t":
            return "."
        raise ValueError(
            f"{text!r} could have a decimal sign or a thousands separator; "
            "write it without the separator, or with another number of decimals"
        )

    def _could_be_grouped(self, text: str, mark: str) -> bool:
        return bool(re.fullmatch(self._GROUPED.format(re.escape(mark)), text))


def _tidy(cell: str) -> str:
    return re.sub(r"(?<=\d)[\s'’](?=\d{3})", "", cell).replace("−", "-")
