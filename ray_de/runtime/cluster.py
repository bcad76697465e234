"""Which Ray a run uses: the one at an address, the caller's own, or an embedded one."""

import contextlib
import logging
import math
import os
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from unittest import mock

import ray

from ray_de.runtime.embedded import (
    NO_TELEMETRY,
    EmbeddedRay,
    environment,
    on_loopback,
    reread_credentials,
)
from ray_de.settings import Workers


@dataclass(frozen=True)
class Cluster:
    cpus: int  # real ones, however many an embedded Ray has made room for
    environment: dict[str, str]  # variables to pass to the objective
    spare_actors: list[Any] | None = None  # only an embedded Ray is ours to leave them in

    def room_for(self, workers: Workers) -> int:
        """How many evaluations to run at once. Refuses a demand that no node can ever meet."""
        nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]  # type: ignore[no-untyped-call]
        demand = workers.demand
        fits = [
            min((n.get(r, 0) // amount for r, amount in demand.items()), default=math.inf)
            for n in nodes
        ]
        if not any(fits) and not _can_grow(demand):
            most = {name: max(node.get(name, 0) for node in nodes) for name in demand}
            raise ValueError(
                f"workers: each evaluation asks for {demand}, and no node has more than {most}. "
                "Ask for less, or use a cluster that was started with these resources"
            )
        if workers.n > 0:
            return workers.n
        return max(1, int(min(sum(fits), self.cpus / (workers.cpus or 1))))


def _can_grow(demand: dict[str, float]) -> bool:
    """Whether an autoscaler could add a node that meets it."""
    config = ray._private.state.state.get_cluster_config()
    return any(
        group.max_count and all(group.resources.get(name, 0) >= demand[name] for name in demand)
        for group in (config.node_group_configs if config else ())
    )


def machine_cpus() -> int:
    """The CPUs that this process may use, by its affinity and its container's quota."""
    from ray._private.utils import get_num_cpus

    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with environment({"RAY_DISABLE_DOCKER_CPU_WARNING": "1"}):
        return max(1, min(allowed or 1, int(get_num_cpus())))


class _Connection:
    """A process has one Ray connection. Ours stays between runs, since a start takes seconds."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._embedded: EmbeddedRay | None = None
        self._address: str | None = None
        self._identity: tuple[str, str] | None = None

    @contextlib.contextmanager
    def use(self, address: str | None, cpus: int) -> Iterator[Cluster]:
        with self._lock:
            self._ensure(address, cpus)
            self._users += 1
        try:
            if self._embedded:
                yield Cluster(
                    machine_cpus(),
                    self._embedded.environment_changes(),
                    self._embedded.spare_actors,
                )
            else:
                yield Cluster(max(1, int(ray.cluster_resources().get("CPU", 1))), {})
        finally:
            with self._lock:
                self._users -= 1

    def _ensure(self, address: str | None, cpus: int) -> None:
        if ray.is_initialized() and _identity() != self._identity:
            self._embedded = self._address = self._identity = None
            _check_same_cluster(address)
            return
        address = address or os.environ.get("RAY_ADDRESS") or None
        address = None if address == "local" else address
        has_room = not self._embedded or self._embedded.cpus >= cpus
        if ray.is_initialized() and address == self._address and (has_room or self._users):
            return
        if self._users:
            raise RuntimeError("another run in this process is using a different Ray cluster")
        self._disconnect()
        # ray.init would replace our handler of SIGTERM, or the caller's.
        with mock.patch("ray._private.utils.set_sigterm_handler"):
            if address is None:
                self._embedded = EmbeddedRay(max(machine_cpus(), cpus))
            else:
                _join(address)
        self._address, self._identity = address, _identity()

    def _disconnect(self) -> None:
        ray.shutdown()
        self._embedded = self._address = self._identity = None


def _join(address: str) -> None:
    is_local = address.startswith(("127.", "localhost:"))
    with environment(NO_TELEMETRY), on_loopback() if is_local else contextlib.nullcontext():
        reread_credentials()
        ray.init(address=address, logging_level=logging.ERROR)


def _identity() -> tuple[str, str]:
    context = ray.get_runtime_context()
    return context.get_node_id(), context.get_job_id()


def _check_same_cluster(address: str | None) -> None:
    joined = ray.get_runtime_context().gcs_address
    if address not in (None, "auto", joined):
        raise ValueError(
            f"address is {address!r}, but this process has already joined the Ray at {joined}; "
            "leave address out, or call ray.shutdown() first"
        )


connection = _Connection()
