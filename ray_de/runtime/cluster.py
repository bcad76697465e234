"""Which Ray a run uses: the one at an address, the caller's own, or an embedded one."""

import contextlib
import logging
import os
import signal
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import ray

from ray_de.runtime.embedded import (
    NO_TELEMETRY,
    EmbeddedRay,
    environment,
    on_loopback,
    reread_credentials,
)


@dataclass(frozen=True)
class Cluster:
    cpus: int  # real ones, however many an embedded Ray has made room for
    environment: dict[str, str]  # variables to pass to the objective
    spare_actors: list[Any] | None = None  # only an embedded Ray is ours to leave them in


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
    def use(self, address: str | None, workers: int) -> Iterator[Cluster]:
        with self._lock:
            self._ensure(address, workers)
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

    def _ensure(self, address: str | None, workers: int) -> None:
        if ray.is_initialized() and _identity() != self._identity:
            if self._embedded:  # the caller has shut it down, and started their own
                self._embedded.forget()
            self._embedded = self._address = self._identity = None
            _check_same_cluster(address)
            return
        address = address or os.environ.get("RAY_ADDRESS") or None
        address = None if address == "local" else address
        has_room = not self._embedded or self._embedded.cpus >= workers
        if ray.is_initialized() and address == self._address and (has_room or self._users):
            return
        if self._users:
            raise RuntimeError("another run in this process is using a different Ray cluster")
        self._disconnect()
        with _keeping_sigterm_handler():
            if address is None:
                self._embedded = EmbeddedRay(max(machine_cpus(), workers))
            else:
                _join(address)
        self._address, self._identity = address, _identity()

    def _disconnect(self) -> None:
        if self._embedded:
            self._embedded.stop()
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


@contextlib.contextmanager
def _keeping_sigterm_handler() -> Iterator[None]:
    """``ray.init`` replaces it, which a library should not do to its caller."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


connection = _Connection()
