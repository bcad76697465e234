"""The Ray task that evaluates points."""

import contextlib
import functools
import pickle
import threading
from collections.abc import Iterator
from time import monotonic, sleep
from typing import Any

import ray

from ray_de.core.evaluations import Evaluations, Request
from ray_de.evaluation.outputs import Output, Score
from ray_de.evaluation.sandbox.supervisor import Supervisor

SEND_SECONDS = 0.4
IDLE_SECONDS = 60.0

Finished = list[tuple[Evaluations, Output | None]]


class _Resident:
    """The supervisor that a Ray worker keeps from task to task."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._assignment: str | None = None
        self._supervisor: Supervisor | None = None
        self._last_used = monotonic()
        threading.Thread(target=self._retire_when_idle, daemon=True).start()

    @contextlib.contextmanager
    def supervisor(self, assignment: Any) -> Iterator[Supervisor]:
        with self._lock:
            if self._supervisor is None or self._assignment != assignment.hex():
                self._close()
                self._supervisor, self._assignment = (
                    Supervisor(*ray.get(assignment)),
                    assignment.hex(),
                )
            try:
                yield self._supervisor
            except BaseException:
                self._close()
                raise
            self._last_used = monotonic()

    def _retire_when_idle(self) -> None:
        """Ray's workers outlive a run, and should not hold its data for ever."""
        while True:
            sleep(IDLE_SECONDS / 4)
            with self._lock:
                if monotonic() - self._last_used > IDLE_SECONDS:
                    self._close()

    def _close(self) -> None:
        if self._supervisor:
            self._supervisor.close()
        self._supervisor = None


@functools.cache
def _resident() -> _Resident:
    return _Resident()


def evaluate(assignment: list[Any], points: bytes, bar: Score) -> Iterator[bytes]:
    """Streams each result soon after its end, whatever becomes of the points after it.

    The assignment's reference is in a list, so that Ray does not unpack it for every task.
    """
    request: Request = pickle.loads(points)
    finished: Finished = []
    sent = monotonic()
    with _resident().supervisor(assignment[0]) as supervisor:
        for row in range(len(request.ids)):
            for result in supervisor.evaluate(request.row(row), bar):
                finished += [result] if result else []
                if finished and monotonic() - sent >= SEND_SECONDS:
                    yield pickle.dumps(finished)
                    finished, sent = [], monotonic()
    if finished:
        yield pickle.dumps(finished)


def evaluate_one(assignment: list[Any], point: bytes, bar: Score) -> bytes:
    (finished,) = evaluate(assignment, point, bar)
    return finished
