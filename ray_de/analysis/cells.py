"""Cells: the results of one algorithm on one case, and their summary statistics."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ray_de.analysis.sources import CaseKey, Conditions, Measure, PrintedCell
from ray_de.core.arrays import Floats, Ints


class CellSummary(NamedTuple):
    """The statistics of one algorithm on one case, as ``docs/reports.md`` defines them.

    A statistic is None if the source lacks the data for it.
    """

    runs: int | None = None
    failed: int = 0
    mean: float | None = None
    std: float | None = None
    median: float | None = None
    best: float | None = None
    worst: float | None = None
    success_rate: float | None = None
    nfev_to_target: float | None = None
    ert: float | None = None
    seconds: float | None = None
    hypervolume: float | None = None
    hypervolume_std: float | None = None


class RankKey(NamedTuple):
    """The sort key that ranks algorithms on a case. Less is better."""

    lost: float  # the share of runs without a finite result
    mean: float  # the mean of the other runs


@dataclass(frozen=True)
class Cell:
    """One algorithm on one case. A printed cell has no ``runs`` and no ``scores``."""

    summary: CellSummary
    standing: RankKey
    runs: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # the run numbers
    scores: Floats = field(default_factory=lambda: np.empty(0))  # each run's, in the measure

    @property
    def score(self) -> float:
        """The mean error or the expected running time. Infinite if a run has no result."""
        return math.inf if self.standing.lost else self.standing.mean


def least_errors(table: pa.Table) -> dict[CaseKey, float]:
    """Return the least error of each case that has a run with an error."""
    rows = table.group_by(["problem", "dim"]).aggregate([("error", "min")]).to_pylist()
    return {
        CaseKey(row["problem"], row["dim"]): row["error_min"]
        for row in rows
        if row["error_min"] is not None
    }


def runs_by_cell(table: pa.Table) -> Iterator[tuple[str, CaseKey, dict[str, Floats]]]:
    """Yield each cell's algorithm, case and columns of runs, with NaN for null."""
    names = ("run", "error", "nfev", "nfev_to_target", "seconds", "hypervolume")
    columns = {name: table[name].to_numpy().astype(float) for name in names}
    columns["failed"] = (table["status"].to_numpy() == "failed").astype(float)
    for algorithm, case, rows in rows_by_cell(table):
        yield algorithm, case, {name: column[rows] for name, column in columns.items()}


def rows_by_cell(table: pa.Table) -> Iterator[tuple[str, CaseKey, Ints]]:
    """Yield each cell's algorithm, case and row indices in ``table``."""
    names = ["algorithm", "problem", "dim"]
    keys = table.select(names).append_column("row", pa.array(np.arange(len(table))))
    groups = keys.group_by(names, use_threads=False).aggregate([("row", "list")])
    for group in groups.to_pylist():
        case = CaseKey(group["problem"], group["dim"])
        yield group["algorithm"], case, np.array(group["row_list"])


def apply_floor(errors: Floats, floor: float | None) -> Floats:
    """Return the errors with those up to ``floor`` set to 0."""
    return errors if floor is None else np.where(errors <= floor, 0.0, errors)


def summarise_runs(
    columns: dict[str, Floats], conditions: Conditions, floor: float | None, measure: Measure
) -> Cell:
    """Make a cell from the columns that ``runs_by_cell`` yields."""
    failed = columns["failed"] > 0
    errors = apply_floor(np.where(failed, np.inf, columns["error"]), floor)
    to_target = np.where(np.isnan(columns["nfev_to_target"]), np.inf, columns["nfev_to_target"])
    seconds = columns["seconds"][np.isfinite(columns["seconds"])]

    statistics = {} if np.isnan(errors).any() else _error_statistics(errors)
    if conditions.timed:
        statistics |= _target_statistics(to_target, columns["nfev"], conditions.budget)
    elif floor is not None:
        statistics["success_rate"] = float(np.mean(errors == 0))
    if len(seconds):
        statistics["seconds"] = _mean(seconds)
    volumes = np.where(failed, 0.0, columns["hypervolume"])
    if conditions.indicator and np.isfinite(volumes).all():
        statistics["hypervolume"] = _mean(volumes)
        if len(volumes) > 1:
            statistics["hypervolume_std"] = _std(volumes)
    summary = CellSummary(runs=len(errors), failed=int(failed.sum()), **statistics)

    scores = errors if measure == "error" else to_target
    if measure == "evaluations" and summary.ert is not None:
        key = _rank_key(np.array([summary.ert]))
    else:
        key = _rank_key(scores)
    return Cell(summary, key, runs=columns["run"].astype(np.int64), scores=scores)


def summarise_printed(printed: PrintedCell, floor: float | None, measure: Measure) -> Cell:
    """Make a cell from a printed mean. If the floor sets the mean to 0, the deviation is 0 too."""
    if measure == "evaluations":
        return Cell(CellSummary(nfev_to_target=printed.mean), _rank_key(np.array([printed.mean])))
    mean = apply_floor(np.array([printed.mean]), floor)
    std = 0.0 if mean[0] != printed.mean and printed.std else printed.std
    return Cell(CellSummary(mean=float(mean[0]), std=std), _rank_key(mean))


def quantiles(values: Floats, shares: Floats | list[float]) -> Floats:
    """Return quantiles along the first axis.

    They are NumPy's, except that anything interpolated with infinity is infinite and not NaN.
    """
    ordered = np.sort(values, axis=0)
    positions = np.multiply(shares, len(values) - 1)
    low = ordered[np.floor(positions).astype(int)]
    high = ordered[np.ceil(positions).astype(int)]
    weights = (positions % 1).reshape(-1, *[1] * (values.ndim - 1))
    with np.errstate(invalid="ignore"):
        between: Floats = low * (1 - weights) + high * weights
    return np.where(low == high, low, between)


def _mean(values: Floats) -> float:
    """Return a mean that is exact for equal values and the same in any order, to keep ties."""
    if values.min() == values.max():
        return float(values[0])
    return math.fsum(values / len(values))


def _std(values: Floats) -> float:
    # hypot neither overflows nor underflows, where squares of errors do both.
    return math.hypot(*(values - _mean(values))) / math.sqrt(len(values) - 1)


def _rank_key(scores: Floats) -> RankKey:
    finite = scores[np.isfinite(scores)]
    return RankKey(lost=1 - len(finite) / len(scores), mean=_mean(finite) if len(finite) else 0.0)


def _error_statistics(errors: Floats) -> dict[str, float]:
    best, median, worst = quantiles(errors, [0, 0.5, 1]).tolist()
    statistics = {"mean": _mean(errors), "median": median, "best": best, "worst": worst}
    if len(errors) > 1 and math.isfinite(worst):
        statistics["std"] = _std(errors)
    return statistics


def _target_statistics(to_target: Floats, nfev: Floats, budget: int | None) -> dict[str, float]:
    """Return the success rate, the mean evaluations to the target and the expected running time."""
    reached = np.isfinite(to_target)
    if not reached.any():
        return {"success_rate": 0.0, "nfev_to_target": math.inf, "ert": math.inf}
    statistics = {
        "success_rate": float(reached.mean()),
        "nfev_to_target": _mean(to_target[reached]),
    }
    # A failed run may have no count. It is charged the budget, or else the largest count.
    charged = np.where(nfev > 0, nfev, budget or np.fmax.reduce(nfev))
    spent = np.where(reached, to_target, charged)
    if not np.isnan(spent).any():
        statistics["ert"] = float(spent.sum() / reached.sum())
    return statistics
