"""Starting, awaiting and cancelling Ray calls, and what it means when one fails."""

import threading
from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any

import ray
from ray import exceptions

from ray_de.core.failure import ClusterTrouble
from ray_de.evaluation.shipping.payload import CannotShip
from ray_de.settings import Workers

RERUNS = 3  # of work whose Ray worker is lost, which is seldom the objective's doing
GIVEN_UP = f"its Ray worker or node was lost {RERUNS + 1} times"
CANCEL_SECONDS = 3.0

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


class Losses(Counter[Hashable]):
    """How often each piece of work was on a lost worker.

    Work that kills its node takes innocent work with it. So a last attempt runs with nothing
    else in flight, and only what is lost even then is given up.
    """

    def must_run_alone(self, piece: Hashable) -> bool:
        return self[piece] == RERUNS

    def is_given_up(self, piece: Hashable) -> bool:
        return self[piece] > RERUNS

    def must_wait(self, piece: Hashable, in_flight: Iterable[Iterable[Hashable]]) -> bool:
        """``in_flight`` has each task's pieces; what runs alone is the first of the first."""
        if not self or (first := next(iter(in_flight), None)) is None:
            return False
        return any(map(self.must_run_alone, (piece, next(iter(first)))))


def task_options(workers: Workers) -> dict[str, Any]:
    """Without Ray's own retries, which would repeat a task's finished work too, unseen."""
    return {
        "num_cpus": workers.cpus,
        "num_gpus": workers.gpus,
        "resources": dict(workers.resources or {}),
        "max_retries": 0,
        "enable_task_events": False,
    }


def finished(calls: list[Any], timeout: float | None) -> list[Any]:
    """All calls that have ended, after waiting up to ``timeout`` for the first."""
    ready, waiting = ray.wait(calls, timeout=timeout)
    if ready and waiting:
        ready += ray.wait(waiting, num_returns=len(waiting), timeout=0)[0]
    return ready


def fetch(call: Any) -> Any:
    try:
        return ray.get(call)
    except exceptions.RayError as error:
        if isinstance(cause := getattr(error, "cause", None), CannotShip):
            raise cause from None
        if "No module named 'ray_de'" in str(error):
            raise CannotShip("ray-de is not installed on every node; install it there") from None
        if isinstance(error, _LOSSES):
            raise Lost from error
        if isinstance(error, exceptions.RayTaskError):
            raise
        raise ClusterTrouble(f"Ray has failed ({type(error).__name__}: {error})") from error


def cancel(tasks: list[Any]) -> None:
    for task in tasks:
        ray.cancel(task)
    endings = [task if isinstance(task, ray.ObjectRef) else task.completed() for task in tasks]
    if endings:
        ray.wait(endings, num_returns=len(endings), timeout=CANCEL_SECONDS)


def kill(actors: list[Any]) -> None:
    """Ray waits for its head's answer, and the signal that ends a run may have ended the head."""
    killing = threading.Thread(target=lambda: list(map(ray.kill, actors)), daemon=True)
    killing.start()
    killing.join(CANCEL_SECONDS + len(actors) / 100)
