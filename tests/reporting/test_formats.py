"""Tables as CSV, Markdown and LaTeX."""

import csv
import io
import re

import pytest
from markdown_it import MarkdownIt

from ray_de.reporting.formats import as_csv, as_latex, as_markdown
from ray_de.reporting.page import ReportTable, TableCell
from ray_de.spreadsheets import unescape_formula

NAMES = ["<script>", "$x_1$", "a&amp;b_c%", "=SUM(A1)", "'@x", "a|b", "*[x](y)*", "a\\", "差分"]


def table_of(names, columns=1):
    rows = [
        [TableCell(name), *[TableCell("−1.50", -1.5, style="best")] * columns] for name in names
    ]
    header = ["Name", *["Value"] * columns]
    return ReportTable(stem="stem", title="Title", caption="Words.", header=header, rows=rows)


def test_csv_runs_no_formula_and_keeps_numbers():
    rows = list(csv.reader(io.StringIO(as_csv(table_of(NAMES)))))[1:]
    assert [unescape_formula(name) for name, _ in rows] == NAMES
    assert rows[3] == ["'=SUM(A1)", "-1.5"]


def test_markdown_shows_names_as_they_are():
    tokens = MarkdownIt().enable("table").parse(as_markdown(table_of(NAMES)))
    cells = [token.children for token in tokens if token.type == "inline"][3::2]
    assert [[(part.type, part.content) for part in cell] for cell in cells] == [
        [("text", name)] for name in NAMES
    ]


@pytest.mark.parametrize(
    ("name", "typeset"),
    [
        ("a&b_c%#", r"a\&b\_c\%\#"),
        ("$x^2$", r"\$x\textasciicircum{}2\$"),
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
        ("[1] a--b", "{[}1{]} a-{}-b"),
        ("α<µ", r"$\alpha$\textless{}$\mu$"),
    ],
)
def test_latex_escapes(name, typeset):
    assert rf"{typeset} & \textbf{{$-$1.50}} \\" in as_latex(table_of([name])).split("\n")


def test_a_wide_latex_table_comes_in_parts_that_each_name_the_rows():
    text = as_latex(table_of(["F1"], columns=25))
    layouts = re.findall(r"begin\{tabular\}\{l(r+)\}", text)
    assert len("".join(layouts)) == 25
    assert text.count("\nF1 &") == len(layouts)
    assert len(layouts) == 3


def test_a_long_latex_table_runs_over_pages():
    assert r"\begin{longtable}" in as_latex(table_of(map(str, range(75))))
