"""Making a campaign's missing runs, and storing them as they end."""

import contextlib
import math
import signal
from collections.abc import Callable, Generator, Hashable, Iterable
from functools import partial

from ray_de.campaign.jobs import CampaignPlan, Job
from ray_de.campaign.sandbox import Objectives, Sandbox, needs_sandbox
from ray_de.campaign.value_sources import ValueSources
from ray_de.core.pace import WorkerLoad
from ray_de.evaluation.shipping import log_forwarding
from ray_de.evaluation.shipping.payload import Payload
from ray_de.evaluation.shipping.pickling import CannotShip
from ray_de.runtime.backend import Backend
from ray_de.runtime.signals import default_sigterm_after_fork, deferred_signals
from ray_de.settings import Workers
from ray_de.store.campaigns import Record

TASK_SECONDS = 1.0  # of runs that share a task; about a five-hundredth of that goes on scheduling
REPORT_SECONDS = 0.5

Watcher = Callable[[int, int], None]
"""A function that is told how many runs have been made so far, and how many of those failed."""

OnStart = Callable[[Callable[[], WorkerLoad]], None]
"""A function that is told, once the runs can begin, how to ask what the workers are doing."""


class CampaignInterrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM stopped a campaign. Its finished runs are stored."""

    def __init__(self, missing: int, signal: int) -> None:
        super().__init__(missing, signal)
        self.missing = missing
        self.signal = signal

    def __str__(self) -> str:
        return f"Interrupted with {self.missing:,} runs to go. The finished ones are stored."


def make_runs(
    plan: CampaignPlan,
    jobs: list[Job],
    backend: Backend,
    store: Callable[[list[Record]], None],
    watch: Watcher,
    on_start: OnStart,
) -> None:
    """Make the runs, and hand their records to ``store`` as they come."""
    made = failed = 0
    sources = ValueSources()
    with deferred_signals() as stop_request:
        try:
            with contextlib.closing(_records(plan, jobs, backend, on_start)) as batches:
                for records in batches:
                    store(records)
                    sources.add(records)
                    made += len(records)
                    failed += sum(record.curve is None for record in records)
                    watch(made, failed)
                    if stop_request.signal:
                        stop_request.acknowledge()
                        raise KeyboardInterrupt
        except KeyboardInterrupt as stop:  # a run in this process catches signals for itself
            number = stop_request.signal or int(getattr(stop, "signal", signal.SIGINT))
            raise CampaignInterrupted(len(jobs) - made, number) from None
        finally:
            sources.warn_of_mixtures()


def _records(
    plan: CampaignPlan, jobs: list[Job], backend: Backend, on_start: OnStart
) -> Generator[list[Record], None, None]:
    """The records as they come. On Ray it yields at least every half second, if only none."""
    if backend.name == "local" or not jobs:
        on_start(WorkerLoad)
        yield from _made_here(plan, jobs, backend.workers)
        return
    payload = Payload.pack(plan)
    objectives = _packed_for_sandbox(plan, backend.workers)
    from ray_de.runtime.ray.cluster import Capacity, accelerators
    from ray_de.runtime.ray.connection import connection
    from ray_de.runtime.ray.pool import TaskPool

    with connection.use(backend.address, backend.workers) as cluster:
        files = cluster.files_to_send(backend.workers, [plan.user_objects, payload.module_strings])
        objectives = objectives and cluster.prepare(objectives, files)
        start = partial(_RunPerformer, cluster.prepare(payload, files), objectives, backend.workers)
        workload = _RunWorkload(plan, start)
        capacity = Capacity(cluster, backend.workers)
        # Runs are made in the Ray worker itself, and a process keeps the first GPU that it opens.
        new_processes = bool(accelerators(backend.workers))
        pool = TaskPool(workload, backend.workers, capacity, new_processes)
        with contextlib.closing(pool):
            on_start(pool.load)
            pool.submit(jobs)
            while pool.is_busy:
                yield pool.collect(REPORT_SECONDS)


def _made_here(
    plan: CampaignPlan, jobs: list[Job], workers: Workers
) -> Generator[list[Record], None, None]:
    objectives = _packed_for_sandbox(plan, workers) if jobs else None
    if objectives is None:
        yield from ([plan.perform(job)] for job in jobs)
        return
    log_forwarding.spool()  # before the child starts, which then shares it
    with contextlib.closing(Sandbox(objectives, workers)) as sandbox:
        for job in jobs:
            record = plan.perform(job, sandbox)
            log_forwarding.handle_records(log_forwarding.take_records())
            yield [record]


def _packed_for_sandbox(plan: CampaignPlan, workers: Workers) -> Payload | None:
    """The objectives for a child process, if the settings call for one."""
    if not any(needs_sandbox(problem, workers) for problem in plan.problems):
        return None
    try:
        return Payload.pack(Objectives(plan.problems, workers))
    except CannotShip as error:
        if not (workers.timeout or workers.retries):
            return None  # a command works here too, though a kill may leave its program behind
        raise CannotShip(
            "with a timeout or retries, objectives run in a child process, and one of these "
            f"cannot be pickled ({error.__context__}). Open files, locks and connections inside it"
        ) from None


class _RunWorkload:
    """Whole runs as the task pool's work. Runs of one solver on one problem take about as long."""

    def __init__(self, plan: CampaignPlan, start_performer: Callable[[], "_RunPerformer"]) -> None:
        self.start_performer = start_performer
        self._plan = plan
        self._seconds: dict[Hashable, float] = {}  # of each kind's last run
        self._typical_seconds = TASK_SECONDS

    def task_size(self, queue: Iterable[Job], queued: int, running: int, tasks: int) -> int:
        most = math.ceil(queued / tasks)
        count = 0
        seconds = 0.0
        for job in queue:
            seconds += self._seconds.get(self._plan.kind(job), self._typical_seconds)
            if count == most or seconds > TASK_SECONDS:
                break
            count += 1
        return count

    def arguments(self, job: Job) -> Job:
        return job

    def finish(self, job: Job, result: Record, seconds: float) -> Record:
        self._seconds[self._plan.kind(job)] = seconds
        self._typical_seconds += 0.2 * (seconds - self._typical_seconds)
        return result

    def give_up(self, job: Job, cause: str) -> Record:
        return self._plan.failed(job, cause)


class _RunPerformer:
    """Makes runs in a Ray worker."""

    def __init__(self, payload: Payload, objectives: Payload | None, workers: Workers) -> None:
        default_sigterm_after_fork()
        self._plan: CampaignPlan = payload.unpack()
        self._sandbox = Sandbox(objectives, workers) if objectives else None

    def perform(self, job: Job) -> Generator[None, None, Record]:
        yield from ()  # a run has no moment at which it waits
        return self._plan.perform(job, self._sandbox)

    def close(self) -> None:
        if self._sandbox:
            self._sandbox.close()
