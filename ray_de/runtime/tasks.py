"""Keeping a number of evaluations running as Ray tasks."""

import math
import pickle
from collections import Counter, deque
from typing import Any, Protocol

import numpy as np
import ray
from ray.exceptions import RayError, RayTaskError

from ray_de.core.arrays import Floats
from ray_de.core.failure import Failure
from ray_de.core.messages import Answers, Paid, Request
from ray_de.evaluation.outputs import Output, Score
from ray_de.evaluation.shipping import Parcel
from ray_de.evaluation.supervisor import Terms
from ray_de.runtime import worker
from ray_de.runtime.remote import fetch, finished
from ray_de.settings import Workers

RERUNS = 3  # of an evaluation whose Ray worker is lost, which is not the objective's doing
SHORTEST_TASK, LONGEST_TASK = 0.02, 0.5  # seconds of evaluations that one task is given
OVERHEAD_SECONDS = 0.0005  # of an evaluation within a task
CANCEL_SECONDS = 3.0

# Without Ray's own retries, which would repeat a task's finished evaluations too.
_evaluate: Any = ray.remote(num_returns="streaming", max_retries=0)(worker.evaluate)


class Shelf(Protocol):
    @property
    def bar(self) -> Score: ...

    def add(self, output: Output) -> None: ...


class TaskPool:
    """Evaluations start in the order in which they were submitted. Short ones share a task."""

    def __init__(
        self, parcel: Parcel, terms: Terms, workers: Workers, size: int, shelf: Shelf | None
    ) -> None:
        self._assignment, self._size, self._shelf = ray.put((parcel, terms)), size, shelf
        self._task = _evaluate.options(
            num_cpus=workers.cpus,
            num_gpus=workers.gpus,
            resources=dict(workers.resources or {}),
            enable_task_events=False,
        )
        self._queue: deque[tuple[int, Floats]] = deque()
        self._running: dict[Any, dict[int, Floats]] = {}  # each task's unanswered points, by id
        self._losses: Counter[int] = Counter()
        self._typical_seconds = math.inf

    @property
    def busy(self) -> bool:
        return bool(self._running)

    @property
    def room(self) -> int:
        """How many more points could start at once."""
        free = self._size - len(self._running)
        return max(free * self._as_many_as_take(SHORTEST_TASK) - len(self._queue), 0)

    def submit(self, requests: list[Request]) -> None:
        for request in requests:
            self._queue.extend(zip(map(int, request.ids), request.x))
        self._fill()

    def collect(self, timeout: float) -> list[Paid]:
        """Finished evaluations, after waiting up to ``timeout`` for one."""
        paid = [
            each for task in finished(list(self._running), timeout) for each in self._read(task)
        ]
        self._fill()
        return paid

    def close(self) -> None:
        for task in self._running:
            ray.cancel(task)
        endings, self._running = [task.completed() for task in self._running], {}
        self._queue.clear()
        if endings:
            ray.wait(endings, num_returns=len(endings), timeout=CANCEL_SECONDS)

    def _as_many_as_take(self, seconds: float) -> int:
        return max(int(seconds / (self._typical_seconds + OVERHEAD_SECONDS)), 1)

    def _fill(self) -> None:
        while self._queue and (free := self._size - len(self._running)) > 0:
            # Tasks get smaller as the queue runs out, so that workers finish together.
            count = max(len(self._queue) // (2 * self._size), self._as_many_as_take(SHORTEST_TASK))
            count = min(count, self._as_many_as_take(LONGEST_TASK), -(-len(self._queue) // free))
            points = dict(self._queue.popleft() for _ in range(count))
            request = Request(np.array(list(points)), np.array(list(points.values())))
            bar = self._shelf.bar if self._shelf else (0.0, 0.0)
            self._running[self._task.remote([self._assignment], pickle.dumps(request), bar)] = (
                points
            )

    def _read(self, task: Any) -> list[Paid]:
        points, paid = self._running[task], []
        try:
            results: worker.Finished = pickle.loads(fetch([next(task)])[0])
        except RayTaskError:
            raise
        except (RayError, StopIteration):
            return self._rerun(self._running.pop(task))
        for answers, output in results:
            paid.append(Paid(points.pop(int(answers.ids[0]))[None], answers))
            seconds, typical = float(np.sum(answers.seconds)), self._typical_seconds
            self._typical_seconds = (
                seconds if typical == math.inf else 0.8 * typical + 0.2 * seconds
            )
            if output and self._shelf:
                self._shelf.add(output)
        if not points:
            del self._running[task]
        return paid

    def _rerun(self, points: dict[int, Floats]) -> list[Paid]:
        """Only the one whose turn it was is blamed for a lost worker."""
        suspect, paid = next(iter(points)), []
        self._losses[suspect] += 1
        if self._losses[suspect] > RERUNS:
            failure = Failure.crashed(f"the Ray worker that ran it was lost {RERUNS + 1} times")
            paid = [
                Paid(points.pop(suspect)[None], Answers.all_failed(np.array([suspect]), failure))
            ]
        self._queue.extendleft(reversed(points.items()))
        return paid
