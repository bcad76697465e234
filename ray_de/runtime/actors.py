"""Hosts as Ray actors."""

import contextlib
import pickle
from collections import deque
from time import monotonic
from typing import Any

import ray

from ray_de.core.messages import Paid
from ray_de.engine.reports import Report
from ray_de.evaluation.objective import Witness
from ray_de.evaluation.shipping import Parcel
from ray_de.runtime.host import Heritage, Host, Order, Reply
from ray_de.runtime.remote import fetch

GATHER_SECONDS = 0.05
COLLECT_SECONDS = 0.7  # a host that is silent for so long is asked what it has paid for
HALT_SECONDS = 2.0

_OPTIONS: dict[str, Any] = {
    "num_cpus": 0,  # actors that held every CPU would starve the tasks, or each other
    "scheduling_strategy": "SPREAD",
    "enable_task_events": False,
}


class IslandActor:
    # Not __init__, whose errors would reach the driver only as the actor's death.
    def open(self, setup: Parcel, indices: range, heritage: bytes, journals: bool) -> None:
        self._paid: deque[Paid] = deque()
        witness = self._paid.append if journals else None
        self._host = Host(setup.open(), indices, pickle.loads(heritage), witness)

    def obey(self, order: bytes) -> bytes:
        # Ray's own serialiser takes milliseconds over so many small arrays.
        return pickle.dumps((self._host.obey(pickle.loads(order)), self.collect()))

    def collect(self) -> bytes:
        """For a journalled run it is also called on a thread of its own, beside ``obey``."""
        paid = []
        with contextlib.suppress(IndexError):
            while True:
                paid.append(self._paid.popleft())
        return pickle.dumps(paid)

    def save(self) -> bytes:
        return pickle.dumps(self._host.save())

    def halt(self) -> list[Report]:
        return self._host.halt()


_PlainActor: Any = ray.remote(**_OPTIONS)(IslandActor)
_JournallingActor: Any = ray.remote(**_OPTIONS | {"concurrency_groups": {"aside": 1}})(IslandActor)


class ActorHosts:
    def __init__(self, count: int, spares: list[Any] | None, witness: Witness | None) -> None:
        """Actors come from ``spares`` if it has any, and go there afterwards."""
        self._spares, self._witness = None if witness else spares, witness
        new = (_JournallingActor if witness else _PlainActor).remote
        self._actors = [self._spares.pop() if self._spares else new() for _ in range(count)]
        self._busy: dict[Any, int] = {}
        self._collecting: dict[Any, int] = {}
        self._heard = [0.0] * count
        self._halted = False

    def open(self, setup: Parcel, islands: int, heritage: Heritage) -> None:
        shared, calls = ray.put(setup), []
        for host, actor in enumerate(self._actors):
            indices = range(host, islands, len(self))
            share = pickle.dumps(heritage.share(indices))
            calls.append(actor.open.remote(shared, indices, share, self._witness is not None))
        fetch(calls)

    def __len__(self) -> int:
        return len(self._actors)

    def send(self, host: int, order: Order) -> None:
        self._busy[self._actors[host].obey.remote(pickle.dumps(order))] = host
        self._heard[host] = monotonic()

    def receive(self) -> dict[int, list[Reply]]:
        # Hosts tend to finish together, and one answered early only takes its CPU from the rest.
        return self._replies(GATHER_SECONDS)

    def save(self) -> list[tuple[Report, Any]] | None:
        if self._busy:
            return None
        saved = fetch([actor.save.remote() for actor in self._actors])
        return [entry for some in saved for entry in pickle.loads(some)]

    def halt(self) -> list[Report]:
        halts = [actor.halt.remote() for actor in self._actors]
        # An actor deep in a slow evaluation is not waited for.
        ready = ray.wait(halts, num_returns=len(halts), timeout=HALT_SECONDS)[0]
        late = [reply.report for replies in self._replies(0).values() for reply in replies]
        self._halted = len(ready) == len(halts)
        return late + [report for reports in fetch(ready) for report in reports]

    def close(self) -> None:
        if self._spares is not None and self._halted:
            self._spares += self._actors
        else:
            for actor in self._actors:
                ray.kill(actor)

    def _replies(self, timeout: float) -> dict[int, list[Reply]]:
        calls, received = list(self._busy), {}
        ready = ray.wait(calls, num_returns=len(calls), timeout=timeout)[0] if calls else []
        for call, answer in zip(ready, fetch(ready)):
            received[self._busy.pop(call)], paid = pickle.loads(answer)
            self._journal(paid)
        if self._witness:
            self._collect(wait_for=set(received))
        return received

    def _collect(self, wait_for: set[int]) -> None:
        """Paid work reaches the journal during a slow evaluation too, and before its report."""
        for host in set(self._busy.values()) - set(self._collecting.values()):
            if monotonic() - self._heard[host] > COLLECT_SECONDS:
                aside = self._actors[host].collect.options(concurrency_group="aside")
                self._collecting[aside.remote()], self._heard[host] = host, monotonic()
        for call, host in list(self._collecting.items()):
            if host in wait_for or ray.wait([call], timeout=0)[0]:
                del self._collecting[call]
                self._journal(fetch([call])[0])

    def _journal(self, collected: bytes) -> None:
        if self._witness:
            for paid in pickle.loads(collected):
                self._witness(paid)
