"""Points that are out for evaluation."""

import bisect
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ray_de.core.arrays import Floats, Ints, id_array
from ray_de.core.evaluations import Evaluations, Points


@dataclass(slots=True)
class PendingBatch:
    """Points that the searcher will be told of together, and their evaluations so far.

    Attributes:
        ids: The ids of their evaluations.
        x: The points.
        rows: Their rows in what the searcher asked for, or None if it did not ask for them.
        tag: The searcher's tag.
        received: The evaluations that are in.
    """

    ids: range
    x: Floats
    rows: Ints | None
    tag: Any
    received: Evaluations | None = None

    def open_points(self) -> Points:
        """Those that have no evaluation yet."""
        points = Points(self.ids, self.x)
        if self.received is None:
            return points
        is_open = np.ones(len(self.x), bool)
        is_open[self.places_of(self.received)] = False
        return points.take(is_open)

    def add(self, evaluations: Evaluations) -> None:
        if self.received is None:
            self.received = evaluations
        else:
            self.received = Evaluations.join([self.received, evaluations])

    def cut_at(self, first_id: int) -> tuple[Floats, Ints | None]:
        """Leave out the points from an id on, which have no evaluation. Returns them and rows."""
        count = bisect.bisect_left(self.ids, first_id)
        left_out = self.x[count:], None if self.rows is None else self.rows[count:]
        self.ids = self.ids[:count]
        self.x = self.x[:count]
        if self.rows is not None:
            self.rows = self.rows[:count]
        return left_out

    def places_of(self, evaluations: Evaluations) -> Ints:
        """Where in the batch some of its evaluations belong."""
        return (id_array(evaluations.ids) - self.ids.start) // self.ids.step


def state_of(batches: Iterable[PendingBatch]) -> dict[str, Any]:
    """An asynchronous run has many batches to a tag, so each tag is stored once."""
    batches = list(batches)
    tags = {id(batch.tag): batch.tag for batch in batches}
    places = {key: place for place, key in enumerate(tags)}
    stored = [
        {
            "ids": [batch.ids.start, batch.ids.stop, batch.ids.step],
            "x": batch.x,
            "rows": batch.rows,
            "tag": places[id(batch.tag)],
            "received": batch.received and batch.received.state(),
        }
        for batch in batches
    ]
    return {"tags": list(tags.values()), "batches": stored}


def restored(state: dict[str, Any]) -> list[PendingBatch]:
    """The reverse of ``state_of``."""
    return [
        PendingBatch(
            ids=range(*batch["ids"]),
            x=batch["x"],
            rows=batch["rows"],
            tag=state["tags"][batch["tag"]],
            received=batch["received"] and Evaluations.restore(batch["received"]),
        )
        for batch in state["batches"]
    ]
