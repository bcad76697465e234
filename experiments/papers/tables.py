"""The papers' tables: a campaign file for each, and beside it the printed figures as CSV."""

import csv
import tomllib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from experiments.papers.agreement import PaperValue

HERE = Path(__file__).parent

PAPERS = {
    "agde": "AGDE (Yu et al., 2014)",
    "gade": "GADE (Leon and Xiong, 2016)",
    "mrl-de": "MRL-DE (Kumar and Pant, 2012)",
    "rcr-jade": "Rcr-JADE (Gong, Cai and Wang, 2014)",
    "pro-de": "Pro DE (Epitropakis et al., 2011)",
}
"""Each paper's title, by the name of its folder."""

# These tables print some columns of another table again, and their campaigns do not repeat them.
SHARES_RUNS_WITH = {
    "rcr-jade/table-1": "rcr-jade/table-3",
    "rcr-jade/table-5": "rcr-jade/table-3",
    "rcr-jade/table-7": "rcr-jade/table-3",
    "rcr-jade/table-9-d30": "rcr-jade/table-3",
}

CellLabels = tuple[str, str]
"""The labels of an algorithm and a problem. They name a cell, since a table has one dimension."""


@dataclass(frozen=True)
class PaperTable:
    """A table or figure of a paper, with the campaign that repeats its experiment."""

    name: str  # such as "agde/table-1"

    @property
    def paper(self) -> str:
        return self.name.partition("/")[0]

    @property
    def campaign_file(self) -> Path:
        return HERE / f"{self.name}.toml"

    @property
    def printed_file(self) -> Path:
        """The CSV file of the printed figures. It is missing where the paper prints no means."""
        return HERE / f"{self.name}.csv"

    @property
    def shares_runs_with(self) -> "PaperTable | None":
        """The table whose campaign supplies some of this one's columns, if there is one."""
        other = SHARES_RUNS_WITH.get(self.name)
        return PaperTable(other) if other else None

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The ``[campaign]`` section of the campaign file."""
        return dict(tomllib.loads(self.campaign_file.read_text("utf-8"))["campaign"])

    @property
    def measure(self) -> str:
        """What the cells hold: "error" or "evaluations"."""
        return self._rows[0][0]

    @cached_property
    def printed(self) -> dict[CellLabels, PaperValue]:
        """The printed cells, column by column, without those that could not be read."""
        first_column, *columns = zip(*self._rows, strict=True)
        problems = first_column[1:]
        return {
            (algorithm, problem): PaperValue.parse(text, self.settings["runs"])
            for algorithm, *texts in columns
            for problem, text in zip(problems, texts)
            if text
        }

    @cached_property
    def _rows(self) -> list[list[str]]:
        return list(csv.reader(self.printed_file.read_text("utf-8").splitlines()))


def select(names: list[str]) -> list[PaperTable]:
    """The named tables and those of the named papers, or all tables if there is no name."""
    known = [PaperTable(f"{file.parent.name}/{file.stem}") for file in HERE.glob("*/*.toml")]
    known.sort(key=_natural_order)
    if not names:
        return known
    selected = []
    for name in names:
        matches = [table for table in known if name in (table.name, table.paper)]
        if not matches:
            choices = ", ".join(table.name for table in known)
            raise ValueError(f"{name!r} is no paper or table. Choose from: {choices}")
        selected += matches
    return list(dict.fromkeys(selected))


def _natural_order(table: PaperTable) -> list[str]:
    """A sort key that puts table-9 before table-10."""
    return [word.zfill(3) for word in table.name.split("-")]
