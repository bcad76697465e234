"""A run's failures by kind, and where in the space each kind falls."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ray_de.core.arrays import Bools, Floats, Ints
from ray_de.core.causes import kind_of
from ray_de.postprocessing.designs import Axis, Designs

MAX_CONDITIONS = 3
MAX_SEARCHED_CELLS = 400_000  # of the failures' points, and as many of the others'
# A condition must add this to the log likelihood, beyond the log of the number that were tried.
EVIDENCE = 4.0
MAX_CAUSES = 50_000  # more different texts than these are told apart by their status alone
UNREAD = "other causes, too many to read"


class FailureKind(NamedTuple):
    """The failures whose causes differ only in their particulars.

    Attributes:
        reason: The first line of their causes, with "…" for what varies.
    """

    status: str
    reason: str
    rows: Ints


class Condition(NamedTuple):
    """A comparison of one variable with one of its numbers, by "≤", "≥" or "="."""

    axis: int
    relation: str
    number: float

    def holds(self, numbers: NDArray[Any]) -> Bools:
        compare = {"≤": np.less_equal, "≥": np.greater_equal, "=": np.equal}[self.relation]
        holds: Bools = compare(numbers, self.number)
        return holds


class FailureRegion(NamedTuple):
    """A box in which one kind of failure is more common than chance would make it.

    Attributes:
        conditions: They all hold inside it.
        failed: The failures of that kind inside.
        succeeded: The evaluations inside that gave a value.
    """

    conditions: list[Condition]
    failed: int
    succeeded: int


def failure_kinds(designs: Designs) -> list[FailureKind]:
    """Group the failed evaluations, the most frequent kind first."""
    import pyarrow as pa

    rows = np.flatnonzero(designs.failed)
    failed = designs.table.select(["status", "cause"]).take(rows)
    failed = failed.append_column("row", pa.array(rows))
    causes = failed.group_by(["status", "cause"], use_threads=False).aggregate([("row", "list")])
    rows_by_kind: dict[tuple[str, str], list[int]] = defaultdict(list)
    first_lines = defaultdict(set)
    for number, (status, cause, alike) in enumerate(zip(*causes.to_pydict().values())):
        cause = cause if number < MAX_CAUSES else UNREAD
        key = status, kind_of(cause)
        rows_by_kind[key] += alike
        first_lines[key].add(cause.partition("\n")[0])
    kinds = []
    for (status, reason), alike in rows_by_kind.items():
        lines = first_lines[status, reason]
        kinds.append(FailureKind(status, min(lines) if len(lines) == 1 else reason, np.sort(alike)))
    return sorted(kinds, key=lambda kind: (-len(kind.rows), kind.rows[0]))


def failure_region(designs: Designs, kind: FailureKind) -> FailureRegion | None:
    """Find the box that best tells a kind's failures from the evaluations with values.

    It grows one condition at a time, like a branch of a decision tree.
    """
    failed = kind.rows
    succeeded = np.flatnonzero(~np.isnan(designs.values))
    conditions: list[Condition] = []
    while len(conditions) < MAX_CONDITIONS and len(succeeded):
        condition = _best_condition(designs, failed, succeeded)
        if condition is None:
            break
        conditions = [each for each in conditions if each[:2] != condition[:2]] + [condition]
        column = designs.columns[condition.axis]
        failed = failed[condition.holds(column[failed])]
        succeeded = succeeded[condition.holds(column[succeeded])]
    return FailureRegion(conditions, len(failed), len(succeeded)) if conditions else None


def _best_condition(designs: Designs, failed: Ints, succeeded: Ints) -> Condition | None:
    """The condition that keeps most of the failures and splits them best from the others."""
    max_rows = MAX_SEARCHED_CELLS // len(designs.axes) + 1
    failed, succeeded = (rows[:: math.ceil(len(rows) / max_rows)] for rows in (failed, succeeded))
    best = None
    best_gain = EVIDENCE + math.log(len(designs.axes) * len(failed))
    for index, (axis, column) in enumerate(zip(designs.axes, designs.columns)):
        bad, good = np.sort(column[failed]), np.sort(column[succeeded])
        numbers = np.unique(bad)
        for relation in _relations(axis):
            inside = _count(bad, relation, numbers), _count(good, relation, numbers)
            gains = _log_likelihood(*inside) - _log_likelihood(len(bad), len(good))
            gains += _log_likelihood(len(bad) - inside[0], len(good) - inside[1])
            is_worse_inside = inside[0] * len(good) > inside[1] * len(bad)
            gains[~is_worse_inside | (2 * inside[0] < len(bad))] = 0
            if gains.max() > best_gain:
                best_gain = gains.max()
                best = Condition(index, relation, float(numbers[gains.argmax()]))
    return best


def _relations(axis: Axis) -> list[str]:
    return ["="] if axis.is_choice else ["≤", "≥"]


def _count(ordered: NDArray[Any], relation: str, numbers: NDArray[Any]) -> Ints:
    """How many of the ordered numbers are in this relation to each of ``numbers``."""
    below = np.searchsorted(ordered, numbers, side="left")
    up_to = np.searchsorted(ordered, numbers, side="right")
    return {"≤": up_to, "≥": len(ordered) - below, "=": up_to - below}[relation]


def _log_likelihood(failed: Ints | int, succeeded: Ints | int) -> Floats:
    """That of so many failures and successes, at the rate of failure that suits them best."""

    def x_log_x(count: Ints | int) -> Floats:
        return np.asarray(count * np.log(np.maximum(count, 1)), float)

    return x_log_x(failed) + x_log_x(succeeded) - x_log_x(failed + succeeded)
