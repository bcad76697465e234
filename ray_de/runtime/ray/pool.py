"""The pool of Ray tasks that performs a run's evaluations and a campaign's runs."""

import itertools
import math
import pickle
import secrets
from collections import OrderedDict, deque
from collections.abc import Iterable
from dataclasses import dataclass
from time import monotonic
from typing import Any, Generic, Protocol, TypeVar

import ray

from ray_de.core.pace import WorkerLoad
from ray_de.evaluation.shipping import log_forwarding
from ray_de.runtime.ray import worker
from ray_de.runtime.ray.calls import Lost, PendingCalls, cancel, fetch
from ray_de.runtime.ray.cluster import Capacity, accelerators
from ray_de.settings import Workers

RERUNS = 3  # of a job whose Ray worker is lost, which is seldom the objective's doing
GIVEN_UP = f"its Ray worker or node was lost {RERUNS + 1} times"

JobT = TypeVar("JobT")
ResultT = TypeVar("ResultT")
JobIn = TypeVar("JobIn", contravariant=True)
ResultOut = TypeVar("ResultOut", covariant=True)

_perform: Any = ray.remote(num_returns="streaming")(worker.perform)
_perform_one: Any = ray.remote(worker.perform_one)
_perform_in_new_process: Any = ray.remote(
    num_returns="streaming",
    max_calls=1,
    runtime_env={"env_vars": {"RAY_DE_NEW_PROCESS": "1"}},  # which no used worker has
)(worker.perform_in_new_process)


class Workload(Protocol[JobIn, ResultOut]):
    """A kind of job, as the driver sees it."""

    @property
    def start_performer(self) -> worker.StartPerformer:
        """A function that is sent to each worker, and called there once."""

    def task_size(self, queue: Iterable[JobIn], queued: int, running: int, tasks: int) -> int:
        """How many of the queue's first jobs share the next task. It gets at least one.

        Args:
            queued, running: How many jobs wait, and how many are in tasks.
            tasks: How many tasks can run at once.
        """

    def arguments(self, job: JobIn) -> Any:
        """What the performer is given for a job that starts now."""

    def finish(self, job: JobIn, result: Any, seconds: float) -> ResultOut:
        """Take what the performer returned, and give the job's result."""

    def give_up(self, job: JobIn, cause: str) -> ResultOut:
        """The result of a job whose workers keep getting lost."""


@dataclass(slots=True)
class _QueuedJob(Generic[JobT]):
    job: JobT
    losses: int = 0  # how often it was in a task whose worker was lost
    was_sent_back: bool = False  # as by a worker that had no performer


class TaskPool(Generic[JobT, ResultT]):
    """Keeps as many tasks running as the cluster has room for. Jobs start in their order.

    The jobs of a lost worker run again, each in a task of its own. A job that kills its node
    takes innocent ones with it, so a last attempt runs with nothing else in flight. Only what is
    lost even then is given up.

    With ``new_processes``, each task has a Ray worker that performs no other.
    """

    def __init__(
        self,
        workload: Workload[JobT, ResultT],
        workers: Workers,
        capacity: Capacity,
        new_processes: bool = False,
    ) -> None:
        self._workload = workload
        self._capacity = capacity
        self._id = secrets.token_bytes(8)
        self._has_devices = bool(accelerators(workers))
        self._start_performer = ray.put(workload.start_performer)
        # So many more tasks are likely to meet a worker that has no performer yet.
        self._first_tasks = math.inf if new_processes else capacity.tasks
        options = {
            "num_cpus": workers.cpus,
            "num_gpus": workers.gpus,
            "resources": dict(workers.resources or {}),
            "max_retries": 0,  # Ray's own retries would repeat a task's finished jobs too, unseen
            "enable_task_events": False,
        }
        self._perform = _perform.options(**options)
        self._perform_one = _perform_one.options(**options)
        if new_processes:
            self._perform = self._perform_one = _perform_in_new_process.options(**options)
        self._queue: deque[_QueuedJob[JobT]] = deque()
        self._running: dict[Any, deque[_QueuedJob[JobT]]] = {}  # each task's unfinished jobs
        self._calls = PendingCalls()
        self._running_jobs = 0
        self._lone_task: Any = None  # one that makes a job's last attempt
        self._busy_seconds = 0.0  # in the jobs that have ended, by the workers' own clocks
        self._busy_since: dict[Any, float] = {}  # by task: its start or its last results
        self._waiting: OrderedDict[Any, None] = OrderedDict()  # tasks beyond the workers

    @property
    def is_busy(self) -> bool:
        return bool(self._running)

    @property
    def free_tasks(self) -> int:
        return self._capacity.tasks - len(self._running)

    @property
    def queued(self) -> int:
        return len(self._queue)

    def load(self) -> WorkerLoad:
        """What the workers are doing. Any thread may ask."""
        workers = self._capacity.workers
        starts = list(self._busy_since.values())[:workers]  # a node may just have gone
        under_way = len(starts) * monotonic() - sum(starts)
        return WorkerLoad(workers, len(starts), self._busy_seconds + under_way)

    def submit(self, jobs: Iterable[JobT]) -> None:
        self._queue.extend(map(_QueuedJob, jobs))
        self._start_tasks()

    def collect(self, timeout: float) -> list[ResultT]:
        """The results that have come, after waiting up to ``timeout`` for the first."""
        if not self._running:
            return []
        ready = self._calls.ready(timeout)
        results = [result for task in ready for result in self._read(task)]
        self._start_tasks()  # at once, so that no worker waits while the results are stored
        return results

    def close(self) -> None:
        """Drop the queue, and cancel the tasks."""
        tasks = list(self._running)
        self._busy_seconds = self.load().busy_seconds
        self._busy_since.clear()
        self._waiting.clear()
        self._running.clear()
        self._queue.clear()
        cancel(tasks)

    def _start_tasks(self) -> None:
        capacity = self._capacity.tasks
        while self._queue and len(self._running) < capacity:
            is_last_attempt = self._queue[0].losses == RERUNS
            if self._lone_task in self._running or (is_last_attempt and self._running):
                break
            task = self._start_task(deque(self._queue.popleft() for _ in range(self._next_size())))
            self._calls.add(task, among=capacity)
            if is_last_attempt:
                self._lone_task = task
        while self._waiting and len(self._busy_since) < self._capacity.workers:
            self._busy_since[self._waiting.popitem(last=False)[0]] = monotonic()

    def _start_task(self, entries: deque[_QueuedJob[JobT]]) -> Any:
        jobs = [self._workload.arguments(entry.job) for entry in entries]
        arguments: list[Any] = [pickle.dumps((self._id, self._has_devices, jobs))]
        if self._first_tasks > 0 or entries[0].was_sent_back or entries[0].losses:
            self._first_tasks -= 1
            arguments.append(self._start_performer)
        task = (self._perform_one if len(entries) == 1 else self._perform).remote(*arguments)
        self._running[task] = entries
        self._running_jobs += len(entries)
        self._waiting[task] = None
        return task

    def _next_size(self) -> int:
        jobs = (entry.job for entry in self._queue)
        workers = max(self._capacity.workers, 1)
        size = self._workload.task_size(jobs, len(self._queue), self._running_jobs, workers)
        never_lost = itertools.takewhile(lambda entry: entry.losses == 0, self._queue)
        return max(len(list(itertools.islice(never_lost, size))), 1)

    def _read(self, task: Any) -> list[ResultT]:
        try:
            call = task if isinstance(task, ray.ObjectRef) else next(task)
            message: worker.TaskMessage = pickle.loads(fetch(call))
        except (Lost, StopIteration):
            return self._count_loss(task)
        log_forwarding.handle_records(message.log_records)
        entries = self._running[task]
        results = [self._workload.finish(entries.popleft().job, *each) for each in message.results]
        self._running_jobs -= len(results)
        self._waiting.pop(task, None)
        self._busy_since[task] = monotonic()
        self._busy_seconds += sum(seconds for _, seconds in message.results)
        if message.is_last:
            if entries and not results:
                entries[0].was_sent_back = True
            self._queue.extendleft(reversed(self._end(task)))
        return results

    def _count_loss(self, task: Any) -> list[ResultT]:
        entries = self._end(task)
        for entry in entries:
            entry.losses += 1
        if entries and entries[0].losses > RERUNS:
            return [self._workload.give_up(entries[0].job, GIVEN_UP)]
        self._queue.extendleft(reversed(entries))
        return []

    def _end(self, task: Any) -> deque[_QueuedJob[JobT]]:
        """Forget a task. Returns its unfinished jobs."""
        entries = self._running.pop(task)
        self._calls.remove(task)
        self._waiting.pop(task, None)
        self._busy_since.pop(task, None)
        self._running_jobs -= len(entries)
        return entries
