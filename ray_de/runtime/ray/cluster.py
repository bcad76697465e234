"""A cluster's nodes as they come and go, and how much work they have room for."""

import math
import threading
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from time import monotonic, sleep
from typing import Any

import ray
from ray.util.placement_group import PlacementGroup, placement_group, remove_placement_group

from ray_de.core.failure import ClusterError
from ray_de.core.warning import warn
from ray_de.evaluation.shipping.file_bundle import FileBundle
from ray_de.evaluation.shipping.payload import Payload
from ray_de.runtime.ray import private
from ray_de.runtime.ray.calls import KILL_SECONDS
from ray_de.settings import Workers

REFRESH_SECONDS = 1.0
GROWING_SECONDS = 600.0  # after a node has joined, in which an autoscaler may well add more

Resources = dict[str, float]


@dataclass
class Cluster:
    """The Ray that a run uses. The three attributes are set for an embedded Ray only.

    Attributes:
        machine_cpus: The machine's real CPUs, however many Ray was told of.
        environment: Variables to set for the objective. None removes one.
        spare_actors: Where idle island actors are left for later runs.
    """

    machine_cpus: int | None = None
    environment: dict[str, str | None] = field(default_factory=dict)
    spare_actors: list[Any] | None = None
    _nodes: dict[str, Resources] = field(default_factory=dict)
    _next_refresh: float = 0.0

    @property
    def is_embedded(self) -> bool:
        return self.machine_cpus is not None

    @property
    def nodes(self) -> dict[str, Resources]:
        """The resources of the nodes that are alive, by id."""
        if monotonic() >= self._next_refresh:
            listed = ray.nodes()  # type: ignore[no-untyped-call]
            self._nodes = {node["NodeID"]: node["Resources"] for node in listed if node["Alive"]}
            self._next_refresh = math.inf if self.is_embedded else monotonic() + REFRESH_SECONDS
        return self._nodes

    @property
    def cpus(self) -> int:
        return self.machine_cpus or max(1, sum(self.cpus_by_node.values()))

    @property
    def cpus_by_node(self) -> Counter[str]:
        return Counter({id_: int(node.get("CPU", 0)) for id_, node in self.nodes.items()})

    def files_to_send(self, workers: Workers, user_objects: object) -> FileBundle:
        """The files that the nodes get: those that were chosen, or those that the objects name."""
        if self.is_embedded:
            return FileBundle({}, [])
        if workers.files is None:
            return FileBundle.needed_by(user_objects)
        return FileBundle.of(map(Path, workers.files))

    def prepare(self, payload: Payload, files: FileBundle) -> Payload:
        """Add what the payload needs here: the environment, or the user's files."""
        if self.is_embedded:
            return replace(payload, environment=self.environment)
        return payload.for_other_machines(files)

    def leave_devices_to_ray(self, workers: Workers) -> None:
        """Keep the script's environment from replacing the devices that Ray gives each task."""
        for name in map(private.device_variable, accelerators(workers)):
            if name and name in self.environment:
                del self.environment[name]
                warn(
                    f"{name} has changed since Ray started. The workers share the devices that Ray "
                    "found then. To use others, call ray.shutdown() first."
                )


def accelerators(workers: Workers) -> set[str]:
    """The resources of a worker that Ray hands out as single devices, such as GPU and TPU."""
    return workers.demand.keys() & ray.get_runtime_context().get_accelerator_ids().keys()


class _NodeWait:
    """The wait for a node that can do the work. It begins with a warning, and ends in an error."""

    def __init__(self, cluster: Cluster, demand: Resources, seconds: float) -> None:
        self._cluster = cluster
        self._demand = demand
        self._seconds = seconds
        self._deadline: float | None = None

    def check(self, has_node: bool) -> None:
        if has_node:
            self._deadline = None
        elif self._deadline is None:
            self._deadline = monotonic() + self._seconds
            warn(
                f"No node has {self._demand}. Waiting up to {self._seconds:g} s for one to join, "
                "or for an autoscaler to add one."
            )
        elif monotonic() > self._deadline:
            raise ClusterError(
                f"waited {self._seconds:g} s for a node with {self._demand}, and no node has more "
                f"than {_most_of(self._demand, self._cluster)}. Ask for less, add such a node, or "
                "raise the workers' node_timeout"
            )


def _most_of(demand: Resources, cluster: Cluster) -> Resources:
    """The largest amount of each demanded resource that any node has."""
    nodes = cluster.nodes.values()
    return {name: max((node.get(name, 0) for node in nodes), default=0) for name in demand}


class Capacity:
    """How many tasks to keep in flight. A demand that the embedded Ray cannot meet is refused.

    Ray does not tell whether a cluster has an autoscaler, and an autoscaler adds nodes only for
    tasks that wait. So any other Ray is given more tasks than it has room for.

    Attributes:
        workers: How many of the tasks can run on the nodes that were last seen.
    """

    def __init__(self, cluster: Cluster, workers: Workers) -> None:
        self._cluster = cluster
        self._workers = workers
        self._demand = workers.demand
        self._accelerators = accelerators(workers)
        self._limit = workers.n if workers.n > 0 else workers.max_n
        self._wait = _NodeWait(cluster, self._demand, workers.node_timeout)
        self._nodes = cluster.nodes
        self._fitting = self._count_fitting()
        self._growing_until = -math.inf
        self._tasks = 0
        self.workers = self._count_workers()
        if cluster.is_embedded and not self._fitting:
            raise ValueError(
                f"workers: each asks for {self._demand}, and no node has more than "
                f"{_most_of(self._demand, cluster)}. Ask for less, or use a cluster that was "
                "started with these resources"
            )

    @property
    def tasks(self) -> int:
        """The number for the nodes that are there now."""
        if self._cluster.nodes is not self._nodes or not self._tasks:
            self._refresh()
        return self._tasks

    @property
    def expected_workers(self) -> int:
        """How many workers there will be, as far as the settings and the present nodes tell."""
        if self._limit and not self._cluster.is_embedded:
            return self._limit
        return max(self.workers, 1)

    def _refresh(self) -> None:
        self._nodes = self._cluster.nodes
        fitting = self._count_fitting()
        if fitting > self._fitting:
            self._growing_until = monotonic() + GROWING_SECONDS
        self._fitting = fitting
        self.workers = self._count_workers()
        self._tasks = self.workers + self._count_waiting()
        self._wait.check(has_node=fitting > 0)

    def _count_workers(self) -> int:
        if self._workers.n > 0:
            return int(min(self._fitting, self._workers.n))
        by_cpus = max(self._cluster.cpus / (self._workers.cpus or 1), 1)
        return int(min(self._fitting, by_cpus, self._limit or math.inf))

    def _count_waiting(self) -> int:
        """How many tasks to submit beyond those that can run."""
        if self.workers < self._fitting:
            return 0
        if self._cluster.is_embedded:  # so that no worker waits for the driver between two tasks
            return 0 if self._workers.asynchronous else self.workers
        wanted = self._limit - self.workers if self._limit else max(self.workers, 1)
        is_steady = self.workers and monotonic() > self._growing_until
        if self._workers.asynchronous and is_steady:
            return min(wanted, 1)  # a trial that waits was made without the latest results
        return wanted

    def _count_fitting(self) -> float:
        return sum(map(self._fitting_on, self._nodes.values()))

    def _fitting_on(self, node: Resources) -> float:
        counts = [math.inf]
        for name, amount in self._demand.items():
            available = node.get(name, 0)
            if name in self._accelerators and amount < 1:  # a share cannot span two devices
                counts.append(available * ((1 + 1e-9) // amount))
            else:
                counts.append((available + 1e-9) // amount)
        return min(counts)


class CpuRequest:
    """Asks an autoscaler for nodes, one after another, until the cluster has so many CPUs.

    It is for island actors, which reserve no CPU and so never wait for one. The request is a
    placement group of one CPU more than the cluster has, which holds nothing while it waits.
    Ray's ``request_resources`` would replace other programs' requests, and outlast a killed driver.
    """

    def __init__(self, cluster: Cluster, cpus: int) -> None:
        self._cluster = cluster
        self._wanted = 0 if cluster.is_embedded else cpus
        self._group: PlacementGroup | None = None
        self._cpus_seen: int | None = None

    def wait_for_a_cpu(self, seconds: float) -> None:
        wait = _NodeWait(self._cluster, {"CPU": 1.0}, seconds)
        self.refresh()
        while not self._cluster.cpus_by_node.total():
            wait.check(has_node=False)
            sleep(REFRESH_SECONDS / 4)
        self.refresh()

    def refresh(self) -> None:
        """Follow the cluster's size. Once the group fits, it holds every CPU until this call."""
        if not self._wanted:
            return
        cpus = self._cluster.cpus_by_node.total()
        if cpus != self._cpus_seen:
            self.withdraw()
            self._cpus_seen = cpus
            if cpus < self._wanted:
                self._group = placement_group([{"CPU": 1.0}] * (cpus + 1))

    def withdraw(self) -> None:
        """End the request, without waiting for ever for a head that is gone."""
        group, self._group = self._group, None
        if group:
            removal = threading.Thread(target=remove_placement_group, args=[group], daemon=True)
            removal.start()
            removal.join(KILL_SECONDS)
