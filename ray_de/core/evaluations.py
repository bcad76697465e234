"""The record of evaluations, which passes from the objective to the searcher and the store.

It imports no compiled code, so that workers start quickly. ``ordering`` compares evaluations.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ray_de.core.arrays import Bools, Floats, Ids, Ints, id_array
from ray_de.core.failure import Failure
from ray_de.core.snapshot import pack, unpack

Source = Literal["file", "last number", "pattern"]
"""Where a program's value was read: in ``result.json``, or by one of two rules in its output."""

SKIPPED = "skipped"


class Points(NamedTuple):
    """Points that are to be evaluated, in the search's coordinates, each with its id."""

    ids: Ids
    x: Floats

    def row(self, i: int) -> "Points":
        return Points(self.ids[i : i + 1], self.x[i : i + 1])

    def take(self, rows: Ints | Bools) -> "Points":
        return Points(id_array(self.ids)[rows], self.x[rows])


class EvaluationInfo(NamedTuple):
    """What one evaluation gave besides its value."""

    failure: Failure | None = None
    violation: float | None = None  # the sum of the constraints above 0; None without any
    extras: dict[str, Any] | None = None
    attempts: int = 1
    constraints: list[float] | None = None  # signed: at most 0 where met
    residuals: Floats | None = None  # finite, and the value is their sum of squares
    source: Source | None = None  # of a program's value
    line: str | None = None  # of a program's output, if the value was read there
    skipped: bool = False  # the objective was not called, as a constraint's keep_feasible asks

    @property
    def status(self) -> str:
        """How it ended, as the table of evaluations shows it."""
        return self.failure.status if self.failure else SKIPPED if self.skipped else "ok"

    def state(self) -> list[Any]:
        """Its fields as data that JSON holds."""
        fields: list[Any] = [self.failure and self.failure.state(), *self[1:]]
        if self.residuals is not None:
            fields[_RESIDUALS] = pack(self.residuals)
        return fields

    @staticmethod
    def restore(state: list[Any]) -> "EvaluationInfo":
        failure, *rest = state
        info = EvaluationInfo(failure and Failure.restore(failure), *rest)
        # Unpacking a whole checkpoint has already made an array of them.
        return info if info.residuals is None else info._replace(residuals=unpack(info.residuals))


NO_INFO = EvaluationInfo()
_RESIDUALS = EvaluationInfo._fields.index("residuals")


@dataclass(slots=True, eq=False)
class Evaluations:
    """Finished evaluations, a row each, in the order of their ids.

    Attributes:
        ids: The evaluations' numbers in the run.
        x: The points, of shape (n, dimension), in the search's coordinates.
        values: What the objective returned, of shape (n,), or (n, objectives) with several. It is
            NaN without a number. Until it is scored, a record of failures alone may have one NaN
            for all objectives.
        seconds: How long each took. One number stands for all rows.
        info: By id, for the evaluations that have a failure, constraints, extras or residuals.
    """

    ids: Ids
    x: Floats
    values: Floats
    seconds: Floats | float
    info: dict[int, EvaluationInfo]

    def __len__(self) -> int:
        return len(self.x)

    @property
    def failures(self) -> list[Failure]:
        """The failures among them, in order."""
        return [info.failure for _, info in sorted(self.info.items()) if info.failure]

    @property
    def n_skipped(self) -> int:
        """How many were kept from the objective by a constraint's ``keep_feasible``."""
        return sum(info.skipped for info in self.info.values())

    @property
    def constraints(self) -> Floats:
        """Each signed constraint, of shape (n, constraints). Unknown ones are NaN."""
        return _padded([info.constraints for info in self.info_by_row()])

    @property
    def residuals(self) -> Floats:
        """Each residual, of shape (n, residuals). Unknown ones are NaN.

        They are unknown where the value is not finite, and past the end of a shorter list.
        """
        return _padded([info.residuals for info in self.info_by_row()])

    @property
    def residual_counts(self) -> list[int]:
        """How many residuals there are, for each evaluation that has any."""
        return [len(info.residuals) for info in self.info.values() if info.residuals is not None]

    def without_residuals(self) -> "Evaluations":
        """The record for those who would only hold their memory."""
        if not self.residual_counts:
            return self
        info = {id_: each._replace(residuals=None) for id_, each in self.info.items()}
        return Evaluations(self.ids, self.x, self.values, self.seconds, info)

    def info_by_row(self) -> list[EvaluationInfo]:
        if not self.info:
            return [NO_INFO] * len(self)
        return [self.info.get(id_, NO_INFO) for id_ in map(int, self.ids)]

    @staticmethod
    def all_failed(points: Points, failure: Failure, seconds: float = np.nan) -> "Evaluations":
        """The record of points that failed together, after ``seconds`` in all."""
        count = len(points.x)
        info = dict.fromkeys(map(int, points.ids), EvaluationInfo(failure))
        return Evaluations(points.ids, points.x, np.full(count, np.nan), seconds / count, info)

    @staticmethod
    def not_made(points: Points, infos: Sequence[EvaluationInfo]) -> "Evaluations":
        """The record of points that the objective was not called at, each with the reason."""
        info = dict(zip(map(int, points.ids), infos))
        return Evaluations(points.ids, points.x, np.full(len(infos), np.nan), 0.0, info)

    @staticmethod
    def join(parts: Sequence["Evaluations"]) -> "Evaluations":
        """One record of several, sorted by id."""
        if len(parts) == 1:
            return parts[0]
        ids = np.concatenate([id_array(part.ids) for part in parts])
        order = np.argsort(ids)
        return Evaluations(
            ids=ids[order],
            x=np.concatenate([part.x for part in parts])[order],
            values=_joined_values([part.values for part in parts])[order],
            seconds=np.concatenate([part.seconds_by_row() for part in parts])[order],
            info={id_: info for part in parts for id_, info in part.info.items()},
        )

    def take(self, rows: Ints | Bools | slice) -> "Evaluations":
        """Some of the rows."""
        ids = self.ids[rows] if isinstance(rows, slice) else id_array(self.ids)[rows]
        seconds = self.seconds if isinstance(self.seconds, float) else self.seconds[rows]
        info = self.info and {id_: self.info[id_] for id_ in map(int, ids) if id_ in self.info}
        return Evaluations(ids, self.x[rows], self.values[rows], seconds, dict(info))

    def seconds_by_row(self) -> Floats:
        return np.full(len(self), self.seconds)

    def state(self) -> list[Any]:
        """The record as ``[x, ids, values, seconds, info]``. Only ``x`` is an array."""
        info = [[id_, *each.state()] for id_, each in self.info.items()]
        seconds = np.asarray(self.seconds).tolist()
        return [self.x, [*map(int, self.ids)], self.values.tolist(), seconds, info]

    @staticmethod
    def restore(state: list[Any]) -> "Evaluations":
        x, ids, values, seconds, stored_info = state
        info = {id_: EvaluationInfo.restore(fields) for id_, *fields in stored_info}
        seconds = np.full(len(ids), seconds, float)
        return Evaluations(np.array(ids, np.int64), x, np.array(values, float), seconds, info)


OnEvaluated = Callable[[Evaluations], None]
"""A function that is handed evaluations when they have ended."""


def _joined_values(parts: Sequence[Floats]) -> Floats:
    if len({part.ndim for part in parts}) > 1:
        count = max(part.shape[1] for part in parts if part.ndim == 2)
        parts = [with_columns(part, count) for part in parts]
    return np.concatenate(parts)


def with_columns(values: Floats, count: int) -> Floats:
    """The values with a column for each objective, also if they are those of failures alone."""
    return values if values.ndim == 2 else np.full((len(values), count), np.nan)


def _padded(rows: Sequence[list[float] | Floats | None]) -> Floats:
    known = [[] if row is None else row for row in rows]
    matrix = np.full((len(known), max(map(len, known), default=0)), np.nan)
    for i, row in enumerate(known):
        matrix[i, : len(row)] = row
    return matrix
