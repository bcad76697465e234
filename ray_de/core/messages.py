"""What passes between an island and whoever evaluates its points."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ray_de.core.arrays import Floats, Ids
from ray_de.core.failure import Failure


class Request(NamedTuple):
    """Points of the search's box that want a value."""

    ids: Ids
    x: Floats

    def row(self, i: int) -> "Request":
        return Request(self.ids[i : i + 1], self.x[i : i + 1])


class Answers(NamedTuple):
    """Finished evaluations. One that gave no number has NaN, and its id in ``failures``."""

    ids: Ids
    values: Floats
    seconds: Floats | float  # one number stands for each
    failures: dict[int, Failure]

    @classmethod
    def all_failed(cls, ids: Ids, failure: Failure, seconds: float = np.nan) -> "Answers":
        failures = dict.fromkeys(map(int, ids), failure)
        return cls(ids, np.full(len(ids), np.nan), seconds / len(ids), failures)

    @classmethod
    def join(cls, parts: Sequence["Answers"]) -> "Answers":
        """All in one, in the order of their ids."""
        ids, values, _, failures = zip(*parts)
        seconds = [np.broadcast_to(part.seconds, len(part.ids)) for part in parts]
        order = np.argsort(np.concatenate(ids))
        return cls(
            np.concatenate(ids)[order],
            np.concatenate(values)[order],
            np.concatenate(seconds)[order],
            {id_: failure for some in failures for id_, failure in some.items()},
        )

    def state(self) -> list[Any]:
        failures = [[id_, f.status, f.cause, f.is_bug] for id_, f in self.failures.items()]
        return [np.asarray(self.ids), self.values, self.seconds, failures]

    @classmethod
    def restore(cls, state: list[Any]) -> "Answers":
        ids, values, seconds, stored = state
        failures = {
            id_: Failure(status, cause, RuntimeError(cause), is_bug)
            for id_, status, cause, is_bug in stored
        }
        return cls(ids, values, seconds, failures)
