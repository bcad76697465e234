"""Spreading independent jobs over Ray tasks, in chunks that make scheduling negligible."""

import math
import pickle
from collections import deque
from collections.abc import Hashable, Iterable, Iterator
from time import monotonic
from typing import Any, Generic, Protocol, TypeVar

import ray

from ray_de.evaluation.shipping.payload import Payload
from ray_de.runtime.ray.calls import GIVEN_UP, Losses, Lost, cancel, fetch, finished, task_options
from ray_de.runtime.ray.cluster import Capacity, Cluster
from ray_de.settings import Workers

TASK_SECONDS = 1.0  # about a five-hundredth of that goes on scheduling
NEWS_SECONDS = 0.5

Job = TypeVar("Job", bound=Hashable, contravariant=True)
Product = TypeVar("Product", covariant=True)


class Work(Protocol[Job, Product]):
    def perform(self, job: Job) -> Product: ...

    def failed(self, job: Job, cause: str) -> Product: ...

    def kind(self, job: Job) -> Hashable:
        """Jobs of one kind take about as long."""


_opened: dict[str, Any] = {}  # in a worker: the work that it last did, by its reference


def _perform(work: list[Any], jobs: bytes) -> bytes:
    """Products and their seconds. Jobs that turn out slow leave the rest to other tasks."""
    if (reference := work[0].hex()) not in _opened:
        _opened.clear()
        _opened[reference] = ray.get(work[0]).open()
    done, deadline = [], monotonic() + 2 * TASK_SECONDS
    for job in pickle.loads(jobs):
        if (start := monotonic()) > deadline:
            break
        done.append((_opened[reference].perform(job), monotonic() - start))
    return pickle.dumps(done)


class Farm(Generic[Job, Product]):
    """Jobs start in their order. Those of a lost worker run again, a bounded number of times."""

    def __init__(
        self, work: Work[Job, Product], payload: Payload, cluster: Cluster, workers: Workers
    ) -> None:
        self._work, self._shared = work, ray.put(payload)
        self._room = Capacity(cluster, workers)
        self._task = ray.remote(_perform).options(**task_options(workers))
        self._queue: deque[Job] = deque()
        self._running: dict[Any, list[Job]] = {}
        self._losses = Losses()
        self._seconds: dict[Hashable, float] = {}  # of each kind's last job
        self._typical_seconds = TASK_SECONDS

    def products(self, jobs: Iterable[Job]) -> Iterator[list[Product]]:
        """As they come, and at least every half second, if only none."""
        self._queue.extend(jobs)
        self._fill()
        while self._running:
            ended = finished(list(self._running), NEWS_SECONDS)
            products = [product for task in ended for product in self._read(task)]
            self._fill()  # first, so that no worker waits while they are stored
            yield products

    def close(self) -> None:
        cancel(list(self._running))

    def _fill(self) -> None:
        size = self._room.size
        while self._queue and len(self._running) < size:
            if self._losses.must_wait(self._queue[0], self._running.values()):
                return
            chunk = self._next_chunk(most=math.ceil(len(self._queue) / size))
            self._running[self._task.remote([self._shared], pickle.dumps(chunk))] = chunk

    def _next_chunk(self, most: int) -> list[Job]:
        """A job that was on a lost worker gets a task of its own, as it may be the cause."""
        chunk = [self._queue.popleft()]
        seconds = self._expected_seconds(chunk[0])
        while self._queue and len(chunk) < most:
            seconds += self._expected_seconds(self._queue[0])
            if seconds > TASK_SECONDS:
                break
            chunk.append(self._queue.popleft())
        return chunk

    def _expected_seconds(self, job: Job) -> float:
        if job in self._losses:
            return math.inf
        return self._seconds.get(self._work.kind(job), self._typical_seconds)

    def _read(self, task: Any) -> list[Product]:
        jobs = self._running.pop(task)
        try:
            done = pickle.loads(fetch(task))
        except Lost:
            return self._rerun(jobs)
        for job, (_, seconds) in zip(jobs, done):
            self._seconds[self._work.kind(job)] = seconds
            self._typical_seconds += 0.2 * (seconds - self._typical_seconds)
        self._queue.extendleft(reversed(jobs[len(done) :]))
        return [product for product, _ in done]

    def _rerun(self, jobs: list[Job]) -> list[Product]:
        self._losses.update(jobs)
        if self._losses.is_given_up(jobs[0]):
            return [self._work.failed(jobs[0], GIVEN_UP)]
        self._queue.extendleft(reversed(jobs))
        return []
