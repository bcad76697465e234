"""Hosts as Ray actors."""

import pickle
from collections.abc import Iterable
from typing import Any

import ray

from ray_de.engine.reports import Report
from ray_de.evaluation.shipping import Parcel
from ray_de.runtime.host import Host, Order, Reply
from ray_de.runtime.remote import fetch

GATHER_SECONDS = 0.05
HALT_SECONDS = 2.0


_OPTIONS: dict[str, Any] = {
    "num_cpus": 0,  # actors that held every CPU would starve the tasks, or each other
    "scheduling_strategy": "SPREAD",
    "enable_task_events": False,
}


@ray.remote(**_OPTIONS)
class IslandActor:
    # Not __init__, whose errors would reach the driver only as the actor's death.
    def open(self, parcel: Parcel, indices: Iterable[int]) -> None:
        self._host = Host(parcel.open(), indices)

    def obey(self, order: bytes) -> bytes:
        # Ray's own serialiser takes milliseconds over so many small arrays.
        return pickle.dumps(self._host.obey(pickle.loads(order)))

    def halt(self) -> list[Report]:
        return self._host.halt()


class ActorHosts:
    def __init__(self, count: int, spares: list[Any] | None) -> None:
        """Actors come from ``spares`` if it has any, and go there afterwards."""
        self._spares = spares
        new = IslandActor.remote  # type: ignore[attr-defined]
        self._actors: list[Any] = [spares.pop() if spares else new() for _ in range(count)]
        self._busy: dict[ray.ObjectRef[Any], int] = {}
        self._halted = False

    def open(self, setup: Parcel, islands: int) -> None:
        shared, count = ray.put(setup), len(self)
        fetch(
            [
                actor.open.remote(shared, range(i, islands, count))
                for i, actor in enumerate(self._actors)
            ]
        )

    def __len__(self) -> int:
        return len(self._actors)

    def send(self, host: int, order: Order) -> None:
        self._busy[self._actors[host].obey.remote(pickle.dumps(order))] = host

    def receive(self) -> dict[int, list[Reply]]:
        # Hosts tend to finish together, and one answered early only takes its CPU from the rest.
        calls = list(self._busy)
        ready = ray.wait(calls, num_returns=len(calls), timeout=GATHER_SECONDS)[0]
        return dict(zip([self._busy.pop(call) for call in ready], map(pickle.loads, fetch(ready))))

    def halt(self) -> list[Report]:
        halts = [actor.halt.remote() for actor in self._actors]
        calls = [*self._busy, *halts]
        # An actor deep in a slow evaluation is not waited for.
        ready = set(ray.wait(calls, num_returns=len(calls), timeout=HALT_SECONDS)[0])
        self._halted = len(ready) == len(calls)
        orders = map(pickle.loads, fetch([call for call in self._busy if call in ready]))
        last = fetch([call for call in halts if call in ready])
        return [reply.report for replies in orders for reply in replies] + [
            report for reports in last for report in reports
        ]

    def close(self) -> None:
        if self._spares is not None and self._halted:
            self._spares += self._actors
        else:
            for actor in self._actors:
                ray.kill(actor)
