"""Reading CSV files as spreadsheets save them, with any delimiter and decimal sign."""

import contextlib
import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from ray_de.files import decode_text, read_bytes, read_text

DELIMITERS = (",", ";", "\t", "|")
MAX_TITLE_LINES = 20
_FORMULA = re.compile(r"'*[-+=@\t\r]")
_NUMBER = re.compile(r"[-+]?[\d.,]*\d[\d.,]*([ed][-+]?\d+)?", re.IGNORECASE)
_GAP = r"[\s'’]"
_SPACED_NUMBER = re.compile(  # its digits stand in threes, counted from the decimal sign
    rf"[-+]?(\d{{1,3}}({_GAP}\d{{3}})+|\d*)([.,]((\d{{3}}{_GAP})+\d{{1,3}}|\d*))?([ed][-+]?\d+)?",
    re.IGNORECASE,
)
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+\d])")

Row = tuple[int, list[str]]
"""A line's number and its cells."""


def folded(text: str) -> str:
    """Normalise a name, so that letter case, spacing, underscores and hyphens do not matter."""
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", text)).strip().casefold()


def escape_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unescape_formula(cell: str) -> str:
    """Undo ``escape_formula``."""
    return cell.removeprefix("'") if _FORMULA.match(cell) else cell


class CsvTable(NamedTuple):
    """A header, and rows that are as long as it."""

    header: list[str]
    rows: list[Row]
    delimiter: str

    def cells(self, columns: Iterable[int]) -> list[str]:
        """Return all cells of these columns."""
        return [row[column] for column in columns for _, row in self.rows]


def read_table(path: Path, is_header: Callable[[list[str]], bool]) -> CsvTable | None:
    """Read the rows below the first one that ``is_header`` accepts, under any delimiter.

    Repeats of the header are dropped. Return None if there is no header.
    """
    text = read_text(path)
    for delimiter in sorted(DELIMITERS, key=text.count, reverse=True):
        rows = split_rows(text, delimiter)
        for _, header in itertools.islice(rows, MAX_TITLE_LINES):
            if is_header(header):
                _refuse_open_quote(text, delimiter)
                body = [_padded(line, row, header) for line, row in rows if row != header]
                return CsvTable(header, body, delimiter)
    return None


def has_ambiguous_encoding(path: Path) -> bool:
    """Whether a file has letters beyond ASCII in a code page, which has to be guessed."""
    data = read_bytes(path)
    return decode_text(data) != decode_text(data, "cp1251")


def split_rows(text: str, delimiter: str) -> Iterator[Row]:
    """Yield the rows that are not empty, with their cells trimmed."""
    return ((line, cells) for line, cells in _all_rows(text, delimiter) if any(cells))


def _all_rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        for row in reader:
            yield reader.line_num, [cell.strip() for cell in row]
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num}: {error}") from None


def _refuse_open_quote(text: str, delimiter: str) -> None:
    """Refuse a quote that is never closed, which would take all further rows for one cell."""
    *_, (line, _), (_, last_row) = [(0, []), *_all_rows(f"{text}\n\n", delimiter)]
    if last_row:  # the empty line that was added has become part of a cell
        raise ValueError(f"line {line + 1} opens a quote that is never closed")


def _padded(line: int, row: list[str], header: list[str]) -> Row:
    if any(row[len(header) :]):
        raise ValueError(
            f"line {line} has {len(row)} cells and the header {len(header)}; "
            "a decimal comma needs quotes, or semicolons between the cells"
        )
    return line, (row + [""] * len(header))[: len(header)]


class NumberParser:
    """Parses numbers with the decimal sign that the file's own unambiguous cells show.

    Args:
        cells: The file's numeric cells.
        delimiter: The file's delimiter, which decides where no cell does.
    """

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        signs: set[str] = set()
        for cell in map(_tidy, cells):
            separators = re.findall(r"[.,]", cell)
            if (
                _NUMBER.fullmatch(cell)
                and separators
                and not _could_be_grouped(cell, separators[-1])
            ):
                signs.add(separators[-1])
        if not signs and delimiter == ",":
            signs = {"."}
        self._decimal_signs = signs
        self._delimiter = delimiter

    def __call__(self, cell: str) -> float:
        text = _tidy(cell)
        if separators := re.findall(r"[.,]", text):
            decimal = self._decimal_sign(text, separators)
            grouping = "," if decimal == "." else "."
            whole = text.partition(decimal)[0]
            if grouping in text and not _could_be_grouped(whole, grouping):
                raise ValueError(f"{cell!r} is not a number")
            text = text.replace(grouping, "").replace(decimal, ".")
        if "_" not in text:  # Python would read the label 1_2 as twelve
            with contextlib.suppress(ValueError):
                return float(_FORTRAN_EXPONENT.sub("e", text))
        raise ValueError(f"{cell!r} is not a number")

    def _decimal_sign(self, text: str, separators: list[str]) -> str:
        """Return the decimal sign of a number, whose points and commas are ``separators``."""
        if not _could_be_grouped(text, separators[-1]):
            return separators[-1]
        if len(separators) > 1:
            return "," if separators[0] == "." else "."
        if len(self._decimal_signs) == 1:
            return next(iter(self._decimal_signs))
        if separators == ["."] and not self._decimal_signs and self._delimiter == "\t":
            return "."
        raise ValueError(
            f"{text!r} could have a decimal sign or a thousands separator; "
            "write it without the separator, or with another number of decimals"
        )


def _could_be_grouped(text: str, separator: str) -> bool:
    """Whether the text reads as an integer with this separator between its thousands."""
    return bool(re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(?:{re.escape(separator)}\d{{3}})+", text))


def _tidy(cell: str) -> str:
    """Drop spaces and apostrophes between thousands, and use the ASCII minus."""
    cell = cell.replace("−", "-")
    return re.sub(_GAP, "", cell) if _SPACED_NUMBER.fullmatch(cell) else cell
