"""The tables, figures and verdict that make up a report's page, and its HTML."""

import base64
import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib import resources
from importlib.metadata import version
from typing import Any, Literal, NamedTuple

import jinja2
from markupsafe import Markup

from ray_de.reporting.charts import SvgChart
from ray_de.reporting.wording import printable

PAGE_WIDTH = 160  # characters
BAR_WIDTH = 20
PAGE_ROWS = 40
SCRIPTS = ("table.js", "front.js", "plots.js")

CellStyle = Literal["", "best", "lost", "total", "words"]
"""A table cell's CSS class: plain, the best result, no result, a row of totals, or prose."""

NumberFormat = Callable[[float], str] | str
"""A function that writes a number, or a format specification."""


class TableCell(NamedTuple):
    """A cell of a report's table."""

    text: str
    number: float | None = None  # if set, a CSV file gets this in full in place of the text
    suffix: str = ""  # in small print, such as "± 0.1"
    mark: str = ""  # of a significance test
    style: CellStyle = ""
    link: str = ""  # this and the fields below show only on the page
    bar: tuple[float, float] | None = None  # where it starts and ends, from 0 to 1
    details: tuple[str, ...] = ()  # lines that unfold

    def __str__(self) -> str:
        return " ".join(filter(None, (self.text, self.suffix, self.mark)))

    @classmethod
    def of(cls, number: float | None, number_format: NumberFormat) -> "TableCell":
        """Make a cell that shows a number, or an empty one for None."""
        if number is None:
            return cls("")
        if callable(number_format):
            return cls(number_format(number), number)
        return cls(format(number, number_format), number)


@dataclass(kw_only=True)
class ReportTable:
    """A table on the page, which is also written to files."""

    stem: str  # of its file names, and its id in the HTML
    title: str
    caption: str = ""
    header: Sequence[str]
    rows: Sequence[Sequence[TableCell]]
    key_columns: int = 1  # how many columns at the left name a row
    collapsed: bool = False

    @cached_property
    def widths(self) -> list[int]:
        """The widths of its columns in characters, with padding."""
        columns = zip(self.header, *self.rows)
        return [3 + max(len(str(cell)) for cell in column) for column in columns]

    @property
    def is_narrow(self) -> bool:
        """Whether another block fits beside it."""
        bar = BAR_WIDTH * any(cell.bar for row in self.rows for cell in row)
        return not self.collapsed and 2 * (sum(self.widths) + bar) <= PAGE_WIDTH

    @property
    def is_long(self) -> bool:
        return len(self.rows) > PAGE_ROWS

    @property
    def is_wide(self) -> bool:
        """Whether its cells' small print must go below their numbers."""
        has_prose = any(cell.style == "words" for row in self.rows for cell in row)
        return sum(self.widths) > PAGE_WIDTH and not has_prose


@dataclass
class ReportFigure:
    """One or more charts under one title and legend."""

    title: str
    caption: str
    charts: Sequence[SvgChart]
    legend: dict[str, int] = field(default_factory=dict)  # each name's series
    collapsed: bool = False

    @property
    def is_narrow(self) -> bool:
        """Whether another block fits beside it."""
        return not self.collapsed and len(self.charts) == 1


@dataclass
class PlotlyFigure:
    """One or more interactive plots under one title and legend."""

    stem: str  # its id in the HTML
    title: str
    caption: str
    specs: list[dict[str, Any]]  # each has a plot's ``data`` and ``layout``
    legend: dict[str, str] = field(default_factory=dict)  # each entry's colour
    has_design_panel: bool = False  # in which the script shows the design of the chosen point

    is_narrow = False
    collapsed = False


@dataclass
class DataTable:
    """A long table that the page's script sorts, filters and shows a part of."""

    stem: str  # its id in the HTML
    title: str
    caption: str
    header: list[str]
    columns: list[list[float | str | None]]
    links: dict[int, list[str]]  # of each row, by the number of their column
    groups: dict[str, list[int]] = field(default_factory=dict)  # the design panel's columns

    is_narrow = False
    collapsed = False


@dataclass
class Paragraph:
    """A block that has only words."""

    title: str
    caption: str

    is_narrow = True
    collapsed = False


Block = ReportTable | ReportFigure | PlotlyFigure | DataTable | Paragraph

Sections = dict[str, Sequence[Block]]
"""The blocks under each heading of a page. A section without any is not shown."""


class Verdict(NamedTuple):
    """What the results say, in plain sentences."""

    findings: list[str]  # the first is the headline
    alerts: list[str]  # what failed or is missing
    notes: list[str]  # what was assumed


@dataclass
class Page:
    """A report's page."""

    title: str
    subtitle: str
    verdict: Verdict
    sections: Sections

    @property
    def blocks(self) -> list[Block]:
        return [block for blocks in self.sections.values() for block in blocks]

    def html(self) -> str:
        """Render the page as one document that needs no other file.

        It has scripts only if it has interactive blocks.
        """
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("ray_de.reporting"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            # Markup from a macro is a subclass of str, and must keep its line breaks.
            finalize=lambda value: printable(value) if type(value) is str else value,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.tests["a"] = lambda block, kind: type(block).__name__ == kind
        environment.policies["json.dumps_kwargs"] = {"allow_nan": False, "separators": (",", ":")}
        scripts = self._scripts()
        return environment.get_template("page.html").render(
            page=self,
            sections={title: blocks for title, blocks in self.sections.items() if blocks},
            series=self._series(),
            scripts=list(map(Markup, scripts)),
            script_hashes=list(map(_script_hash, scripts)),
            version=version("ray-de"),
        )

    def _scripts(self) -> list[str]:
        if not any(isinstance(block, PlotlyFigure | DataTable) for block in self.blocks):
            return []
        from plotly.offline import get_plotlyjs

        folder = resources.files("ray_de.reporting") / "templates"
        own = [(folder / name).read_text(encoding="utf-8") for name in SCRIPTS]
        return [get_plotlyjs(), *own]

    def _series(self) -> list[int]:
        """Return the series that the style sheet needs colours for."""
        series: set[int] = set()
        for block in self.blocks:
            if isinstance(block, ReportFigure):
                series.update(block.legend.values())
                for chart in block.charts:
                    series.update(s.series for s in chart.shapes if s.series is not None)
        return sorted(series)


def _script_hash(script: str) -> str:
    """The digest by which the page's security policy lets this script run, and no other."""
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
