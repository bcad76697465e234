"""Making a campaign's missing runs, and storing them as they end."""

import contextlib
import signal
from collections.abc import Callable, Generator

from ray_de.campaign.jobs import CampaignPlan, Job
from ray_de.evaluation.shipping.payload import Payload
from ray_de.runtime.backend import Backend
from ray_de.runtime.signals import deferred_signals
from ray_de.store.campaigns import Record

Watcher = Callable[[int, int], None]
"""Hears how many runs have been made so far, and how many of those have failed."""


class CampaignInterrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM stopped a campaign. Its finished runs are stored."""

    def __init__(self, missing: int, signal: int) -> None:
        super().__init__(missing, signal)
        self.missing, self.signal = missing, signal

    def __str__(self) -> str:
        return f"Interrupted with {self.missing:,} runs to go. The finished ones are stored."


def make_runs(
    grid: CampaignPlan,
    jobs: list[Job],
    backend: Backend,
    store: Callable[[list[Record]], None],
    watch: Watcher,
) -> None:
    made = failed = 0
    with deferred_signals() as request:
        try:
            with contextlib.closing(_records(grid, jobs, backend)) as batches:
                for records in batches:
                    store(records)
                    made += len(records)
                    failed += sum(record.curve is None for record in records)
                    watch(made, failed)
                    if request.signal:
                        request.heed()
                        raise KeyboardInterrupt
        except KeyboardInterrupt as stop:  # a run in this process catches signals for itself
            number = request.signal or int(getattr(stop, "signal", signal.SIGINT))
            raise CampaignInterrupted(len(jobs) - made, number) from None


def _records(
    grid: CampaignPlan, jobs: list[Job], backend: Backend
) -> Generator[list[Record], None, None]:
    if backend.name == "local" or not jobs:
        yield from ([grid.perform(job)] for job in jobs)
        return
    payload, workers = Payload.of(grid), backend.workers
    from ray_de.runtime.ray.connection import connection
    from ray_de.runtime.ray.farm import Farm

    with (
        connection.use(backend.address, workers) as cluster,
        contextlib.closing(
            Farm(grid, cluster.addressed(payload, grid.user_objects), cluster, workers)
        ) as farm,
    ):
        yield from farm.products(jobs)
