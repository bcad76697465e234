"""What a run's first evaluations show of its set-up, said while little has been paid for."""

import contextlib
import difflib
import sys
from collections import Counter
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

from ray_de.core.evaluations import EvaluationInfo, Evaluations
from ray_de.core.failure import Failure
from ray_de.core.objectives import Objectives
from ray_de.core.seeded import SeededFunction
from ray_de.core.sources import RESULT
from ray_de.core.warning import warn
from ray_de.evaluation.command.command import Command
from ray_de.evaluation.objective import Objective

ENOUGH_VALUES = 10
ENOUGH_TIMEOUTS = 5
ENOUGH_FAILURES = 20
ENOUGH_AT_THE_END = 3  # of either, in a run that ends before it has more

_IS_SILENCED = ContextVar("silenced", default=False)


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Keep the runs inside from saying anything, as a campaign's thousands must."""
    token = _IS_SILENCED.set(True)
    try:
        yield
    finally:
        _IS_SILENCED.reset(token)


def warn_of_noise(evidence: str, has_several_objectives: bool) -> None:
    """Tell of a point that gave two results in a run without ``noisy``."""
    if _IS_SILENCED.get():
        return
    if has_several_objectives:
        warn(
            f"The objective looks noisy: one point gave {evidence}. The front is then partly "
            "luck. Average a few repeats inside the objective."
        )
    else:
        warn(
            f"The objective looks noisy: one point gave {evidence}. The best value is then "
            "partly luck. Set noisy=True for a search that allows for noise, and for a value "
            "from fresh repeats."
        )


class EarlyWarnings:
    """Shows a program's first value, and warns once if all values are equal or all have failed.

    Args:
        is_new: Whether the run has yet to finish a generation. Later, equal values may only mean
            that it has converged.
    """

    def __init__(self, objective: Objective, is_new: bool) -> None:
        self._is_command = isinstance(objective.fun, Command)
        self._objectives = objective.objectives
        self._is_new = is_new
        self._is_silent = _IS_SILENCED.get() or isinstance(objective.fun, SeededFunction)
        self._has_warned = False
        self._shown_sources: set[str] = set()
        # By id, since a rebuilt actor may report an evaluation again
        self._valid: dict[int, tuple[Any, EvaluationInfo]] = {}
        self._failures: dict[int, Failure] = {}

    def add(self, sample: list[Evaluations]) -> None:
        """Take some of the run's first evaluations."""
        if self._is_silent or not sample:
            return
        for evaluations in sample:
            rows = zip(evaluations.ids, evaluations.values.tolist(), evaluations.info_by_row())
            for id_, value, info in rows:
                if info.failure:
                    self._failures[int(id_)] = info.failure
                elif not info.skipped:
                    self._valid[int(id_)] = value, info
                    self._show_if_first(value, info)
        self._warn(ENOUGH_VALUES, ENOUGH_TIMEOUTS)

    def end(self) -> None:
        """Judge a run that is over by the evaluations that it has had."""
        self._warn(ENOUGH_AT_THE_END, ENOUGH_AT_THE_END)

    def _show_if_first(self, value: Any, info: EvaluationInfo) -> None:
        if info.source and info.source not in self._shown_sources and sys.stderr:
            self._shown_sources.add(info.source)
            subject = "values are" if self._objectives else "value is"
            shown = _with_origin(value, info, self._objectives)
            print(f"The first {subject} {shown}.", file=sys.stderr)
            if info.source == "file" and info.violation is None:
                _warn_of_misnamed_constraints(info.extras or {})
            if (
                info.source == "file"
                and "residuals" in (info.extras or {})
                and not self._objectives
            ):
                warn(
                    f'{RESULT} has a "value", so its "residuals" are stored as an extra. Leave out '
                    "the value if the search should minimise their sum of squares."
                )

    def _warn(self, enough_values: int, enough_timeouts: int) -> None:
        if self._has_warned:
            return
        if self._valid:
            message = self._equal_values(enough_values)
        else:
            message = (
                self._timeouts(enough_timeouts)
                or self._equal_misreadings(enough_values)
                or self._other_failures()
            )
        if message:
            self._has_warned = True
            warn(message)

    def _equal_values(self, enough: int) -> str | None:
        scores = {(str(value), info.violation) for value, info in self._valid.values()}
        if not self._is_new or len(self._valid) < enough or len(scores) > 1:
            return None
        value, info = self._valid[min(self._valid)]
        advice = "Check that the objective depends on the point."
        if self._is_command:
            advice = (
                "Check that the point reaches the program, and that this is the number that you "
                "mean; the setting value chooses another."
            )
        return (
            f"Every value is the same so far: the first {len(self._valid)} are all "
            f"{_with_origin(value, info, self._objectives)}. {advice}"
        )

    def _timeouts(self, enough: int) -> str | None:
        causes = [each.cause for each in self._failures.values() if each.status == "timeout"]
        if len(causes) < enough:
            return None
        return (
            f"No evaluation has given a value so far, and {len(causes)} have timed out "
            f"({causes[0]}). Raise the workers' timeout, or check that the objective does not hang."
        )

    def _equal_misreadings(self, enough: int) -> str | None:
        """Tell of a program whose output always ends in the same thing that is no value."""
        failures = list(self._failures.values())
        are_equal = len({each.cause for each in failures}) == 1
        are_unreadable = all(each.status == "invalid" and each.is_bug for each in failures)
        if not (self._is_command and len(failures) >= enough and are_equal and are_unreadable):
            return None
        return (
            f"Every value is the same so far, and none can be used: in the first {len(failures)} "
            f"evaluations, {failures[0].cause}."
        )

    def _other_failures(self) -> str | None:
        """Tell of a possible mistake long before the coordinator is sure enough to stop the run."""
        causes = Counter(each.cause for each in self._failures.values() if each.is_bug)
        if causes.total() < ENOUGH_FAILURES:
            return None
        return (
            f"No evaluation has given a value so far, and {causes.total()} have failed, most often "
            f"with: {causes.most_common(1)[0][0]}"
        )


def _warn_of_misnamed_constraints(extras: dict[str, Any]) -> None:
    for key in extras:
        if difflib.get_close_matches(
            key.lower(), ("constraints", "violation", "feasible"), 1, 0.75
        ):
            warn(
                f"{key!r} in {RESULT} is stored as an extra, and does not constrain the search. "
                'Constraints go under "constraints", as numbers that are at most 0 when met.'
            )
            return


def _with_origin(value: Any, info: EvaluationInfo, objectives: Objectives | None) -> str:
    """An evaluation's value, or its values by name, and where a program's were read."""
    if objectives is None:
        return f"{value!r}{_origin(info)}"
    values = [f"{name} = {each!r}" for name, each in zip(objectives.names, value)]
    if info.line is None:
        return f"{', '.join(values)}{_origin(info)}"
    origins = [_origin(info._replace(line=line)) for line in info.line.split("\n")]
    return "; ".join(each + origin for each, origin in zip(values, origins))


def _origin(info: EvaluationInfo) -> str:
    """A clause that says where a program's value was read."""
    if info.source == "file":
        return f", read from {RESULT}"
    return f", read from the line {info.line!r}" if info.line else ""
