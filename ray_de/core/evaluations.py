"""What passes between an island and whoever evaluates its points."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ray_de.core.arrays import Floats, Ids, Ints
from ray_de.core.failure import Failure


class Request(NamedTuple):
    """Points of the search's box that want a value."""

    ids: Ids
    x: Floats

    def row(self, i: int) -> "Request":
        return Request(self.ids[i : i + 1], self.x[i : i + 1])

    def take(self, rows: Any) -> "Request":
        return Request(np.asarray(self.ids)[rows], self.x[rows])


class EvaluationInfo(NamedTuple):
    """What there is to say about an evaluation beyond its value."""

    failure: Failure | None = None
    violation: float | None = None  # None where there are no constraints
    extras: dict[str, Any] | None = None
    attempts: int = 1


class Evaluations(NamedTuple):
    """Finished evaluations, in the order of their ids. One that gave no number has NaN."""

    ids: Ids
    values: Floats
    seconds: Floats | float  # one number stands for each
    notes: dict[int, EvaluationInfo]  # by id; most have none

    @property
    def failures(self) -> list[Failure]:
        return [note.failure for _, note in sorted(self.notes.items()) if note.failure]

    @classmethod
    def all_failed(cls, ids: Ids, failure: Failure, seconds: float = np.nan) -> "Evaluations":
        notes = dict.fromkeys(map(int, ids), EvaluationInfo(failure))
        return cls(ids, np.full(len(ids), np.nan), seconds / len(ids), notes)

    @classmethod
    def join(cls, parts: Sequence["Evaluations"]) -> "Evaluations":
        if len(parts) == 1:
            return parts[0]
        ids, values, _, notes = zip(*parts)
        seconds = [np.broadcast_to(part.seconds, len(part.ids)) for part in parts]
        order = np.argsort(np.concatenate(ids))
        return cls(
            np.concatenate(ids)[order],
            np.concatenate(values)[order],
            np.concatenate(seconds)[order],
            {id_: note for some in notes for id_, note in some.items()},
        )

    def take(self, rows: Ints) -> "Evaluations":
        ids, seconds = (
            np.asarray(self.ids)[rows],
            np.broadcast_to(self.seconds, len(self.ids))[rows],
        )
        notes = {id_: self.notes[id_] for id_ in ids.tolist() if id_ in self.notes}
        return Evaluations(ids, self.values[rows], seconds, notes)

    def state(self) -> list[Any]:
        """As lists and numbers."""
        notes = [
            [id_, failure and failure.state(), *rest]
            for id_, (failure, *rest) in self.notes.items()
        ]
        seconds = self.seconds if isinstance(self.seconds, float) else self.seconds.tolist()
        return [[*map(int, self.ids)], self.values.tolist(), seconds, notes]

    @classmethod
    def restore(cls, state: list[Any]) -> "Evaluations":
        ids, values, seconds, stored = state
        notes = {
            id_: EvaluationInfo(failure and Failure.restore(failure), *rest)
            for id_, failure, *rest in stored
        }
        each = np.array(np.broadcast_to(seconds, len(ids)), float)
        return cls(np.array(ids, np.int64), np.array(values, float), each, notes)


class Paid(NamedTuple):
    """Evaluations with their points, row for row."""

    x: Floats
    answers: Evaluations
