"""A run's islands in Ray actors, spread over the nodes."""

import math
import pickle
from collections import Counter
from time import monotonic
from typing import Any, NamedTuple

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from ray_de.core.evaluations import OnEvaluated
from ray_de.evaluation.shipping.payload import Payload
from ray_de.islands.history import IslandReport
from ray_de.runtime.group import ResumeState, SavedIslands, StepReply, StepRequest
from ray_de.runtime.ray.calls import kill
from ray_de.runtime.ray.cluster import Cluster, CpuRequest
from ray_de.runtime.ray.connection import machine_cpus
from ray_de.runtime.ray.island_actor import COLLECT_THREAD, ActorHandle, IslandActor
from ray_de.settings import Workers

GATHER_SECONDS = 0.05
HALT_SECONDS = 2.0
REBUILD_SECONDS = 10.0

_OPTIONS: dict[str, Any] = {
    "num_cpus": 0,  # actors that held every CPU would starve the tasks, or each other
    "enable_task_events": False,
}
_WITH_THREAD = _OPTIONS | {"concurrency_groups": {COLLECT_THREAD: 1}}
_PlainActor: Any = ray.remote(**_OPTIONS)(IslandActor)
_JournallingActor: Any = ray.remote(**_WITH_THREAD)(IslandActor)


class _CallResult(NamedTuple):
    group: int
    method: str
    value: Any


class ActorGroups:
    """An actor for each CPU, as long as there are islands for them.

    Island ``i`` lives in group ``i % len(groups)``. A group has one request at a time.

    An actor keeps an autoscaler from removing its node. So if workers do the evaluating, the actors
    fill the driver's node first. Otherwise they are spread, and ask for a CPU for each island.

    Args:
        setup: The ``GroupSetup``.
        runs_users_code: Whether the actors import code of the user's. Then they are not kept for
            later runs, which could get a stale copy of it.
        journal: Is handed the evaluations that the actors make.
    """

    def __init__(
        self,
        cluster: Cluster,
        setup: Payload,
        islands: int,
        workers: Workers,
        runs_users_code: bool,
        journal: OnEvaluated | None,
    ) -> None:
        self._cluster = cluster
        self._setup = ray.put(setup)
        self._islands = islands
        self._workers = workers
        self._cpu_request = CpuRequest(cluster, 0 if workers.n else islands)
        self._journal = journal
        self._spares = None if runs_users_code or journal else cluster.spare_actors
        self._handles: list[ActorHandle] = []
        self._actors_by_node: Counter[str] = Counter()
        self._cpus = 0  # as last counted
        self._has_halted = False

    def __len__(self) -> int:
        return len(self._handles)

    def open(self, resume: ResumeState) -> None:
        """Start the actors, and wait until they are ready."""
        if not self._workers.n:
            self._cpu_request.wait_for_a_cpu(self._workers.node_timeout)
        self._start_actors(resume)

    def spread_out(self) -> None:
        """Between epochs, deal the islands out anew if that puts further CPUs to work."""
        cpus = self._count_cpus()
        has_grown = cpus > self._cpus
        self._cpus = cpus
        with_own_cpu = (self._actors_by_node & self._cluster.cpus_by_node).total()
        if has_grown and with_own_cpu < min(self._islands, cpus):
            resume = ResumeState.merge(self._call_all("resume_state"))
            self._end_actors()
            self._start_actors(resume)

    def send(self, group: int, request: StepRequest) -> None:
        self._handles[group].enqueue("step", pickle.dumps(request))

    def receive(self) -> dict[int, list[StepReply]]:
        """The replies of the groups that have finished their step, after a short wait."""
        # Groups tend to finish together, and one answered early only takes its CPU from the rest.
        return {result.group: result.value for result in self._results(GATHER_SECONDS)}

    def save(self) -> SavedIslands | None:
        """The islands' states, or None while an actor is at work."""
        if any(handle.call for handle in self._handles):
            return None
        return [entry for saved in self._call_all("save") for entry in saved]

    def halt(self) -> list[IslandReport]:
        """End the open generations, and give every report that has not been received."""
        # One that is deep in a slow evaluation is not waited for. An idle one may need rebuilding.
        idle = [handle for handle in self._handles if not handle.call]
        for handle in self._handles:
            handle.enqueue("halt")
        results = self._results(HALT_SECONDS)
        deadline = monotonic() + REBUILD_SECONDS
        while any(handle.call for handle in idle) and monotonic() < deadline:
            results += self._results(GATHER_SECONDS)
        self._has_halted = not any(handle.call for handle in self._handles)
        late = [reply.report for each in results if each.method == "step" for reply in each.value]
        return late + [report for each in results if each.method == "halt" for report in each.value]

    def close(self) -> None:
        self._cpu_request.withdraw()
        self._end_actors()

    def _start_actors(self, resume: ResumeState) -> None:
        self._cpus = self._count_cpus()
        self._handles = []
        self._actors_by_node = Counter()
        count = min(self._islands, max(self._cpus, 1))
        for group in range(count):
            indices = range(group, self._islands, count)
            handle = ActorHandle(self._spawn, self._setup, indices, resume, self._journal)
            self._handles.append(handle)
        self._results(math.inf)

    def _end_actors(self) -> None:
        actors = [handle.actor for handle in self._handles]
        if self._spares is not None and self._has_halted:
            self._spares += actors
        else:
            kill(actors)

    def _count_cpus(self) -> int:
        return self._cluster.machine_cpus or self._cpus_by_node().total()

    def _cpus_by_node(self) -> Counter[str]:
        """The CPUs that actors may use. A head that takes no evaluations still takes islands."""
        cpus = self._cluster.cpus_by_node
        if self._workers.n and not cpus[_drivers_node()]:
            cpus[_drivers_node()] = machine_cpus()
        return cpus

    def _choose_node(self, avoid: str) -> str:
        """The driver's node while that has room, or where an actor has the most of a CPU."""
        cpus = self._cpus_by_node()
        taken = self._actors_by_node
        if self._workers.n and taken[_drivers_node()] < cpus[_drivers_node()]:
            return _drivers_node()
        return max(cpus, key=lambda n: (cpus[n] > 0, n != avoid, cpus[n] / (taken[n] + 1)))

    def _spawn(self, lost_on: str) -> tuple[Any, str]:
        kind = _JournallingActor if self._journal else _PlainActor
        if self._cluster.is_embedded:
            return (self._spares.pop() if self._spares else kind.remote()), ""
        self._actors_by_node -= Counter([lost_on])
        node = self._choose_node(avoid=lost_on)
        self._actors_by_node[node] += 1
        there = NodeAffinitySchedulingStrategy(node, soft=True)
        # An actor that asks for nothing at all is placed at random, whatever it prefers.
        return kind.options(scheduling_strategy=there, memory=2**20).remote(), node

    def _call_all(self, method: str) -> list[Any]:
        for handle in self._handles:
            handle.enqueue(method)
        return [result.value for result in self._results(math.inf)]

    def _results(self, seconds: float) -> list[_CallResult]:
        """The calls' results, until all are in or the time is up."""
        results = []
        deadline = monotonic() + seconds
        while groups := {handle.call: i for i, handle in enumerate(self._handles) if handle.call}:
            timeout = min(max(deadline - monotonic(), 0), GATHER_SECONDS)
            ended, _ = ray.wait(list(groups), num_returns=len(groups), timeout=timeout)
            for call in ended:
                if result := self._handles[groups[call]].take_result():
                    results.append(_CallResult(groups[call], *result))
            if self._journal:
                for handle in self._handles:
                    handle.collect()
            self._cpu_request.refresh()
            if monotonic() >= deadline:
                break
        return results


def _drivers_node() -> str:
    return ray.get_runtime_context().get_node_id()
