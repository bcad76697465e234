"""Which Ray a run uses: the one at an address, the caller's own, or an embedded one."""

import contextlib
import math
import os
import signal
import threading
from collections.abc import Iterator

import ray

from ray_de.core.warning import warn
from ray_de.runtime.ray import private
from ray_de.runtime.ray.cluster import Cluster
from ray_de.runtime.ray.embedded import EmbeddedRay
from ray_de.runtime.ray.joining import ON_A_NODE, join
from ray_de.settings import Workers


def machine_cpus() -> int:
    """The CPUs that this process may use, by its affinity, its container and its SLURM job."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, int(min(allowed or 1, private.cpu_count(), _allocated_cpus())))


def _allocated_cpus() -> float:
    """A SLURM job's share of the CPUs. Without cgroups, SLURM does not hold it to that."""
    given = os.environ.get("SLURM_CPUS_ON_NODE") or os.environ.get("SLURM_CPUS_PER_TASK") or ""
    return int(given) if given.isdigit() else math.inf


class _Connection:
    """The process's one Ray connection. It stays between runs, since a start takes seconds."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._embedded: EmbeddedRay | None = None
        self._address: str | None = None
        self._identity: tuple[str, str] | None = None

    @contextlib.contextmanager
    def use(self, address: str | None, workers: Workers) -> Iterator[Cluster]:
        """The cluster for one run or campaign, which is started or joined if need be."""
        if workers.n and private.is_client():  # it cannot stream a task's results
            raise ValueError(
                "workers and campaigns cannot run through Ray Client (ray://). "
                f"In place of that connection, {ON_A_NODE}"
            )
        asked = math.ceil(workers.n * workers.cpus)
        with self._lock:
            self._ensure(address, int(min(asked, _allocated_cpus())))
            self._users += 1
        try:
            own = self._embedded
            if not own:
                yield Cluster()
                return
            if asked > _allocated_cpus():
                warn(f"The workers ask for {asked} CPUs, and share this SLURM job's {own.cpus}.")
            cluster = Cluster(machine_cpus(), own.environment_changes(), own.spare_actors)
            cluster.leave_devices_to_ray(workers)
            yield cluster
        finally:
            with self._lock:
                self._users -= 1

    def _ensure(self, address: str | None, cpus: int) -> None:
        if ray.is_initialized() and _identity() != self._identity:  # the caller's own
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
        with _sigterm_left_alone():
            if address is None:
                self._embedded = EmbeddedRay.start(max(machine_cpus(), cpus))
            else:
                join(address)
        self._address = address
        self._identity = _identity()

    def _disconnect(self) -> None:
        ray.shutdown()
        self._embedded = self._address = self._identity = None


@contextlib.contextmanager
def _sigterm_left_alone() -> Iterator[None]:
    """Keep our handler or the caller's. Ray would replace it, and print a native stack trace."""
    handler = signal.getsignal(signal.SIGTERM)
    with private.without_sigterm_handler():
        yield
    if handler is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, handler)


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
