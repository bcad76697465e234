"""Awaiting and cancelling Ray calls, and what it means when one fails."""

import contextlib
import queue
import threading
from time import monotonic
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
MAX_POLLED = 50  # calls, beyond which it is cheaper that each announces its end
POLL_SECONDS = 0.01
SWEEP_SHARE = 0.002  # of the time, for looking at all calls that ought to announce their ends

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


class PendingCalls:
    """Calls to wait for, at a cost for each that does not grow with their number.

    ``ray.wait`` looks at every call that it is given. So where there are many, each announces its
    own end. A stream cannot, but streams hold short jobs, of which each wait finds many ended.
    """

    def __init__(self) -> None:
        self._polled: dict[Any, None] = {}
        self._announcing: set[Any] = set()
        self._announced: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._next_sweep = 0.0

    def add(self, call: Any, among: int) -> None:
        """Add a call, or a stream, to be one of about so many."""
        if among <= MAX_POLLED or not isinstance(call, ray.ObjectRef):
            self._polled[call] = None
            return
        self._announcing.add(call)
        call.future().add_done_callback(lambda _: self._announced.put(call))

    def remove(self, call: Any) -> None:
        self._polled.pop(call, None)
        self._announcing.discard(call)

    def ready(self, timeout: float) -> list[Any]:
        """All that have a result to read, after waiting up to ``timeout`` for the first."""
        if not self._announcing:
            return _ready(list(self._polled), timeout)
        ready = []
        if self._polled:
            ready = _ready(list(self._polled), 0)
            timeout = 0 if ready else min(timeout, POLL_SECONDS)
        with contextlib.suppress(queue.Empty):
            ready.append(self._announced.get(timeout=timeout))
            while True:
                ready.append(self._announced.get_nowait())
        if (start := monotonic()) >= self._next_sweep:
            # A large result whose node is lost before it is fetched may never be announced.
            ready += _ready(list(self._announcing), 0)
            self._next_sweep = start + max(1.0, (monotonic() - start) / SWEEP_SHARE)
        return [each for each in dict.fromkeys(ready) if each in self]

    def __contains__(self, call: object) -> bool:
        return call in self._announcing or call in self._polled


def _ready(calls: list[Any], timeout: float) -> list[Any]:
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
