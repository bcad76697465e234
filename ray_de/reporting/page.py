"""The tables, figures and verdict that make up a report's page, and its HTML."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib.metadata import version
from typing import Literal, NamedTuple

import jinja2

from ray_de.reporting.charts import SvgChart
from ray_de.reporting.wording import printable

PAGE_WIDTH = 160  # characters
PAGE_ROWS = 40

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
        return not self.collapsed and 2 * sum(self.widths) <= PAGE_WIDTH

    @property
    def is_long(self) -> bool:
        return len(self.rows) > PAGE_ROWS

    @property
    def is_wide(self) -> bool:
        return sum(self.widths) > PAGE_WIDTH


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


Sections = dict[str, Sequence[ReportTable | ReportFigure]]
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
    def blocks(self) -> list[ReportTable | ReportFigure]:
        return [block for blocks in self.sections.values() for block in blocks]

    def html(self) -> str:
        """Render the page as one document that needs no other file and no script."""
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("ray_de.reporting"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            # Markup from a macro is a subclass of str, and must keep its line breaks.
            finalize=lambda value: printable(value) if type(value) is str else value,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.tests["table"] = lambda block: isinstance(block, ReportTable)
        return environment.get_template("page.html").render(
            page=self,
            sections={title: blocks for title, blocks in self.sections.items() if blocks},
            series=self._series(),
            version=version("ray-de"),
        )

    def _series(self) -> list[int]:
        """Return the series that the style sheet needs colours for."""
        series: set[int] = set()
        for block in self.blocks:
            if isinstance(block, ReportFigure):
                series.update(block.legend.values())
                for chart in block.charts:
                    series.update(s.series for s in chart.shapes if s.series is not None)
        return sorted(series)
