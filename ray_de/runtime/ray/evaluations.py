"""A run's evaluations as the work of a task pool."""

import math
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from ray_de.core.evaluations import Evaluations, Points
from ray_de.core.failure import Failure
from ray_de.core.pace import WorkerLoad
from ray_de.evaluation.outputs import Output, Score
from ray_de.evaluation.sandbox.supervisor import Supervisor, SupervisorSettings
from ray_de.evaluation.shipping.payload import Payload
from ray_de.runtime.ray.cluster import Capacity
from ray_de.runtime.ray.pool import TaskPool
from ray_de.runtime.value_source import ValueSource
from ray_de.settings import Workers
from ray_de.store.outputs import OutputStore

SHORTEST_TASK, LONGEST_TASK = 0.03, 2.0  # seconds of evaluations that one task is given
STEADY_SPREAD = 0.25  # of the typical time; within it, a long task ends when it is expected to
OVERHEAD_SECONDS = 0.0005  # of an evaluation within a task


class EvaluationPool:
    """Evaluates points on workers, in the order in which they come. Short ones share a task.

    It is also its pool's workload, whose jobs are single points.
    """

    def __init__(
        self,
        objective: Payload,
        settings: SupervisorSettings,
        workers: Workers,
        capacity: Capacity,
        outputs: OutputStore | None,
        source: ValueSource,
    ) -> None:
        self.start_performer = partial(Supervisor, objective, settings)
        self._outputs = outputs
        self._source = source
        self._typical_seconds = math.inf
        self._spread = math.inf
        self._task_size = 0  # once above 1, it stays until more is submitted
        self._pool: TaskPool[Points, Evaluations] = TaskPool(self, workers, capacity)

    @property
    def is_busy(self) -> bool:
        return self._pool.is_busy

    @property
    def room(self) -> int:
        """How many more points could start at once."""
        pool = self._pool
        return max(pool.free_tasks * self._count_within(SHORTEST_TASK) - pool.queued, 0)

    def load(self) -> WorkerLoad:
        return self._pool.load()

    def submit(self, batches: list[Points]) -> None:
        if batches:
            self._task_size = 0
        self._pool.submit(batch.row(i) for batch in batches for i in range(len(batch.x)))

    def collect(self, timeout: float) -> list[Evaluations]:
        """Finished evaluations, one to a record, after waiting up to ``timeout`` for the first."""
        return self._pool.collect(timeout)

    def close(self) -> None:
        self._pool.close()

    def task_size(self, queue: Iterable[Points], queued: int, running: int, tasks: int) -> int:
        """The size that gives each worker as few tasks as may be, all of one length."""
        if self._task_size <= 1 and self._typical_seconds < math.inf:
            is_steady = self._spread <= STEADY_SPREAD * (self._typical_seconds + OVERHEAD_SECONDS)
            most = self._count_within(LONGEST_TASK if is_steady else SHORTEST_TASK)
            per_worker = math.ceil((queued + running) / tasks)
            self._task_size = math.ceil(per_worker / math.ceil(per_worker / most))
        return self._task_size

    def arguments(self, job: Points) -> tuple[Points, Sequence[Score], bool]:
        kept = self._outputs.scores if self._outputs else ()
        return job, kept, self._source.is_file

    def finish(
        self, job: Points, result: tuple[Evaluations, Output | None], seconds: float
    ) -> Evaluations:
        evaluation, output = result
        self._note_time(float(np.sum(evaluation.seconds)))  # without a child process's start
        was_file = self._source.is_file
        evaluation = self._source.admit(evaluation)
        if self._outputs and self._source.must_withdraw and not was_file:
            self._outputs.withdraw_values()
        if output and self._outputs:
            if evaluation.failures:  # its worker may not have known the source yet
                output = output._replace(score=None)
            self._outputs.add(output)
        return evaluation

    def give_up(self, job: Points, cause: str) -> Evaluations:
        return Evaluations.all_failed(job, Failure.crashed(cause))

    def _count_within(self, seconds: float) -> int:
        """How many evaluations take so long, and at least one."""
        return max(int(seconds / (self._typical_seconds + OVERHEAD_SECONDS)), 1)

    def _note_time(self, seconds: float) -> None:
        if self._typical_seconds == math.inf:
            self._typical_seconds = seconds
            self._spread = seconds / 2  # one time alone says nothing of their spread
        deviation = seconds - self._typical_seconds
        self._spread += 0.1 * (abs(deviation) - self._spread)
        self._typical_seconds += 0.1 * deviation
