"""The record of a run, in one form for our algorithms and for outside solvers."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ray_de.campaign.cases import ProblemInstance
from ray_de.campaign.indicator import Indicator
from ray_de.core import pareto
from ray_de.core.arrays import Floats, evenly_spaced
from ray_de.portfolio.columns import FOUND_BEST

MAX_STORED_FRONT = 1000
_BASIC_COLUMNS = ("island", "generation", "nfev", "best", "violation")


class RunTrace(NamedTuple):
    """A run's best point and its history, from which the campaign's stored rows are made."""

    value: float
    violation: float
    nfev: int
    n_failed: int
    history: Mapping[str, Floats]  # columns of a run's history: at least nfev and best

    def result_columns(self, problem: ProblemInstance) -> dict[str, Any]:
        """The run's measurements for ``results/``."""
        return {
            "error": np.inf if self.violation else problem.error_of(self.value),
            "nfev": self.nfev,
            "nfev_to_target": self._nfev_to_target(problem),
            "value": self.value,
            "violation": self.violation,
            "n_failed": self.n_failed,
        }

    def curve_columns(self, problem: ProblemInstance) -> dict[str, Any]:
        """The run's curves for ``curves/``, sampled at the problem's checkpoints."""
        checkpoints = np.array(problem.checkpoints)
        errors = _sample(checkpoints, self.history["nfev"], self._best_errors(problem))
        if problem.noisy:  # until its end, a run knows only its luckiest evaluation
            errors[checkpoints >= self.nfev] = self.result_columns(problem)["error"]
        return {"error": errors, "traces": _island_means(self.history, checkpoints, self.nfev)}

    def _best_errors(self, problem: ProblemInstance) -> Floats:
        """The least error of a feasible point so far, at each row of the history."""
        errors = problem.error_of(self.history["best"])
        if "violation" in self.history:
            errors = np.where(self.history["violation"] > 0, np.inf, errors)
        best: Floats = np.fmin.accumulate(errors)
        return best

    def _nfev_to_target(self, problem: ProblemInstance) -> int | None:
        if problem.target is None:
            return None
        if problem.noisy:  # a single evaluation may be a lucky one
            has_reached = not self.violation and problem.error_of(self.value) <= problem.target
            return self.nfev if has_reached else None
        hits = self.history["nfev"][self._best_errors(problem) <= problem.target]
        return int(hits[0]) if len(hits) else None


class FrontTrace(NamedTuple):
    """A run with several objectives, whose error is the indicator of its front.

    Attributes:
        values: A row for each evaluation, in order.
        violations: Those of the same evaluations, and infinite for one that gave no values.
        history: Columns of the run's history, if it is one of our algorithms'.
    """

    values: Floats
    violations: Floats
    n_failed: int
    history: Mapping[str, Floats]

    def result_columns(self, problem: ProblemInstance) -> dict[str, Any]:
        """The run's measurements for ``results/``."""
        assert problem.indicator
        (front,) = self._fronts(problem.indicator, [len(self.values)])
        return {
            "error": problem.indicator.error(front),
            "hypervolume": problem.indicator.hypervolume(front),
            "nfev": len(self.values),
            "violation": self.violations.min(),
            "n_failed": self.n_failed,
        }

    def curve_columns(self, problem: ProblemInstance) -> dict[str, Any]:
        """The run's curves for ``curves/``, and the values of its last front."""
        assert problem.indicator
        errors = []
        for front in self._fronts(problem.indicator, problem.checkpoints):
            errors.append(problem.indicator.error(front))
        return {
            "error": errors,
            "traces": _island_means(self.history, np.array(problem.checkpoints), len(self.values)),
            "front": front[evenly_spaced(len(front), MAX_STORED_FRONT)].tolist(),
        }

    def _fronts(self, indicator: Indicator, counts: list[int]) -> Iterator[Floats]:
        """The distinct, undominated values of the feasible evaluations up to each count."""
        signs = np.sign(indicator.nadir - indicator.ideal)
        is_usable = (self.violations == 0) & np.isfinite(self.values).all(axis=1)
        front = self.values[:0]
        for start, end in pairwise([0, *counts]):
            front = np.vstack([front, self.values[start:end][is_usable[start:end]]])
            front = np.unique(front[pareto.are_undominated(signs * front)], axis=0)
            yield front


Trace = RunTrace | FrontTrace


def _island_means(
    history: Mapping[str, Floats], checkpoints: Floats, nfev: int
) -> dict[str, Floats]:
    """Each further column of the history, as its mean over the islands that have it."""
    names = [name for name in history if name not in _BASIC_COLUMNS]
    names = [name for name in names if not name.startswith(FOUND_BEST)]  # marks, not curves
    if not names:
        return {}
    columns = np.column_stack([history[name] for name in names])
    by_island = []
    for island in np.unique(history["island"]):
        rows = history["island"] == island
        by_island.append(_sample(checkpoints, history["nfev"][rows], columns[rows]))
    samples = np.array(by_island)  # (islands, checkpoints, columns)
    samples[:, checkpoints > nfev] = np.nan
    counts = (~np.isnan(samples)).sum(axis=0)
    with np.errstate(invalid="ignore", over="ignore"):
        means = (np.nansum(samples, axis=0) / counts).astype(np.float32)
    return dict(zip(names, np.ascontiguousarray(means.T)))


def _sample(checkpoints: Floats, nfev: Floats, rows: Floats) -> Floats:
    """The last of ``rows`` at or before each checkpoint, and NaN before the first row."""
    latest = np.searchsorted(nfev, checkpoints, side="right") - 1
    sampled: Floats = rows[latest]
    sampled[latest < 0] = np.nan
    return sampled
