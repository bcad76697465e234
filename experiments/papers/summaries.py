"""Our figures for each cell, from a campaign's directory or as saved in ``measured/``."""

import csv
import math
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from experiments.papers.agreement import UNSOLVED, Sample
from experiments.papers.tables import HERE, CellLabels, PaperTable
from ray_de.store import campaigns

MEASURED = HERE / "measured"


class MeasuredCell(NamedTuple):
    """A summary of our runs of one cell. The fields are the columns of the saved CSV files."""

    runs: float
    # The final errors. A failed run makes all three NaN.
    mean: float
    deviation: float
    median: float
    # The runs that reached the target, and the evaluations that they took to get there.
    successes: float
    evaluations: float
    evaluations_deviation: float

    @classmethod
    def from_runs(cls, runs: list[dict[str, Any]]) -> Self:
        """Summarise rows of a campaign's results."""
        errors = np.array([run["error"] for run in runs], float)
        counts = np.array([run["nfev_to_target"] for run in runs if run["nfev_to_target"]], float)
        return cls(
            runs=len(runs),
            mean=_mean(errors),
            deviation=_deviation(errors),
            median=float(np.median(errors)),
            successes=len(counts),
            evaluations=_mean(counts),
            evaluations_deviation=_deviation(counts),
        )

    def sample(self, measure: str) -> Sample:
        """The sample of "error" or "evaluations". After a failed run, both have a NaN mean."""
        if measure == "error" or math.isnan(self.mean):
            sample = Sample(int(self.runs), self.mean, self.deviation)
        else:
            sample = Sample(int(self.successes), self.evaluations, self.evaluations_deviation)
        if sample.size == 0:
            return UNSOLVED
        if sample.size == 1:
            return sample._replace(deviation=None)
        return sample


MeasuredCells = dict[CellLabels, MeasuredCell]


def load(table: PaperTable, root: Path | None) -> MeasuredCells:
    """The cells of the table's campaign under ``root``, or the saved ones if it has no runs."""
    cells = from_campaign(root / table.name) if root else {}
    return cells or _from_csv(_saved_file(table))


def save(table: PaperTable, root: Path) -> None:
    """Write the cells of the table's campaign under ``root`` to ``measured/``, if it has runs."""
    cells = from_campaign(root / table.name)
    if not cells:
        return
    path = _saved_file(table)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["algorithm", "problem", *MeasuredCell._fields])
        for labels, cell in cells.items():
            figures = ["" if math.isnan(figure) else f"{figure:.7g}" for figure in cell]
            writer.writerow([*labels, *figures])


def from_campaign(directory: Path) -> MeasuredCells:
    """The cells that have runs in the directory. It need not hold a campaign."""
    if not campaigns.holds_campaign(directory):
        return {}
    runs_by_cell = defaultdict(list)
    for run in campaigns.read_results(directory).to_pylist():
        runs_by_cell[run["algorithm"], run["problem"]].append(run)
    return {labels: MeasuredCell.from_runs(runs) for labels, runs in runs_by_cell.items()}


def _saved_file(table: PaperTable) -> Path:
    return MEASURED / f"{table.name}.csv"


def _from_csv(path: Path) -> MeasuredCells:
    if not path.exists():
        return {}
    _header, *rows = csv.reader(path.read_text("utf-8").splitlines())
    return {
        (algorithm, problem): MeasuredCell(*(float(figure or "nan") for figure in figures))
        for algorithm, problem, *figures in rows
    }


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else math.nan


def _deviation(values: np.ndarray) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else math.nan
