"""Where a run stands, as the metrics and tags that a user looks at first.

MLflow's UI makes a section of the part of a key before its slash. It sorts the sections by name,
and puts keys without a slash last. So these sections are numbered, and the history's columns
follow them.
"""

import math
from collections import Counter
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from ray_de.core.pace import Pace
from ray_de.result import Result
from ray_de.space import Space
from ray_de.store.history import RunHistory
from ray_de.store.reader import read_result
from ray_de.store.tables import extras_of_best, failures_by_status
from ray_de.tracking.client import safe_keys
from ray_de.variables import Choice, by_element

MAX_NAMES = 50  # of the variables, and of the extras
MAX_TEXT_LENGTH = 200

OVERVIEW = "1 Overview"
BEST_POINT = "2 Best point"
EXTRAS = "3 Extras of the best point"
FAILURES = "4 Failures"
IMPORTANCE = "5 Importance"
PACE = "6 Pace"
EVALUATIONS = f"{PACE}/evaluations"
POINT_TAG = "best."
EXTRA_TAG = "best_extra."


class RunState(NamedTuple):
    """A run at one moment.

    Attributes:
        extras: Those of the best point, if they are known.
        failures: Their counts by status, if they are known.
    """

    result: Result
    extras: Mapping[str, Any]
    failures: Mapping[str, int]

    @classmethod
    def live(cls, result: Result, history: RunHistory) -> "RunState":
        reports = history.reports.values()
        failures = sum((Counter(report.failures) for report in reports), Counter[str]())
        return cls(result, history.extras_of_best(), failures)

    @classmethod
    def stored(cls, run_dir: Path) -> "RunState":
        result = read_result(run_dir)
        table = result.evaluations
        extras = extras_of_best(table, result.fun, result.violation)
        return cls(result, extras, failures_by_status(table))


def best_point(result: Result) -> dict[str, Any]:
    """The best point with an entry for each scalar variable. It is empty if there is none."""
    point = result.summary()["x"]
    if isinstance(point, dict):
        return by_element(point)
    return {f"x{i}": value for i, value in enumerate(point or ())}


class Overview:
    """Turns the states of one run into metrics and tags.

    Attributes:
        best_key: The metric of the best feasible evaluation.
    """

    def __init__(self, space: Space, budget: int, noisy: bool) -> None:
        self._is_choice = [isinstance(variable, Choice) for variable in space.variables]
        self._budget = budget
        self._noisy = noisy
        self.best_key = f"{OVERVIEW}/best {'single evaluation' if noisy else 'value'}"

    def result_metrics(self, state: RunState, is_constrained: bool) -> dict[str, float]:
        result = state.result
        metrics = {}
        if result.fun_stderr is not None:
            metrics[f"{OVERVIEW}/mean of fresh repeats"] = result.fun
            metrics[f"{OVERVIEW}/standard error"] = result.fun_stderr
        elif result.feasible:
            metrics[self.best_key] = result.fun
        if is_constrained or not result.feasible:
            metrics[f"{OVERVIEW}/violation"] = result.violation
        metrics[f"{OVERVIEW}/percent done"] = 1000 * result.nfev // self._budget / 10
        metrics[EVALUATIONS] = result.nfev
        metrics |= section(BEST_POINT, self._variables(result)[0])
        metrics |= section(EXTRAS, self._extras(state)[0])
        metrics |= section(FAILURES, {"all": result.n_failed, **state.failures})
        return {key: value for key, value in metrics.items() if math.isfinite(value)}

    def pace_metrics(self, result: Result, pace: Pace) -> dict[str, float]:
        """They are rounded, so that a run of many days logs few changes."""
        left = 0.0 if result.stop else pace.seconds_left  # a metric cannot be taken back
        figures = {
            f"{OVERVIEW}/minutes left": _minutes(left),
            f"{PACE}/minutes elapsed": _minutes(pace.elapsed_seconds),
            f"{PACE}/workers busy": pace.busy_workers,
            f"{PACE}/worker use": pace.worker_use and round(pace.worker_use, 2),
        }
        return {key: value for key, value in figures.items() if value is not None}

    def tags(self, state: RunState) -> dict[str, str]:
        """What is no number: feasibility, the best point's choices and its other extras."""
        result = state.result
        texts = {POINT_TAG + name: v for name, v in self._variables(result)[1].items()}
        texts |= {EXTRA_TAG + name: v for name, v in self._extras(state)[1].items()}
        if result.x is not None:
            texts["feasible"] = str(result.feasible).lower()
        return safe_keys({name: str(value)[:MAX_TEXT_LENGTH] for name, value in texts.items()})

    def _variables(self, result: Result) -> tuple[dict[str, float], dict[str, Any]]:
        """The best point's numbers, and its choices."""
        entries = list(islice(zip(best_point(result).items(), self._is_choice), MAX_NAMES))
        numbers = dict(entry for entry, is_choice in entries if not is_choice)
        return numbers, dict(entry for entry, is_choice in entries if is_choice)

    def _extras(self, state: RunState) -> tuple[dict[str, float], dict[str, Any]]:
        """The extras that are numbers, and the others.

        A noisy run has none, since no single evaluation stands for its result.
        """
        extras = {} if self._noisy else dict(islice(state.extras.items(), MAX_NAMES))
        numbers = {name: value for name, value in extras.items() if _is_number(value)}
        return numbers, {name: value for name, value in extras.items() if name not in numbers}


def section(title: str, values: Mapping[str, float]) -> dict[str, float]:
    """The values under distinct keys in one section of the UI."""
    keys = safe_keys(values)
    return {f"{title}/{key}": float(value) for key, value in zip(keys, values.values())}


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e308


def _minutes(seconds: float | None) -> float | None:
    return None if seconds is None else float(f"{round(seconds / 60, 2):.3g}")
