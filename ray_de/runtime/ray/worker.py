"""The Ray task that performs jobs: evaluations, or a campaign's runs."""

import functools
import pickle
import signal
import threading
from collections.abc import Callable, Generator, Iterator
from time import monotonic, sleep
from typing import Any, NamedTuple, Protocol

import ray

from ray_de.evaluation.shipping import log_forwarding

SEND_SECONDS = 0.4
MAX_TASK_SECONDS = 4.0  # after which a task leaves its other jobs to other tasks
IDLE_SECONDS = 60.0
IDLE_SECONDS_WITH_DEVICES = 2.0  # since the next task on those devices needs their memory


class Performer(Protocol):
    """Performs jobs in a Ray worker, which keeps it from task to task."""

    def perform(self, arguments: Any) -> Generator[None, None, Any]:
        """Return a job's result. It yields while it waits, so that earlier results can be sent."""

    def close(self) -> None: ...


StartPerformer = Callable[[], Performer]


class TaskMessage(NamedTuple):
    """Results of a task's next jobs, in order, each with the seconds that it took.

    It also brings what was logged since the last message. A worker that has no performer, and
    was not sent the means to start one, gives just a last message without any result.
    """

    results: list[tuple[Any, float]]
    log_records: list[str]
    is_last: bool


class _Assignment(NamedTuple):
    """What a performer serves. Its child process keeps the devices with which it was started."""

    workload: bytes
    devices: dict[str, set[str]]

    @classmethod
    def of_this_task(cls, workload: bytes, has_devices: bool) -> "_Assignment":
        given = ray.get_runtime_context().get_accelerator_ids() if has_devices else {}  # it is slow
        return cls(workload, {kind: set(ids) for kind, ids in given.items() if ids})


class _IdlePerformer:
    """The performer that a worker keeps between tasks.

    A task takes it out and puts it back. So a task that is cancelled at any point leaves nothing
    held that the next would wait for.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: tuple[_Assignment, Performer] | None = None
        self._kept_until = 0.0
        threading.Thread(target=self._close_when_idle, daemon=True).start()

    def take(self, assignment: _Assignment) -> Performer | None:
        """The performer that was kept, if it serves this assignment. Any other is closed."""
        with self._lock:
            kept, self._kept = self._kept, None
        if kept and kept[0] == assignment:
            return kept[1]
        if kept:
            kept[1].close()
        return None

    def put_back(self, assignment: _Assignment, performer: Performer) -> None:
        seconds = IDLE_SECONDS_WITH_DEVICES if assignment.devices else IDLE_SECONDS
        with self._lock:
            self._kept = (assignment, performer)
            self._kept_until = monotonic() + seconds

    def _close_when_idle(self) -> None:
        """Ray's workers outlive a run, and should not hold its data for ever."""
        while True:
            sleep(IDLE_SECONDS_WITH_DEVICES / 2)
            with self._lock:
                if self._kept and monotonic() > self._kept_until:
                    self._kept[1].close()
                    self._kept = None


@functools.cache
def _idle_performer() -> _IdlePerformer:
    return _IdlePerformer()


def _is_canceled() -> bool:
    """Whether the task has been cancelled. Before 2.54, Ray tells that only by an interrupt."""
    context = ray.get_runtime_context()
    return hasattr(context, "is_canceled") and context.is_canceled()


def _accept_interrupts() -> None:
    """Ray cancels a task with a KeyboardInterrupt, which Python drops while SIGINT is ignored.

    A shell script ignores it for all that it starts with ``&``, and Ray's workers inherit that.
    """
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def perform(request: bytes, start: StartPerformer | None = None) -> Iterator[bytes]:
    """Perform jobs in order, and stream each result soon after its end.

    Args:
        request: The workload's id, whether it asks for devices, and the jobs' arguments. It is
            pickled, since Ray's own serialiser is slow with many small arrays.
        start: Starts the workload's performer. It may be large, so most tasks come without it.
    """
    _accept_interrupts()
    log_forwarding.spool()  # before a child process is started, which then shares it
    workload, has_devices, jobs = pickle.loads(request)
    assignment = _Assignment.of_this_task(workload, has_devices)
    performer = _idle_performer().take(assignment) or (start() if start else None)
    if performer is None:
        yield pickle.dumps(TaskMessage([], [], is_last=True))
        return
    results: list[tuple[Any, float]] = []
    started = sent = monotonic()
    try:
        for arguments in jobs:
            job_started = monotonic()
            if job_started - started > MAX_TASK_SECONDS:
                break
            job = performer.perform(arguments)
            while True:
                if _is_canceled():  # and Ray's interrupt went astray
                    raise KeyboardInterrupt
                if results and monotonic() - sent >= SEND_SECONDS:
                    yield pickle.dumps(
                        TaskMessage(results, log_forwarding.take_records(), is_last=False)
                    )
                    results = []
                    sent = monotonic()
                try:
                    next(job)
                except StopIteration as end:
                    results.append((end.value, monotonic() - job_started))
                    break
    except BaseException:
        performer.close()
        log_forwarding.take_records()  # they must not reach the next run
        raise
    _idle_performer().put_back(assignment, performer)
    yield pickle.dumps(TaskMessage(results, log_forwarding.take_records(), is_last=True))


def perform_one(request: bytes, start: StartPerformer | None = None) -> bytes:
    """The same for a single job, without the further message that a stream costs Ray."""
    (message,) = perform(request, start)
    return message


def perform_in_new_process(request: bytes, start: StartPerformer) -> Iterator[bytes]:
    """``perform`` by another name, since Ray keeps one ``max_calls`` for each function."""
    yield from perform(request, start)
