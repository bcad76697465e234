"""Hosts as Ray actors, spread over the nodes."""

import math
import pickle
from collections import Counter
from time import monotonic
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from ray_de.evaluation.objective import OnEvaluated
from ray_de.evaluation.shipping.payload import Payload
from ray_de.islands.reports import IslandReport
from ray_de.runtime.group import Reply, ResumeState, StepRequest
from ray_de.runtime.ray.calls import kill
from ray_de.runtime.ray.cluster import Cluster
from ray_de.runtime.ray.island_actor import IslandActor
from ray_de.runtime.ray.remote_group import RemoteGroup

GATHER_SECONDS = 0.05
HALT_SECONDS, REBUILD_SECONDS = 2.0, 10.0

_OPTIONS: dict[str, Any] = {
    "num_cpus": 0,  # actors that held every CPU would starve the tasks, or each other
    "enable_task_events": False,
}
_PlainActor: Any = ray.remote(**_OPTIONS)(IslandActor)
_JournallingActor: Any = ray.remote(**_OPTIONS | {"concurrency_groups": {"aside": 1}})(IslandActor)


class ActorHosts:
    """A host for each CPU, as long as there are islands for them."""

    def __init__(
        self,
        cluster: Cluster,
        setup: Payload,
        islands: int,
        reusable: bool,
        on_evaluated: OnEvaluated | None,
    ) -> None:
        self._cluster, self._setup, self._islands = cluster, ray.put(setup), islands
        self._spares = cluster.spare_actors if reusable and not on_evaluated else None
        self._witness = on_evaluated
        self._hosts: list[RemoteGroup] = []
        self._taken: Counter[str] = Counter()  # hosts, by node
        self._halted = False

    def open(self, heritage: ResumeState) -> None:
        self._cpus, self._hosts, self._taken = self._cluster.cpus, [], Counter()
        for host in range(count := min(self._islands, self._cpus)):
            indices = range(host, self._islands, count)
            self._hosts.append(
                RemoteGroup(self._spawn, self._setup, indices, heritage, self._witness)
            )
        self._answers(math.inf)

    def __len__(self) -> int:
        return len(self._hosts)

    def spread_out(self) -> None:
        cpus = self._cluster.cpus
        has_grown, self._cpus = cpus > self._cpus, cpus
        with_own_cpu = (self._taken & self._cluster.cpus_by_node).total()
        if has_grown and with_own_cpu < min(self._islands, cpus):
            heritage = ResumeState.joined(self._ask_all("heritage"))
            self.close()
            self.open(heritage)

    def send(self, host: int, order: StepRequest) -> None:
        self._hosts[host].request("obey", pickle.dumps(order))

    def receive(self) -> dict[int, list[Reply]]:
        # Hosts tend to finish together, and one answered early only takes its CPU from the rest.
        return {host: replies for host, _, replies in self._answers(GATHER_SECONDS)}

    def save(self) -> list[tuple[IslandReport, Any]] | None:
        if any(host.call for host in self._hosts):
            return None
        return [entry for some in self._ask_all("save") for entry in some]

    def halt(self) -> list[IslandReport]:
        # One that is deep in a slow evaluation is not waited for. An idle one may need rebuilding.
        idle = [host for host in self._hosts if not host.call]
        for host in self._hosts:
            host.request("halt")
        answers, deadline = self._answers(HALT_SECONDS), monotonic() + REBUILD_SECONDS
        while any(host.call for host in idle) and monotonic() < deadline:
            answers += self._answers(GATHER_SECONDS)
        self._halted = not any(host.call for host in self._hosts)
        late = [reply.report for _, method, some in answers if method == "obey" for reply in some]
        return late + [report for _, method, some in answers if method == "halt" for report in some]

    def close(self) -> None:
        if self._spares is not None and self._halted:
            self._spares += [host.actor for host in self._hosts]
        else:
            kill([host.actor for host in self._hosts])

    def _spawn(self, lost_on: str) -> tuple[Any, str]:
        kind = _JournallingActor if self._witness else _PlainActor
        if self._cluster.is_embedded:
            return self._spares.pop() if self._spares else kind.remote(), ""
        self._taken -= Counter([lost_on])
        node = self._cluster.emptiest(self._taken, avoid=lost_on)
        self._taken[node] += 1
        there = NodeAffinitySchedulingStrategy(node, soft=True)
        # An actor that asks for nothing at all is placed at random, whatever it prefers.
        return kind.options(scheduling_strategy=there, memory=2**20).remote(), node

    def _ask_all(self, method: str) -> list[Any]:
        for host in self._hosts:
            host.request(method)
        return [result for _, _, result in self._answers(math.inf)]

    def _answers(self, seconds: float) -> list[tuple[int, str, Any]]:
        """Each with its host and method, until all are in or the time is up."""
        answers, deadline = [], monotonic() + seconds
        while calls := {host.call: i for i, host in enumerate(self._hosts) if host.call}:
            timeout = min(max(deadline - monotonic(), 0), GATHER_SECONDS)
            for call in ray.wait(list(calls), num_returns=len(calls), timeout=timeout)[0]:
                if answer := self._hosts[calls[call]].answer():
                    answers.append((calls[call], *answer))
            for host in self._hosts if self._witness else ():
                host.collect()
            if monotonic() >= deadline:
                break
        return answers
