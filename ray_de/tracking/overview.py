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

from ray_de.core.objectives import Objectives
from ray_de.core.pace import Pace
from ray_de.postprocessing.designs import Formulation
from ray_de.result import Result
from ray_de.store.history import RunHistory
from ray_de.store.reader import read_result
from ray_de.store.tables import extras_of_best, failures_by_status
from ray_de.tracking.client import safe_keys
from ray_de.tracking.progress import latest
from ray_de.variables import Choice, by_element

MAX_NAMES = 50  # of the variables, and of the extras
MAX_TEXT_LENGTH = 200

OVERVIEW = "1 Overview"
BEST_POINT = "2 Best point"
EXTRAS = "3 Extras of the best point"
COMPROMISE = "2 Compromise"  # with several objectives, in place of the two above
COMPROMISE_EXTRAS = "3 Extras of the compromise"
FAILURES = "4 Failures"
IMPORTANCE = "5 Importance"
PACE = "6 Pace"
EVALUATIONS = f"{PACE}/evaluations"
POINT_TAG = "best."
EXTRA_TAG = "best_extra."
REFERENCE_TAG = "reference."


class Leading(NamedTuple):
    """A figure that leads the overview, and that the history has a curve of."""

    column: str  # of the history
    key: str  # of that curve
    overview_key: str
    sign: float  # its curve falls if this is 1, rises if it is -1, and may do either if it is 0


class RunState(NamedTuple):
    """A run at one moment.

    Attributes:
        extras: Those of the best point, if they are known. A front has its own.
        failures: Their counts by status, if they are known.
        hypervolume: That of the front, or NaN. While the run goes on it is the history's latest.
    """

    result: Result
    extras: Mapping[str, Any]
    failures: Mapping[str, int]
    hypervolume: float = math.nan

    @classmethod
    def live(cls, result: Result, history: RunHistory) -> "RunState":
        reports = history.reports.values()
        failures = sum((Counter(report.failures) for report in reports), Counter[str]())
        if not result.objectives:
            return cls(result, history.extras_of_best(), failures)
        hypervolume = result.hypervolume if result.stop else latest(history, "hypervolume")
        return cls(result, {}, failures, hypervolume)

    @classmethod
    def stored(cls, run_dir: Path) -> "RunState":
        result = read_result(run_dir)
        table = result.evaluations
        if result.objectives:
            return cls(result, {}, failures_by_status(table), result.hypervolume)
        extras = extras_of_best(table, result.fun, result.violation)
        return cls(result, extras, failures_by_status(table))

    @property
    def extras_at_x(self) -> Mapping[str, Any]:
        """Those of the best point or the compromise. It reads the front, so it is for uploads."""
        if not self.result.objectives or self.result.x is None:
            return self.extras
        front = self.result._front
        extras = front.extras_at(front.compromise)
        return {name.removeprefix("extra_"): cell for name, cell in extras.items()}


def best_point(result: Result) -> dict[str, Any]:
    """The best point with an entry for each scalar variable. It is empty if there is none."""
    point = result.summary()["x"]
    if isinstance(point, dict):
        return by_element(point)
    return {f"x{i}": value for i, value in enumerate(point or ())}


class Overview:
    """Turns the states of one run into metrics and tags.

    Attributes:
        leading: The best feasible value, or with several objectives the figures of the front.
    """

    def __init__(self, formulation: Formulation, budget: int) -> None:
        self._is_choice = [isinstance(each, Choice) for each in formulation.space.variables]
        self._budget = budget
        self._noisy = formulation.noisy
        if objectives := formulation.objectives:
            self.leading = _leading_of_front(objectives)
        else:
            key = f"{OVERVIEW}/best {'single evaluation' if self._noisy else 'value'}"
            self.leading = [Leading("best", "best", key, -1.0 if formulation.maximize else 1.0)]

    def leading_values(self, state: RunState) -> dict[Leading, float]:
        """Those that the state has. A mean of fresh repeats is none of them."""
        result = state.result
        values = []
        if result.objectives:
            front = result._front
            values = [state.hypervolume, front.n_feasible]
            values += front.best_values.tolist() if result.feasible else []
        elif result.feasible and result.fun_stderr is None:
            values = [result.fun]
        return dict(zip(self.leading, values))

    def result_metrics(self, state: RunState, is_constrained: bool) -> dict[str, float]:
        result = state.result
        metrics = {each.overview_key: value for each, value in self.leading_values(state).items()}
        if result.fun_stderr is not None:
            metrics[f"{OVERVIEW}/mean of fresh repeats"] = result.fun
            metrics[f"{OVERVIEW}/standard error"] = result.fun_stderr
        if is_constrained or not result.feasible:
            metrics[f"{OVERVIEW}/violation"] = result.violation
        metrics[f"{OVERVIEW}/percent done"] = 1000 * result.nfev // self._budget / 10
        metrics[EVALUATIONS] = result.nfev
        variables, extras = self._variables(result)[0], self._extras(state)[0]
        if result.objectives:
            metrics |= section(COMPROMISE, dict(zip(result.objectives, result.fun)) | variables)
            metrics |= section(COMPROMISE_EXTRAS, extras)
        else:
            metrics |= section(BEST_POINT, variables) | section(EXTRAS, extras)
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
        """What is no number: feasibility, the best point's choices and its other extras.

        The reference point is among them, since it may not be known when the parameters are logged.
        """
        result = state.result
        texts = {POINT_TAG + name: v for name, v in self._variables(result)[1].items()}
        texts |= {EXTRA_TAG + name: v for name, v in self._extras(state)[1].items()}
        if result.objectives and result.reference is not None:
            reference = zip(result.objectives, result.reference.tolist())
            texts |= {REFERENCE_TAG + name: value for name, value in reference}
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
        extras = {} if self._noisy else dict(islice(state.extras_at_x.items(), MAX_NAMES))
        numbers = {name: value for name, value in extras.items() if _is_number(value)}
        return numbers, {name: value for name, value in extras.items() if name not in numbers}


def _leading_of_front(objectives: Objectives) -> list[Leading]:
    leading = [
        Leading("hypervolume", "hypervolume", f"{OVERVIEW}/hypervolume", -1.0),
        Leading("front_size", "front_size", f"{OVERVIEW}/front size", 0.0),
    ]
    keys = safe_keys(dict.fromkeys(objectives.names))
    for name, key, sign in zip(objectives.names, keys, objectives.signs.tolist()):
        leading.append(Leading(f"best_{name}", f"best_{key}", f"{OVERVIEW}/best {key}", sign))
    return leading


def importance_metrics(importance: Mapping[str, Any]) -> dict[str, float]:
    """From the shares by variable, or with several objectives from such shares for each."""
    titles = [IMPORTANCE]
    groups = [importance]
    if any(isinstance(each, Mapping) for each in importance.values()):
        titles = [f"{IMPORTANCE} for {key}" for key in safe_keys(dict.fromkeys(importance))]
        groups = list(importance.values())
    metrics: dict[str, float] = {}
    for title, shares in zip(titles, groups):
        metrics |= section(title, dict(islice(shares.items(), MAX_NAMES)))
    return metrics


def section(title: str, values: Mapping[str, float]) -> dict[str, float]:
    """The values under distinct keys in one section of the UI."""
    keys = safe_keys(values)
    return {f"{title}/{key}": float(value) for key, value in zip(keys, values.values())}


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e308


def _minutes(seconds: float | None) -> float | None:
    return None if seconds is None else float(f"{round(seconds / 60, 2):.3g}")
