"""What the MLflow run of each cell holds. A cell is one algorithm on one problem and dimension."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ray_de.analysis.cells import least_errors, quantiles, rows_by_cell
from ray_de.analysis.sources import CaseKey, CellKey
from ray_de.campaign.saved_view import ORDER_TAG, Chart, chart_of_each, progress_text
from ray_de.core.arrays import Floats, Ints
from ray_de.store import campaigns
from ray_de.store.campaigns import KEY, Row
from ray_de.tracking.curves import Point

if TYPE_CHECKING:
    import pyarrow as pa

    from ray_de.analysis.results import Results

BEST = "best"
_COLORS = (  # those of the report, so that an algorithm has one colour in every chart
    *("#0072b2", "#e69f00", "#009e73", "#d0452f", "#8e5ab5"),
    *("#56b4e9", "#8c5a3c", "#e377b0", "#4d4d4d", "#a3a626"),
)
_ERROR_STATISTICS = ("mean", "std", "median", "best", "worst")
_CELL_METRICS = ("runs", "failed", "success_rate", "nfev_to_target", "ert", "seconds")
_SINGLE_RUN_METRICS = ("nfev", "nfev_to_target", "seconds", "value", "n_failed", "hypervolume")


class CellRun(NamedTuple):
    """The content of a cell's MLflow run, apart from its curves."""

    key: CellKey
    name: str
    parameters: dict[str, Any]
    metrics: dict[str, float]
    tags: dict[str, str]
    is_complete: bool

    @property
    def runs(self) -> int:
        return int(self.metrics["runs"])


class SingleRun(NamedTuple):
    """The content of the MLflow run of one of a cell's runs."""

    name: str
    parameters: dict[str, Any]
    points: list[Point]
    cause: str | None  # of its failure


class CellRuns:
    """A campaign's results at one moment, as the content of MLflow runs."""

    def __init__(self, path: Path, results: "Results") -> None:
        self._path = path
        self._results = results
        self._manifest = campaigns.read_manifest(path)
        self._rows = {(name, case): rows for name, case, rows in rows_by_cell(results.table)}
        self._problems = {
            CaseKey(entry["label"], entry["dim"]): entry for entry in self._manifest["problems"]
        }
        least = least_errors(results.table)
        self.charts: dict[CaseKey, Chart] = dict(
            zip(self._problems, chart_of_each(self._manifest["problems"], least))
        )
        self.tracks_each_run: bool = self._manifest["track_each_run"]

    def __iter__(self) -> Iterator[CellRun]:
        """The cells that have runs, by problem and then by algorithm."""
        algorithms = {entry["label"]: entry for entry in self._manifest["algorithms"]}
        algorithm_numbers = {label: number for number, label in enumerate(algorithms)}
        case_numbers = {case: number for number, case in enumerate(self._problems)}
        planned = self._manifest["runs"]
        for key, cell in self._results.cells.items():
            label, case = key
            summary = cell.summary._asdict()
            error_key = self.charts[case].error_key
            metrics = {f"{error_key}_{name}": summary[name] for name in _ERROR_STATISTICS}
            metrics["hypervolume_mean"] = summary["hypervolume"]
            metrics |= {name: summary[name] for name in _CELL_METRICS}
            metrics["rank"] = self._results.case_ranks[case][label]
            tags = {
                "progress": progress_text(summary["runs"], planned, summary["failed"]),
                ORDER_TAG: f"{case_numbers[case] + 1:06}.{algorithm_numbers[label]:06}",
                "mlflow.runColor": _COLORS[algorithm_numbers[label] % len(_COLORS)],
            }
            if summary["failed"]:
                tags["cause"] = next(row["cause"] for row in self._table_rows(key) if row["cause"])
            yield CellRun(
                key=key,
                name=f"{label} on {case.problem}, {case.dim}-D",
                parameters=_parameters(algorithms[label], self._problems[case]),
                metrics=_finite(metrics),
                tags=tags,
                is_complete=summary["runs"] >= planned,
            )

    def floor(self, cell: CellRun) -> float | None:
        """The error at which the cell's chart draws smaller ones, since a log axis has no 0."""
        return self._results.floor(cell.key[1])

    def curves(self, cell: CellRun) -> list[Point]:
        """The median error of the finished runs, and the cell's line in its problem's chart.

        In that line a failed run counts as an infinite error, as it does in the report.
        """
        case = cell.key[1]
        finished = list(self._error_curves(cell.key).values())
        if not finished:
            return []
        errors = np.full((cell.runs, len(finished[0])), np.inf)
        errors[: len(finished)] = finished
        errors[np.isnan(errors)] = np.inf  # before a run's first result
        best = quantiles(errors[: len(finished)], [0.5])[0]

        problem = self._problems[case]
        median = quantiles(errors, [0.5])[0]
        if floor := self.floor(cell):
            median = np.maximum(median, floor)
        if problem["optimum"] is None and problem["maximize"] is True:
            median = -median
        marks = problem["marks"]
        return _curve(BEST, marks, best) + _curve(self.charts[case].metric, marks, median)

    def single_runs(self, cell: CellRun) -> Iterator[SingleRun]:
        """The cell's runs, if the campaign tracks each of them."""
        if not self.tracks_each_run:
            return
        curves = self._error_curves(cell.key)
        marks = self._problems[cell.key[1]]["marks"]
        for row in self._table_rows(cell.key):
            metrics = {self.charts[cell.key[1]].error_key: row["error"]}
            points = scalars(_finite(metrics | {name: row[name] for name in _SINGLE_RUN_METRICS}))
            if not row["cause"]:
                points += _curve(BEST, marks, curves[row["run"]])
            parameters = cell.parameters | {"run": row["run"], "seed": row["seed"]}
            yield SingleRun(f"{cell.name}, run {row['run']}", parameters, points, row["cause"])

    def _table_rows(self, key: CellKey) -> list[Row]:
        rows: list[Row] = self._results.table.take(self._rows[key]).to_pylist()
        return rows

    def _error_curves(self, key: CellKey) -> dict[int, Floats]:
        """The curves of a cell's finished runs, by run number."""
        table, rows = self._stored_curves
        if key not in rows:
            return {}
        stored = table.take(rows[key])
        # A campaign that is still going has curves that are newer than the results.
        finished = {row["run"] for row in self._table_rows(key) if not row["cause"]}
        curves = zip(stored["run"].to_pylist(), stored["error"].to_numpy())
        return {run: curve for run, curve in curves if run in finished}

    @cached_property
    def _stored_curves(self) -> tuple["pa.Table", dict[CellKey, Ints]]:
        table = campaigns.read_curves(self._path, [*KEY, "error"]).combine_chunks()
        return table, {(name, case): rows for name, case, rows in rows_by_cell(table)}


def scalars(metrics: Mapping[str, float]) -> list[Point]:
    """Metrics at step 0, where the UI draws bars and shows the value that was logged last."""
    return [Point(key, value, 0) for key, value in metrics.items()]


def _parameters(algorithm: dict[str, Any], problem: dict[str, Any]) -> dict[str, Any]:
    """A cell's MLflow parameters, from its two entries in ``campaign.json``."""
    n_objectives = str(len(problem.get("objectives", ())))
    algorithm = algorithm | algorithm.get(campaigns.BY_OBJECTIVES, {}).get(n_objectives, {})
    parameters = {"algorithm": algorithm["label"], "problem": problem["label"]}
    parameters |= {key: problem.get(key) for key in ("dim", "budget", "target", "indicator")}
    parameters["algorithm.name"] = algorithm["name"]
    parameters |= {f"algorithm.{key}": value for key, value in algorithm["settings"].items()}
    parameters |= {f"islands.{key}": value for key, value in (algorithm["islands"] or {}).items()}
    return {key: value for key, value in parameters.items() if value is not None}


def _finite(metrics: Mapping[str, float | None]) -> dict[str, float]:
    """MLflow would store infinity as 1.8e308, and let NaN match 0."""
    return {
        key: value for key, value in metrics.items() if value is not None and math.isfinite(value)
    }


def _curve(key: str, marks: list[int], values: Floats) -> list[Point]:
    pairs = zip(marks, values.tolist())
    return [Point(key, value, nfev) for nfev, value in pairs if math.isfinite(value)]
