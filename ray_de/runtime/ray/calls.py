"""Awaiting and cancelling Ray calls, and what it means when one fails."""

import threading
from typing import Any

import ray
from ray import exceptions

from ray_de.core.failure import ClusterError
from ray_de.evaluation.shipping.pickling import CannotShip
from ray_de.evaluation.termination import GRACE_SECONDS
from ray_de.runtime.ray import private

CANCEL_SECONDS = GRACE_SECONDS + 2.0  # a task ends only after its programs have
CANCEL_ATTEMPTS = 14
KILL_SECONDS = 3.0

_LOSSES = (
    exceptions.WorkerCrashedError,
    exceptions.NodeDiedError,
    exceptions.RayActorError,
    exceptions.ObjectLostError,
    exceptions.OutOfMemoryError,
    exceptions.TaskCancelledError,  # by a signal to its worker
)


class Lost(Exception):
    """The process or node that had a call is gone. The cluster is still there."""


def finished(calls: list[Any], timeout: float | None) -> list[Any]:
    """All calls that have ended, after waiting up to ``timeout`` for the first."""
    ready, waiting = ray.wait(calls, timeout=timeout)
    if ready and waiting:
        ready += ray.wait(waiting, num_returns=len(waiting), timeout=0)[0]
    return ready


def fetch(call: Any) -> Any:
    """A call's result. Ray's errors become ``Lost``, ``CannotShip`` or ``ClusterError``."""
    try:
        return ray.get(call)
    except exceptions.RayError as error:
        cause = getattr(error, "cause", None)
        if isinstance(cause, CannotShip):
            raise cause from None
        if private.is_missing_module(error, "ray_de"):
            raise CannotShip("ray-de is not installed on every node; install it there") from None
        if isinstance(error, _LOSSES):
            raise Lost from error
        if isinstance(error, exceptions.RayTaskError):
            raise
        raise ClusterError(f"Ray has failed ({type(error).__name__}: {error})") from error


def cancel(tasks: list[Any]) -> None:
    """Cancel tasks, and wait a moment for them to end.

    Ray forgets a cancellation that reaches a worker just as the task starts, so it is repeated.
    """
    endings = [task if isinstance(task, ray.ObjectRef) else task.completed() for task in tasks]
    for _ in range(CANCEL_ATTEMPTS):
        if not endings:
            return
        for ending in endings:
            ray.cancel(ending)
        timeout = CANCEL_SECONDS / CANCEL_ATTEMPTS
        _, endings = ray.wait(endings, num_returns=len(endings), timeout=timeout)


def kill(actors: list[Any]) -> None:
    """Kill actors, without waiting for ever for a head that the same signal has ended."""
    killing = threading.Thread(target=lambda: list(map(ray.kill, actors)), daemon=True)
    killing.start()
    killing.join(KILL_SECONDS + len(actors) / 100)
