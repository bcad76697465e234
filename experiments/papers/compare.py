"""Our figures beside the printed ones, as Markdown tables."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

from experiments.papers import summaries
from experiments.papers.agreement import Sample, agree
from experiments.papers.summaries import MeasuredCells
from experiments.papers.tables import CellLabels, PaperTable


@dataclass(frozen=True)
class TableComparison:
    """A printed table, and our figures for those of its cells that have any runs."""

    table: PaperTable
    ours: MeasuredCells

    @classmethod
    def load(cls, table: PaperTable, root: Path | None = None) -> Self:
        """Take our figures from the campaigns under ``root``, or else from ``measured/``."""
        measured: MeasuredCells = {}
        if table.shares_runs_with:
            measured |= summaries.load(table.shares_runs_with, root)
        measured |= summaries.load(table, root)
        return cls(table, {cell: measured[cell] for cell in table.printed if cell in measured})

    @cached_property
    def misses(self) -> list[CellLabels]:
        """The cells that do not agree."""
        accuracy = self.table.settings.get("accuracy", 0)
        return [
            cell
            for cell in self.ours
            if not agree(self._our_sample(cell), self.table.printed[cell], accuracy)
        ]

    @property
    def has_all_runs(self) -> bool:
        """Whether our cells have as many runs as the paper's."""
        return {cell.runs for cell in self.ours.values()} == {self.table.settings["runs"]}

    def misses_by_algorithm(self) -> dict[str, str]:
        """For each algorithm with a miss, a list of its problems such as "F2, F6"."""
        problems = defaultdict(list)
        for algorithm, problem in self.misses:
            problems[algorithm].append(problem.replace("cec2005/f", "F"))
        return {algorithm: ", ".join(missed) for algorithm, missed in problems.items()}

    def cells_table(self) -> str:
        """A heading, and a table of every printed figure beside ours."""
        algorithms = dict.fromkeys(algorithm for algorithm, _ in self.table.printed)
        problems = dict.fromkeys(problem for _, problem in self.table.printed)
        rows = [
            [problem, *(self._format_cell((algorithm, problem)) for algorithm in algorithms)]
            for problem in problems
        ]
        title = f"## {self.table.settings['name']}: printed; ours, bold where it does not agree"
        return f"{title}\n\n{markdown_table(['', *algorithms], rows)}\n"

    def _our_sample(self, cell: CellLabels) -> Sample:
        return self.ours[cell].sample(self.table.measure)

    def _format_cell(self, cell: CellLabels) -> str:
        if cell not in self.table.printed:
            return ""
        theirs = _format_sample(self.table.printed[cell].sample)
        if cell not in self.ours:
            return theirs
        ours = _format_sample(self._our_sample(cell))
        return f"{theirs}; **{ours}**" if cell in self.misses else f"{theirs}; {ours}"


def compare(tables: Iterable[PaperTable], root: Path | None = None) -> list[TableComparison]:
    """Compare those of the tables that have printed figures."""
    return [TableComparison.load(table, root) for table in tables if table.printed_file.exists()]


def misses_table(comparisons: Iterable[TableComparison]) -> str:
    """A row for each table, with its counts and the cells that do not agree."""
    rows = []
    for comparison in comparisons:
        misses = comparison.misses_by_algorithm()
        rows.append(
            [
                f"`{comparison.table.name}`",
                format_runs([comparison]),
                format_agreement([comparison]),
                "; ".join(f"{algorithm}: {problems}" for algorithm, problems in misses.items()),
            ]
        )
    return markdown_table(["Table", "Runs", "Agree", "Do not agree"], rows)


def format_runs(comparisons: Sequence[TableComparison]) -> str:
    """Our runs of a cell and the paper's, as "2 of 25" or "2 to 50 of 50"."""
    ours = [int(cell.runs) for each in comparisons for cell in each.ours.values()]
    theirs = [each.table.settings["runs"] for each in comparisons]
    return f"{_format_range(ours or [0])} of {_format_range(theirs)}"


def format_agreement(comparisons: Sequence[TableComparison]) -> str:
    """How many cells agree, as "63 of 75", or nothing if none has been run."""
    cells = sum(len(each.ours) for each in comparisons)
    misses = sum(len(each.misses) for each in comparisons)
    return f"{cells - misses} of {cells}" if cells else ""


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    first, *rest = (f"| {' | '.join(row)} |" for row in [header, *rows])
    rule = "|---" * len(header) + "|"
    return "\n".join([first, rule, *rest])


def _format_range(counts: Sequence[int]) -> str:
    if min(counts) == max(counts):
        return str(counts[0])
    return f"{min(counts)} to {max(counts)}"


def _format_sample(sample: Sample) -> str:
    if sample.size == 0:
        return "NA"
    if not sample.deviation:
        return f"{sample.mean:.4g}"
    return f"{sample.mean:.4g} ({sample.deviation:.2g})"
