"""A cluster's nodes as they come and go, and how much work they have room for."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from time import monotonic
from typing import Any

import ray

from ray_de.core.failure import ClusterTrouble
from ray_de.core.warning import warn
from ray_de.evaluation.shipping.payload import Payload
from ray_de.settings import Workers

LOOK_SECONDS = 1.0
PATIENCE_SECONDS = 600.0  # for a node, once all that could do the work are gone

Resources = dict[str, float]


@dataclass
class Cluster:
    machine_cpus: int | None = None  # of an embedded Ray: the real ones, whatever it has room for
    environment: dict[str, str] = field(default_factory=dict)  # to pass to the objective
    spare_actors: list[Any] | None = None  # only an embedded Ray is ours to leave them in
    _nodes: dict[str, Resources] = field(default_factory=dict)
    _next_look: float = 0.0

    @property
    def is_embedded(self) -> bool:
        return self.machine_cpus is not None

    @property
    def nodes(self) -> dict[str, Resources]:
        """Those that are alive, by id."""
        if monotonic() >= self._next_look:
            listed = ray.nodes()  # type: ignore[no-untyped-call]
            self._nodes = {node["NodeID"]: node["Resources"] for node in listed if node["Alive"]}
            self._next_look = math.inf if self.is_embedded else monotonic() + LOOK_SECONDS
        return self._nodes

    @property
    def cpus(self) -> int:
        return self.machine_cpus or max(1, sum(self.cpus_by_node.values()))

    @property
    def cpus_by_node(self) -> Counter[str]:
        return Counter({id_: int(node.get("CPU", 0)) for id_, node in self.nodes.items()})

    def addressed(self, payload: Payload, user_objects: object) -> Payload:
        if self.is_embedded:
            return replace(payload, environment=self.environment)
        return payload.for_other_machines(user_objects)

    def emptiest(self, taken: Counter[str], avoid: str) -> str:
        """The node on which one more actor would have the most of a CPU."""
        cpus = self.cpus_by_node
        return max(cpus, key=lambda n: (cpus[n] > 0, n != avoid, cpus[n] / (taken[n] + 1)))


class Capacity:
    """How many tasks to keep in flight. A demand that no node can ever meet is refused."""

    def __init__(self, cluster: Cluster, workers: Workers) -> None:
        self._cluster, self._workers, self._demand = cluster, workers, workers.demand
        self._most = self._fitting_in(_autoscalers_nodes())
        self._nodes, self._size, self._empty_since = cluster.nodes, 0, math.inf
        if not (self._most or self._fitting_now()):
            most = {r: max(node.get(r, 0) for node in self._nodes.values()) for r in self._demand}
            raise ValueError(
                f"workers: each asks for {self._demand}, and no node has more than {most}. "
                "Ask for less, or use a cluster that was started with these resources"
            )

    @property
    def size(self) -> int:
        if self._cluster.nodes is not self._nodes or not self._size:
            self._nodes = self._cluster.nodes
            self._size = self._measure(self._fitting_now())
        return self._size

    @property
    def full_size(self) -> int:
        """Once an autoscaler has added all that it may."""
        return max(self.size, int(self._most) if self._most < math.inf else 0)

    def _measure(self, fitting: float) -> int:
        self._watch(is_empty=not (fitting or self._most))
        if (n := self._workers.n) > 0:
            return int(min(n, fitting)) if self._cluster.is_embedded else n
        now = min(fitting, self._cluster.cpus / (self._workers.cpus or 1))
        # An autoscaler adds nodes only for tasks that wait.
        return max(1, int(2 * now if self._most > fitting else now))

    def _watch(self, is_empty: bool) -> None:
        if not is_empty:
            self._empty_since = math.inf
        elif self._empty_since == math.inf:
            self._empty_since = monotonic()
            warn(f"No node is left that has {self._demand}. Waiting for one to join.")
        elif monotonic() - self._empty_since > PATIENCE_SECONDS:
            raise ClusterTrouble(f"no node has had {self._demand} for {PATIENCE_SECONDS:.0f} s")

    def _fitting_now(self) -> float:
        return self._fitting_in([(node, 1) for node in self._nodes.values()])

    def _fitting_in(self, nodes: list[tuple[Resources, float]]) -> float:
        return sum(each * count for node, count in nodes if (each := self._fitting_on(node)))

    def _fitting_on(self, node: Resources) -> float:
        by_resource = ((node.get(r, 0) + 1e-9) // n for r, n in self._demand.items())
        return min(by_resource, default=math.inf)


def _autoscalers_nodes() -> list[tuple[Resources, float]]:
    """The kinds of node that an autoscaler may start, and how many of each."""
    config = ray._private.state.state.get_cluster_config()
    return [
        (dict(group.resources), math.inf if group.max_count < 0 else group.max_count)
        for group in (config.node_group_configs if config else ())
        if group.max_count
    ]
