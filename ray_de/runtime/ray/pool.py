"""Keeping a number of evaluations running as Ray tasks."""

import math
import pickle
from collections import deque
from typing import Any, Protocol

import numpy as np
import ray

from ray_de.core.arrays import Floats
from ray_de.core.evaluations import Evaluations, Paid, Request
from ray_de.core.failure import Failure
from ray_de.evaluation.outputs import Output, Score
from ray_de.evaluation.sandbox.supervisor import SupervisorSettings
from ray_de.evaluation.shipping.payload import Payload
from ray_de.runtime.ray import worker
from ray_de.runtime.ray.calls import GIVEN_UP, Losses, Lost, cancel, fetch, finished, task_options
from ray_de.runtime.ray.cluster import Capacity
from ray_de.settings import Workers

SHORTEST_TASK, LONGEST_TASK = 0.03, 2.0  # seconds of evaluations that one task is given
STEADY_SPREAD = 0.25  # of the typical time; within it, a long task ends when it is expected to
OVERHEAD_SECONDS = 0.0005  # of an evaluation within a task

_evaluate: Any = ray.remote(num_returns="streaming")(worker.evaluate)
_evaluate_one: Any = ray.remote(worker.evaluate_one)  # a stream costs Ray a further message


class Shelf(Protocol):
    @property
    def bar(self) -> Score: ...

    def add(self, output: Output) -> None: ...


class TaskPool:
    """Evaluations start in the order in which they were submitted. Short ones share a task."""

    def __init__(
        self,
        payload: Payload,
        terms: SupervisorSettings,
        workers: Workers,
        room: Capacity,
        shelf: Shelf | None,
    ) -> None:
        self._assignment, self._room, self._shelf = ray.put((payload, terms)), room, shelf
        self._several, self._one = (
            task.options(**task_options(workers)) for task in (_evaluate, _evaluate_one)
        )
        self._queue: deque[tuple[int, Floats]] = deque()
        self._running: dict[Any, dict[int, Floats]] = {}  # each task's unanswered points, by id
        self._losses = Losses()
        self._typical_seconds = self._spread = math.inf
        self._per_task = 0  # once above 1, it stays until more is queued

    @property
    def busy(self) -> bool:
        return bool(self._running)

    @property
    def room(self) -> int:
        """How many more points could start at once."""
        free = self._room.size - len(self._running)
        return max(free * self._as_many_as_take(SHORTEST_TASK) - len(self._queue), 0)

    def submit(self, requests: list[Request]) -> None:
        for request in requests:
            self._queue.extend(zip(map(int, request.ids), request.x))
        self._per_task = 0 if requests else self._per_task
        self._fill()

    def collect(self, timeout: float) -> list[Paid]:
        """Finished evaluations, after waiting up to ``timeout`` for one."""
        paid = [
            each for task in finished(list(self._running), timeout) for each in self._read(task)
        ]
        self._fill()
        return paid

    def close(self) -> None:
        tasks, self._running = list(self._running), {}
        self._queue.clear()
        cancel(tasks)

    def _as_many_as_take(self, seconds: float) -> int:
        return max(int(seconds / (self._typical_seconds + OVERHEAD_SECONDS)), 1)

    def _even_share(self) -> int:
        """The points per task that give each worker as few tasks as may be, all of one length."""
        is_steady = self._spread <= STEADY_SPREAD * (self._typical_seconds + OVERHEAD_SECONDS)
        most = self._as_many_as_take(LONGEST_TASK if is_steady else SHORTEST_TASK)
        each = math.ceil(
            (len(self._queue) + sum(map(len, self._running.values()))) / self._room.size
        )
        return math.ceil(each / math.ceil(each / most))

    def _note_time(self, seconds: float) -> None:
        if self._typical_seconds == math.inf:  # one time alone says nothing of their spread
            self._typical_seconds, self._spread = seconds, seconds / 2
        typical = self._typical_seconds
        self._spread += 0.1 * (abs(seconds - typical) - self._spread)
        self._typical_seconds = typical + 0.1 * (seconds - typical)

    def _fill(self) -> None:
        size, losses = self._room.size, self._losses
        while self._queue and len(self._running) < size:
            if losses.must_wait(self._queue[0][0], self._running.values()):
                return
            if self._per_task <= 1 and self._typical_seconds < math.inf:
                self._per_task = self._even_share()
            points = dict([self._queue.popleft()])
            while self._queue and len(points) < self._per_task:
                if losses.must_wait(self._queue[0][0], [points]):
                    break
                points.update([self._queue.popleft()])
            request = Request(np.array(list(points)), np.array(list(points.values())))
            bar = self._shelf.bar if self._shelf else (0.0, 0.0)
            task = self._one if len(points) == 1 else self._several
            self._running[task.remote([self._assignment], pickle.dumps(request), bar)] = points

    def _read(self, task: Any) -> list[Paid]:
        points, paid = self._running[task], []
        try:
            call = task if isinstance(task, ray.ObjectRef) else next(task)
            results: worker.Finished = pickle.loads(fetch(call))
        except (Lost, StopIteration):
            return self._rerun(self._running.pop(task))
        for answers, output in results:
            paid.append(Paid(points.pop(int(answers.ids[0]))[None], answers))
            self._note_time(float(np.sum(answers.seconds)))
            if output and self._shelf:
                self._shelf.add(output)
        if not points:
            del self._running[task]
        return paid

    def _rerun(self, points: dict[int, Floats]) -> list[Paid]:
        """Only the one whose turn it was is blamed for a lost worker."""
        suspect, paid = next(iter(points)), []
        self._losses[suspect] += 1
        if self._losses.is_given_up(suspect):
            failure = Failure.crashed(GIVEN_UP)
            paid = [
                Paid(
                    points.pop(suspect)[None], Evaluations.all_failed(np.array([suspect]), failure)
                )
            ]
        self._queue.extendleft(reversed(points.items()))
        return paid
