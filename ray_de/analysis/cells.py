"""One algorithm on one case: its runs, and what sums them up."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ray_de.analysis.sources import CaseKey, Conditions, Measure, Printed
from ray_de.core.arrays import Floats, Ints


class Summary(NamedTuple):
    """A figure that the source does not allow is None. ``docs/reports.md`` defines them."""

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


class Standing(NamedTuple):
    """What orders algorithms on a case: the less the better, field by field."""

    lost: float  # the share of runs without a finite result
    mean: float  # of the others


@dataclass(frozen=True)
class Cell:
    summary: Summary
    standing: Standing
    runs: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # none in a printed cell
    scores: Floats = field(default_factory=lambda: np.empty(0))  # each run's, in the measure

    @property
    def score(self) -> float:
        """The mean error or the expected running time. Infinite if a run has no result."""
        return math.inf if self.standing.lost else self.standing.mean


def least_errors(table: pa.Table) -> dict[CaseKey, float]:
    """Of each case that has a run with an error."""
    rows = table.group_by(["problem", "dim"]).aggregate([("error", "min")]).to_pylist()
    return {
        CaseKey(row["problem"], row["dim"]): row["error_min"]
        for row in rows
        if row["error_min"] is not None
    }


def runs_by_cell(table: pa.Table) -> Iterator[tuple[str, CaseKey, dict[str, Floats]]]:
    """Each cell's columns, with NaN for null."""
    names = ("run", "error", "nfev", "nfev_to_target", "seconds")
    columns = {name: table[name].to_numpy().astype(float) for name in names}
    columns["failed"] = (table["status"].to_numpy() == "failed").astype(float)
    for algorithm, case, rows in rows_by_cell(table):
        yield algorithm, case, {name: column[rows] for name, column in columns.items()}


def rows_by_cell(table: pa.Table) -> Iterator[tuple[str, CaseKey, Ints]]:
    names = ["algorithm", "problem", "dim"]
    keys = table.select(names).append_column("row", pa.array(np.arange(len(table))))
    for group in keys.group_by(names, use_threads=False).aggregate([("row", "list")]).to_pylist():
        yield (
            group["algorithm"],
            CaseKey(group["problem"], group["dim"]),
            np.array(group["row_list"]),
        )


def cut(errors: Floats, floor: float | None) -> Floats:
    return errors if floor is None else np.where(errors <= floor, 0.0, errors)


def cell_of_runs(
    columns: dict[str, Floats], terms: Conditions, floor: float | None, measure: Measure
) -> Cell:
    failed = columns["failed"] > 0
    errors = cut(np.where(failed, np.inf, columns["error"]), floor)
    times = np.where(np.isnan(columns["nfev_to_target"]), np.inf, columns["nfev_to_target"])
    figures = {} if np.isnan(errors).any() else _spread(errors)
    if terms.timed:
        figures |= _speed(times, columns["nfev"], terms.budget)
    elif floor is not None:
        figures["success_rate"] = float(np.mean(errors == 0))
    if len(seconds := columns["seconds"][np.isfinite(columns["seconds"])]):
        figures["seconds"] = _mean(seconds)
    summary = Summary(len(errors), int(failed.sum()), **figures)
    if measure == "error":
        scores, standing = errors, _standing(errors)
    else:
        scores = times
        standing = _standing(times if summary.ert is None else np.array([summary.ert]))
    return Cell(summary, standing, columns["run"].astype(np.int64), scores)


def cell_of_print(printed: Printed, floor: float | None, measure: Measure) -> Cell:
    if measure == "evaluations":
        return Cell(Summary(nfev_to_target=printed.mean), _standing(np.array([printed.mean])))
    mean = cut(np.array([printed.mean]), floor)
    std = 0.0 if mean[0] != printed.mean and printed.std else printed.std
    return Cell(Summary(mean=float(mean[0]), std=std), _standing(mean))


def quantiles(values: Floats, shares: Floats | list[float]) -> Floats:
    """Along the first axis, as NumPy's, but anything interpolated with infinity is infinite."""
    ordered, places = np.sort(values, axis=0), np.multiply(shares, len(values) - 1)
    low, high = ordered[np.floor(places).astype(int)], ordered[np.ceil(places).astype(int)]
    weights = (places % 1).reshape(-1, *[1] * (values.ndim - 1))
    with np.errstate(invalid="ignore"):
        between: Floats = low * (1 - weights) + high * weights
    return np.where(low == high, low, between)


def _mean(values: Floats) -> float:
    """Exact for equal values and the same in any order, so that ties stay ties."""
    return float(values[0]) if values.min() == values.max() else math.fsum(values / len(values))


def _standing(scores: Floats) -> Standing:
    finite = scores[np.isfinite(scores)]
    return Standing(1 - len(finite) / len(scores), _mean(finite) if len(finite) else 0.0)


def _spread(errors: Floats) -> dict[str, float]:
    best, median, worst = quantiles(errors, [0, 0.5, 1]).tolist()
    figures = {"mean": _mean(errors), "median": median, "best": best, "worst": worst}
    if len(errors) > 1 and math.isfinite(worst):
        # hypot neither overflows nor underflows, where squares of errors do both
        figures["std"] = math.hypot(*(errors - figures["mean"])) / math.sqrt(len(errors) - 1)
    return figures


def _speed(times: Floats, nfev: Floats, budget: int | None) -> dict[str, float]:
    reached = np.isfinite(times)
    if not reached.any():
        return {"success_rate": 0.0, "nfev_to_target": math.inf, "ert": math.inf}
    figures = {"success_rate": float(reached.mean()), "nfev_to_target": _mean(times[reached])}
    # A failed run may have no count, and is charged the budget.
    spent = np.where(reached, times, np.where(nfev > 0, nfev, budget or np.fmax.reduce(nfev)))
    if not np.isnan(spent).any():
        figures["ert"] = float(spent.sum() / reached.sum())
    return figures
