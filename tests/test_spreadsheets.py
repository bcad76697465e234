"""Properties of the CSV reader: it never crashes, and gives no value that the text lacks."""

import contextlib
import csv
import io
import re
import tempfile
from decimal import Decimal
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ray_de.space import Space
from ray_de.spreadsheets import DELIMITERS, NumberParser, read_table
from ray_de.store.warm_start import start_from

DELIMITER = st.sampled_from(DELIMITERS)
NUMBER = st.decimals(-(10**9), 10**9, places=4) | st.decimals(-(10**5), 10**5, places=3)
LOCALE = st.sampled_from([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0")])


@contextlib.contextmanager
def file_of(data):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        path.write_bytes(data)
        yield path


def written(rows, delimiter, ending="\n"):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=ending).writerows(rows)
    return text.getvalue()


def spelled(number, locale):
    decimal_sign, grouping = locale
    return f"{number:,f}".translate({ord("."): decimal_sign, ord(","): grouping})


@given(
    rows=st.lists(st.lists(st.text('ab1é ,;|\t"\n'), min_size=2, max_size=2), max_size=5),
    delimiter=DELIMITER,
    ending=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_cells_come_back_as_they_were_written(rows, delimiter, ending, encoding):
    rows = [[str(i), *row] for i, row in enumerate(rows)]
    text = written([["A title"], [], ["i", "x", "y"], *rows], delimiter, ending)
    with file_of(text.encode(encoding)) as path:
        table = read_table(path, lambda header: header == ["i", "x", "y"])
    assert [row for _, row in table.rows] == [[cell.strip() for cell in row] for row in rows]


@given(numbers=st.lists(NUMBER, min_size=1, max_size=5), locale=LOCALE, delimiter=DELIMITER)
def test_a_column_in_any_locale_is_read_right(numbers, locale, delimiter):
    numbers = [Decimal("0.5"), *numbers]  # which shows the decimal sign
    rows = [["x0", "value"], *([i, spelled(n, locale)] for i, n in enumerate(numbers))]
    with file_of(written(rows, delimiter).encode()) as path:
        start = start_from(path, Space.parse([(0, 9)]))
    assert start.values.tolist() == list(map(float, numbers))


@settings(max_examples=400)
@given(cell=st.text("0159.,' _-", max_size=9), delimiter=DELIMITER)
def test_a_cell_is_refused_unless_it_spells_its_number(cell, delimiter):
    cell = cell.strip()
    try:
        number = NumberParser([cell], delimiter)(cell)
    except ValueError:
        return
    readings = []
    for sign, grouping in (".,", ",."):
        whole, _, fraction = cell.removeprefix("-").partition(sign)
        first, *groups = re.split(f"[{grouping}' ]", whole)
        *leading, last = re.split("[' ]", fraction)
        is_grouped = not groups or 1 <= len(first) <= 3
        if is_grouped and len(last) <= (3 if leading else 9):
            digits = f"0{first}{''.join(groups)}.{''.join(leading)}{last}"
            if all(len(group) == 3 for group in groups + leading) and "_" not in digits:
                with contextlib.suppress(ValueError):
                    readings.append(float(digits))
    assert (-number if cell.startswith("-") else number) in readings


@pytest.mark.filterwarnings("ignore::ray_de.RayDEWarning")
@settings(max_examples=150)
@given(
    header=st.sampled_from([b"", b"x0,value\n", b"x0;value\r", b"\xff\xfe", b"\xef\xbb\xbfx0\n"]),
    body=st.binary(max_size=30) | st.text('17,;"\n\r\t\0 .', max_size=30).map(str.encode),
)
def test_any_bytes_give_points_from_the_text_or_a_refusal(header, body):
    with file_of(header + body) as path, contextlib.suppress(ValueError):
        start = start_from(path, Space.parse([(-1e300, 1e300)]))
        for x in start.x.ravel():
            assert set(f"{x:.5e}"[:1]) <= set("-0" + body.decode("latin-1"))


@pytest.mark.parametrize("cell", ["1_000", "0.5 100", "12 3456", "1234 567", "1,2,3"])
def test_separate_numbers_are_not_joined(cell):
    with pytest.raises(ValueError, match="is not a number"):
        NumberParser([cell], ";")(cell)


def test_an_open_quote_does_not_swallow_the_rows_below():
    data = b'x,note\n1,fine\n2,"6 inch\n3,fine\n'
    with file_of(data) as path, pytest.raises(ValueError, match="line 3 opens a quote"):
        read_table(path, lambda header: "x" in header)
