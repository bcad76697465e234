"""How a run went, in one form for our algorithms and for outside solvers."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ray_de.campaign.instance import ProblemInstance
from ray_de.core.arrays import Floats

_NOT_TRACES = ("island", "generation", "nfev", "best", "violation")


class RunTrace(NamedTuple):
    value: float
    violation: float
    nfev: int
    n_failed: int
    history: Mapping[str, Floats]  # at least nfev and best, as in a run's

    def measured(self, posed: ProblemInstance) -> tuple[dict[str, Any], dict[str, Any]]:
        """Its columns of the results and of the curves."""
        history, marks = self.history, np.array(posed.marks)
        errors = posed.error_of(history["best"])
        errors = np.where(history.get("violation", np.zeros(1)) > 0, np.inf, errors)
        errors = np.fmin.accumulate(errors)
        hits = history["nfev"][errors <= (np.nan if posed.target is None else posed.target)]
        result = {
            "error": np.inf if self.violation else posed.error_of(self.value),
            "nfev": self.nfev,
            "nfev_to_target": int(hits[0]) if len(hits) else None,
            "value": self.value,
            "violation": self.violation,
            "n_failed": self.n_failed,
        }
        curve = _at(marks, history["nfev"], errors)
        return result, {"error": curve, "traces": self._traces(marks)}

    def _traces(self, marks: Floats) -> dict[str, Floats]:
        """Each further column's mean over the islands that have it."""
        history = self.history
        if not (names := [name for name in history if name not in _NOT_TRACES]):
            return {}
        columns = np.column_stack([history[name] for name in names])
        islands = (history["island"] == island for island in np.unique(history["island"]))
        each = np.array([_at(marks, history["nfev"][rows], columns[rows]) for rows in islands])
        each[:, marks > self.nfev] = np.nan
        with np.errstate(invalid="ignore", over="ignore"):
            means = (np.nansum(each, axis=0) / (~np.isnan(each)).sum(axis=0)).astype(np.float32)
        return dict(zip(names, np.ascontiguousarray(means.T)))


def _at(marks: Floats, nfev: Floats, rows: Floats) -> Floats:
    """The last of ``rows`` that is in by each mark; NaN before the first."""
    latest = np.searchsorted(nfev, marks, side="right") - 1
    sampled: Floats = rows[latest]
    sampled[latest < 0] = np.nan
    return sampled
