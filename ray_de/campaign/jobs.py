"""One run of a campaign, wherever it is made."""

import contextlib
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from time import perf_counter
from typing import Any, NamedTuple

from ray_de.campaign.instance import ProblemInstance
from ray_de.campaign.solver import Solver
from ray_de.core.failure import Failure
from ray_de.settings import Diagnostics
from ray_de.store.campaigns import KEY, Key, Record
from ray_de.store.columns import encodable


class Job(NamedTuple):
    entrant: int
    posed: int
    run: int


@dataclass(frozen=True)
class Grid:
    """All that a worker needs to make any of a campaign's runs."""

    entrants: list[Solver]
    problems: list[ProblemInstance]
    seed: int
    diagnostics: Diagnostics

    @property
    def user_objects(self) -> list[Any]:
        objectives = (posed.objective for posed in self.problems)
        return [each.user_objects for each in (*self.entrants, *objectives)]

    def jobs(self, runs: int) -> dict[Key, Job]:
        """By run number first, so that a campaign that is cut short has some of every cell."""
        return {
            self._key(job := Job(entrant, posed, run)): job
            for run in range(runs)
            for posed in range(len(self.problems))
            for entrant in range(len(self.entrants))
        }

    def kind(self, job: Job) -> tuple[int, int]:
        return job.entrant, job.posed

    def perform(self, job: Job) -> Record:
        entrant, posed = self.entrants[job.entrant], self.problems[job.posed]
        seed, start = posed.seed_of(self.seed, job.run), perf_counter()
        try:
            with _no_summaries():
                result, curve = entrant.run(posed, seed, self.diagnostics).measured(posed)
        except Exception as error:
            return self.failed(job, Failure.raised(error).cause.partition("\nThe run has")[0])
        done = {"seed": seed, "seconds": perf_counter() - start, "status": "ok"}
        return Record(self._columns(job) | result | done, self._columns(job) | curve)

    def failed(self, job: Job, cause: str) -> Record:
        seed = self.problems[job.posed].seed_of(self.seed, job.run)
        failure = {"seed": seed, "status": "failed", "cause": encodable(cause)}
        return Record(self._columns(job) | failure, None)

    def _key(self, job: Job) -> Key:
        posed = self.problems[job.posed]
        return self.entrants[job.entrant].label, posed.label, posed.dim, job.run

    def _columns(self, job: Job) -> dict[str, Any]:
        return dict(zip(KEY, self._key(job)))


@contextlib.contextmanager
def _no_summaries() -> Iterator[None]:
    """A run logs its failed evaluations. Here the results count them."""
    log = logging.getLogger("ray_de")
    before, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = before
