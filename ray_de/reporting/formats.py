"""Writing a table as CSV, Markdown and LaTeX, with names escaped so that they show as they are."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence

from ray_de.reporting.page import ReportTable, TableCell
from ray_de.reporting.wording import printable
from ray_de.spreadsheets import escape_formula

BYTE_ORDER_MARK = "\ufeff"  # without it, Excel takes UTF-8 for a code page
# In LaTeX, wider tables are split and wider columns are wrapped. Both are in characters.
MAX_LINE_WIDTH = 95
MAX_COLUMN_WIDTH = 30
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa mu nu xi pi rho sigma tau phi "
    "chi psi omega Gamma Delta Theta Xi Pi Sigma Phi Psi Omega"
)
_LATEX_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*`"}  # at a row's start, \\ would take them
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': "''"}
    | {"±": r"$\pm$", "−": "$-$", "×": r"$\times$", "µ": r"$\mu$", "∞": r"$\infty$"}
    | {"≤": r"$\le$", "≥": r"$\ge$", "→": r"$\to$", "λ": r"$\lambda$", "Λ": r"$\Lambda$"}
    | {
        unicodedata.lookup(f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER {name}"): (
            f"$\\{name}$"
        )
        for name in _GREEK.split()
    }
)


def rows_as_csv(rows: Iterable[Iterable[object]]) -> str:
    """Write rows as CSV that a spreadsheet opens correctly, and in which it runs no formula."""
    file = io.StringIO()
    writer = csv.writer(file)
    for row in rows:
        writer.writerow(escape_formula(cell) if isinstance(cell, str) else cell for cell in row)
    text = file.getvalue()
    return text if text.isascii() else BYTE_ORDER_MARK + text


def as_csv(table: ReportTable) -> str:
    rows = ([str(c) if c.number is None else c.number for c in row] for row in table.rows)
    return rows_as_csv([table.header, *rows])


def as_markdown(table: ReportTable) -> str:
    rule = [":--" if column < table.key_columns else "--:" for column in range(len(table.header))]
    rows = ([_typeset(cell, _escape_markdown, "**{}**") for cell in row] for row in table.rows)
    header = [_escape_markdown(heading) for heading in table.header]
    lines = (f"| {' | '.join(row)} |" for row in (header, rule, *rows))
    caption = f"**{_escape_markdown(table.title)}.** {_escape_markdown(table.caption)}"
    return "\n".join([caption, "", *lines, ""])


def as_latex(table: ReportTable) -> str:
    """Write a table as LaTeX. A wide one comes in parts, and a long one runs over pages."""
    parts = [_latex_part(table, columns) for columns in _column_groups(table)]
    return "\n".join([r"% Needs \usepackage{booktabs,longtable}.", *parts])


WRITERS = {".csv": as_csv, ".md": as_markdown, ".tex": as_latex}


def _escape_markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|$&~@]|:(?=//)|(?<=www)\.", r"\\\g<0>", printable(text))


def _escape_latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", printable(text).translate(_LATEX_ESCAPES))


def _typeset(cell: TableCell, escape: Callable[[str], str], bold: str) -> str:
    """Write a cell as markup. ``bold`` is the template for the text of a best result."""
    text = escape(cell.text)
    if cell.style == "best":
        text = bold.format(text)
    return " ".join(filter(None, (text, escape(cell.suffix), escape(cell.mark))))


def _column_groups(table: ReportTable) -> Iterator[list[int]]:
    """Split the columns into groups that each fit on a line and start with the key columns."""
    widths = [min(width, MAX_COLUMN_WIDTH) for width in table.widths]
    keys = list(range(table.key_columns))
    group = keys
    for column in range(table.key_columns, len(widths)):
        if group != keys and sum(widths[i] for i in [*group, column]) > MAX_LINE_WIDTH:
            yield group
            group = keys
        group = [*group, column]
    yield group


def _latex_column_type(table: ReportTable, column: int) -> str:
    if table.widths[column] > MAX_COLUMN_WIDTH:
        return "p{13em}"
    return "l" if column < table.key_columns else "r"


def _latex_part(table: ReportTable, columns: Sequence[int]) -> str:
    """Write some of a table's columns as one LaTeX table."""

    def line(cells: Iterable[str]) -> str:
        return " & ".join(cells) + r" \\"

    layout = "".join(_latex_column_type(table, column) for column in columns)
    is_first_part = table.key_columns in columns
    words = table.caption if is_first_part else "Continued."
    caption = rf"\caption{{{_escape_latex(f'{table.title}. {words}')}}}"
    head = [
        r"\toprule",
        line(_escape_latex(table.header[column]) for column in columns),
        r"\midrule",
    ]
    body = []
    was_total = False
    for row in table.rows:
        is_total = row[0].style == "total"
        if is_total != was_total:
            body.append(r"\midrule")
        was_total = is_total
        body.append(line(_typeset(row[i], _escape_latex, r"\textbf{{{}}}") for i in columns))
    if table.is_long:
        start = [rf"{{\scriptsize\begin{{longtable}}{{{layout}}}", rf"{caption} \\", *head]
        start += [r"\endfirsthead", *head, r"\endhead"]
        end = [r"\end{longtable}}"]
    else:
        start = [r"\begin{table}[htbp]\centering\scriptsize", rf"{caption}\smallskip"]
        start += [rf"\begin{{tabular}}{{{layout}}}", *head]
        end = [r"\end{tabular}", r"\end{table}"]
    return "\n".join([*start, *body, r"\bottomrule", *end, ""])
