"""A host inside a Ray actor, which leaves the driver enough to build it again."""

import contextlib
import pickle
from collections import deque
from time import monotonic
from typing import NamedTuple

from ray_de.core.evaluations import Paid
from ray_de.evaluation.shipping.payload import Payload
from ray_de.runtime.group import IslandGroup

HERITAGE_SECONDS = 2.0  # a rebuilt host retraces about so much work at most
HERITAGE_SHARE = 0.03  # of the host's time, at most


class ReplayLog(NamedTuple):
    """The way to a host's state, pickled: an earlier one, and what it has done since."""

    heritage: bytes
    steps: list[tuple[bytes, bytes]]  # each order, and the answers that it got for itself
    paid: list[bytes]  # for the order under way


class Outcome(NamedTuple):
    """Of an order. It has either a new heritage or the answers for a further step."""

    replies: bytes
    paid: bytes
    heritage: bytes = b""
    told: bytes = b""


class IslandActor:
    """All is pickled here, as Ray's own serialiser takes milliseconds over many small arrays."""

    # Not __init__, whose errors would reach the driver only as the actor's death.
    def open(self, setup: Payload, indices: range, trail: ReplayLog, journals: bool) -> None:
        self._paid: deque[Paid] = deque()
        on_evaluated = self._paid.append if journals else None
        self._host = IslandGroup(setup.open(), indices, pickle.loads(trail.heritage), on_evaluated)
        for order, told in trail.steps:
            self._host.retrace(pickle.loads(order), pickle.loads(told))
        self._host.remember([paid for some in trail.paid for paid in pickle.loads(some)])
        # What it has just been told to remember is in no heritage yet.
        self._next_heritage = 0.0 if trail.paid else monotonic() + HERITAGE_SECONDS

    def obey(self, order: bytes) -> tuple[bytes, ...]:
        replies = pickle.dumps(self._host.obey(pickle.loads(order)))
        if self._host.told is not None and monotonic() < self._next_heritage:
            return tuple(Outcome(replies, self.collect(), told=pickle.dumps(self._host.told)))
        start, heritage = monotonic(), self.heritage()
        self._next_heritage = start + max(HERITAGE_SECONDS, (monotonic() - start) / HERITAGE_SHARE)
        return tuple(Outcome(replies, self.collect(), heritage))

    def collect(self) -> bytes:
        """For a journalled run it is also called on a thread of its own, beside ``obey``."""
        paid = []
        with contextlib.suppress(IndexError):
            while True:
                paid.append(self._paid.popleft())
        return pickle.dumps(paid)

    def heritage(self) -> bytes:
        return pickle.dumps(self._host.heritage())

    def save(self) -> bytes:
        return pickle.dumps(self._host.save())

    def halt(self) -> bytes:
        return pickle.dumps(self._host.halt())
