"""Evaluations as Ray tasks."""

import functools
import threading
from collections import deque
from typing import Any

import ray
from ray.exceptions import WorkerCrashedError

from ray_de.core.failure import Failure
from ray_de.core.messages import Answers, Request
from ray_de.evaluation.shipping import Parcel
from ray_de.evaluation.supervisor import Supervisor
from ray_de.runtime.remote import fetch, finished

RERUNS = 3  # of a task whose Ray worker is lost, which is not the objective's doing
IDLE_SECONDS = 60.0


class _Resident:
    """The supervisor that a Ray worker keeps from task to task."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._parcel_id: str | None = None
        self._supervisor: Supervisor | None = None
        self._retirement: threading.Timer | None = None

    def evaluate(self, parcel: Any, request: Request) -> Answers:
        with self._lock:
            if self._retirement:
                self._retirement.cancel()
            if self._supervisor is None or self._parcel_id != parcel.hex():
                self._close()
                self._supervisor, self._parcel_id = Supervisor(ray.get(parcel)), parcel.hex()
            answers = self._supervisor.evaluate(request)
            # Ray's workers outlive a run, and should not hold its data for ever.
            self._retirement = threading.Timer(IDLE_SECONDS, self._retire)
            self._retirement.daemon = True
            self._retirement.start()
            return answers

    def _retire(self) -> None:
        if self._lock.acquire(blocking=False):
            self._close()
            self._lock.release()

    def _close(self) -> None:
        if self._supervisor:
            self._supervisor.close()
        self._supervisor = None


@functools.cache
def _resident() -> _Resident:
    return _Resident()


@ray.remote(max_retries=RERUNS)
def evaluate(parcel: list[Any], request: Request) -> Answers:
    """The parcel's reference is in a list, so that Ray does not unpack it for every task."""
    return _resident().evaluate(parcel[0], request)


class TaskPool:
    """Keeps up to ``size`` evaluations running, in the order in which they were submitted."""

    def __init__(self, parcel: Parcel, size: int) -> None:
        self._parcel, self._size = ray.put(parcel), size
        self._queue: deque[tuple[int, Request]] = deque()
        self._running: dict[Any, tuple[int, Request]] = {}

    def submit(self, island: int, request: Request) -> None:
        self._queue.extend((island, request.row(i)) for i in range(len(request.ids)))
        self._fill()

    def collect(self, timeout: float) -> list[tuple[int, Answers]]:
        """Finished evaluations with their islands, after waiting up to ``timeout`` for one."""
        ended = {call: self._running.pop(call) for call in finished(list(self._running), timeout)}
        self._fill()
        return [(island, _answers(call, request)) for call, (island, request) in ended.items()]

    def close(self) -> None:
        for call in self._running:
            ray.cancel(call)

    def _fill(self) -> None:
        while self._queue and len(self._running) < self._size:
            job = self._queue.popleft()
            self._running[evaluate.remote([self._parcel], job[1])] = job


def _answers(call: Any, request: Request) -> Answers:
    try:
        answers: Answers = fetch([call])[0]
    except WorkerCrashedError:
        cause = f"the Ray worker that ran it was lost {RERUNS + 1} times"
        return Answers.all_failed(request.ids, Failure.crashed(cause))
    return answers
