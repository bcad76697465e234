"""A campaign's runs as jobs, which this process or a Ray worker can perform."""

import contextlib
import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any, NamedTuple

from ray_de.campaign.cases import ProblemInstance
from ray_de.campaign.sandbox import Sandbox, SandboxedObjective
from ray_de.campaign.solvers import Solver
from ray_de.campaign.trace import Trace
from ray_de.columns import encodable
from ray_de.core.failure import cause_of
from ray_de.evaluation.command.command import Command
from ray_de.runtime import early_warnings
from ray_de.settings import Diagnostics
from ray_de.store.campaigns import KEY, Key, Record

_MayBeProgram = Command | SandboxedObjective


class Job(NamedTuple):
    """One run: the indices of its solver and problem in the plan, and its number."""

    solver: int
    problem: int
    run: int


@dataclass(frozen=True)
class CampaignPlan:
    """All that a worker needs to make any of a campaign's runs."""

    solvers: list[Solver]
    problems: list[ProblemInstance]
    seed: int
    diagnostics: Diagnostics

    @property
    def user_objects(self) -> list[Any]:
        """The user's functions and parts, whose code must reach the workers."""
        of_solvers = [solver.user_objects for solver in self.solvers]
        of_problems = [problem.objective.user_objects for problem in self.problems]
        return [*of_solvers, *of_problems]

    def jobs(self, runs: int) -> dict[Key, Job]:
        """Every job, under the key of its stored row.

        They are ordered by run number, so a campaign that is cut short has some of every cell.
        """
        jobs = (
            Job(solver, problem, run)
            for run in range(runs)
            for problem in range(len(self.problems))
            for solver in range(len(self.solvers))
        )
        return {self._key(job): job for job in jobs}

    def as_stored(self, entries: Mapping[str, Any]) -> "CampaignPlan":
        """The plan with the defaults of the solvers that have stored runs, which are by label."""
        solvers = [
            solver.as_stored(entries[solver.label]) if solver.label in entries else solver
            for solver in self.solvers
        ]
        return replace(self, solvers=solvers)

    def kind(self, job: Job) -> tuple[int, int]:
        """A key that is the same for jobs which take about as long."""
        return job.solver, job.problem

    def perform(self, job: Job, sandbox: Sandbox | None = None) -> Record:
        """Make the run and return its rows. An exception makes it a failed run."""
        solver = self.solvers[job.solver]
        problem = self.problems[job.problem]
        seed = problem.run_seed(self.seed, job.run)
        if sandbox:
            problem = sandbox.around(problem, job.problem)
        start = perf_counter()
        try:
            with _run_log_disabled(), early_warnings.silenced():
                trace = self._run(solver, problem, seed)
            result = trace.result_columns(problem)
            curve = trace.curve_columns(problem)
        except Exception as error:
            return self.failed(job, cause_of(error))
        result |= {"seed": seed, "seconds": perf_counter() - start, "status": "ok"}
        key = self._key_columns(job)
        fun = problem.objective.fun
        source = fun.guessed_source if isinstance(fun, _MayBeProgram) else None
        return Record(self._row(job) | result, key | curve, source)

    def failed(self, job: Job, cause: str) -> Record:
        """The row of a run that failed with this cause."""
        seed = self.problems[job.problem].run_seed(self.seed, job.run)
        failure = {"seed": seed, "status": "failed", "cause": encodable(cause)}
        return Record(result=self._row(job) | failure, curve=None)

    def _run(self, solver: Solver, problem: ProblemInstance, seed: int) -> Trace:
        """Make a run, and make it again if it took a failed program's printed numbers as values."""
        fun = problem.objective.fun
        may_change = isinstance(fun, _MayBeProgram) and not fun.has_changed_source
        trace = solver.run(problem, seed, self.diagnostics)
        if may_change and isinstance(fun, _MayBeProgram) and fun.has_changed_source:
            return solver.run(problem, seed, self.diagnostics)
        return trace

    def _key(self, job: Job) -> Key:
        problem = self.problems[job.problem]
        return self.solvers[job.solver].label, problem.label, problem.dim, job.run

    def _key_columns(self, job: Job) -> dict[str, Any]:
        return dict(zip(KEY, self._key(job)))

    def _row(self, job: Job) -> dict[str, Any]:
        """The columns of a run's result that do not depend on how it went."""
        indicator = self.problems[job.problem].indicator
        return self._key_columns(job) | {"indicator": indicator and indicator.name}


@contextlib.contextmanager
def _run_log_disabled() -> Iterator[None]:
    """Keep a run from logging its failed evaluations, which the campaign's results count."""
    log = logging.getLogger("ray_de")
    was_disabled = log.disabled
    log.disabled = True
    try:
        yield
    finally:
        log.disabled = was_disabled
