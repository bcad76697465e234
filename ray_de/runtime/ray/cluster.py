"""A cluster's nodes as they come and go, and how much work they have room for."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from time import monotonic
from typing import Any

import ray

from ray_de.core.failure import ClusterError
from ray_de.core.warning import warn
from ray_de.evaluation.shipping.file_bundle import FileBundle
from ray_de.evaluation.shipping.payload import Payload
from ray_de.runtime.ray import private
from ray_de.settings import Workers

REFRESH_SECONDS = 1.0
PATIENCE_SECONDS = 600.0  # for a node, once all that could do the work are gone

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

    def emptiest_node(self, taken: Counter[str], avoid: str) -> str:
        """The node on which one more actor would have the most of a CPU."""
        cpus = self.cpus_by_node
        return max(cpus, key=lambda n: (cpus[n] > 0, n != avoid, cpus[n] / (taken[n] + 1)))


class Capacity:
    """How many tasks to keep in flight. A demand that no node can ever meet is refused."""

    def __init__(self, cluster: Cluster, workers: Workers) -> None:
        self._cluster = cluster
        self._workers = workers
        self._demand = workers.demand
        self._autoscalers_most = self._fitting_in(private.autoscalers_node_types())
        self._nodes = cluster.nodes
        self._tasks = 0
        self.workers = 0  # how many of the tasks can run on the nodes that were last seen
        self._empty_since = math.inf
        if not (self._autoscalers_most or self._fitting_now()):
            most = {r: max(node.get(r, 0) for node in self._nodes.values()) for r in self._demand}
            raise ValueError(
                f"workers: each asks for {self._demand}, and no node has more than {most}. "
                "Ask for less, or use a cluster that was started with these resources"
            )

    @property
    def tasks(self) -> int:
        """The number for the nodes that are there now."""
        if self._cluster.nodes is not self._nodes or not self._tasks:
            self._nodes = self._cluster.nodes
            fitting = self._fitting_now()
            self._tasks = self._measure(fitting)
            self.workers = int(min(self._tasks, fitting))
        return self._tasks

    @property
    def when_scaled_up(self) -> int:
        """The number once an autoscaler has added all that it may."""
        most = self._autoscalers_most
        return max(self.tasks, int(most) if most < math.inf else 0)

    def _measure(self, fitting: float) -> int:
        self._wait_for_a_node(is_empty=not (fitting or self._autoscalers_most))
        n = self._workers.n
        if n > 0:
            return int(min(n, fitting)) if self._cluster.is_embedded else n
        now = min(fitting, self._cluster.cpus / (self._workers.cpus or 1))
        # An autoscaler adds nodes only for tasks that wait.
        return max(1, int(2 * now if self._autoscalers_most > fitting else now))

    def _wait_for_a_node(self, is_empty: bool) -> None:
        """Warn when no node can do the work, and give up if that lasts."""
        if not is_empty:
            self._empty_since = math.inf
        elif self._empty_since == math.inf:
            self._empty_since = monotonic()
            warn(f"No node is left that has {self._demand}. Waiting for one to join.")
        elif monotonic() - self._empty_since > PATIENCE_SECONDS:
            raise ClusterError(f"no node has had {self._demand} for {PATIENCE_SECONDS:.0f} s")

    def _fitting_now(self) -> float:
        return self._fitting_in([(node, 1) for node in self._nodes.values()])

    def _fitting_in(self, nodes: list[tuple[Resources, float]]) -> float:
        return sum(each * count for node, count in nodes if (each := self._fitting_on(node)))

    def _fitting_on(self, node: Resources) -> float:
        by_resource = ((node.get(r, 0) + 1e-9) // n for r, n in self._demand.items())
        return min(by_resource, default=math.inf)
