"""``Campaign``, which runs every algorithm on every problem a given number of times."""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ray_de.campaign.cases import CaseSettings, count_instances, make_instances
from ray_de.campaign.jobs import CampaignPlan
from ray_de.campaign.runner import Watcher, make_runs
from ray_de.campaign.solvers import count_solvers, make_solvers
from ray_de.campaign.tracker import CampaignTracker
from ray_de.core import checks, limits
from ray_de.runtime.backend import Backend
from ray_de.runtime.ray.jobs import warn_of_results_in_cache
from ray_de.settings import Diagnostics, Tracking, Workers
from ray_de.store import layout
from ray_de.store.status import StatusFile, stored_pace
from ray_de.tracking.pace import PaceMeter, TimeLeft, refreshing
from ray_de.tracking.progress import Progress, is_interactive

if TYPE_CHECKING:
    from ray_de.analysis.results import Results


@dataclass(frozen=True)
class Campaign:
    """Repeated runs of every algorithm on every problem. Bad settings raise when it is built.

    Attributes:
        algorithms: A list, or a dict by label. Each is a name, ours or an outside solver's; an
            ``algorithm(...)``; a ``Searcher``; an ``Islands(...)``; or a dict of ``name``, options
            and ``islands``, in which a list of values is swept.
        problems: Names of built-in problems or suites, ``problem(...)`` objects and ``Case``s.
        dims: The dimensions. By default each problem's own.
        runs: The number of runs of each algorithm on each problem in each dimension.
        budget, budget_per_dim: Evaluations of a run; by default 10,000 per dimension.
        target: The error at which a run succeeds, and stops. Without one, runs spend their
            budget, and success is an error of 1e-8.
        stop_at_target: False lets runs go on past ``target``.
        indicator: What ranks the runs on problems with several objectives: "hypervolume", which is
            the default, or "igd+".
        seed: With the problem, the dimension and the run's number, it determines a run's seed.
        name: The campaign's name in the report and in MLflow. By default it is the directory's.
        accuracy: The statistics count smaller errors as 0.
        reference: The label that the report compares the others with; by default the best.
        test: The test for those comparisons: "signed-rank" or "rank-sum".
        diagnostics: ``Diagnostics(hopkins=True)`` adds that measure to the curves.
    """

    algorithms: Mapping[str, Any] | Sequence[Any]
    problems: Sequence[Any]
    _: KW_ONLY
    dims: Sequence[int] | None = None
    runs: int = 25
    budget: int | None = None
    budget_per_dim: int | None = None
    target: float | None = None
    stop_at_target: bool | None = None
    indicator: str | None = None
    seed: int = 0
    name: str | None = None
    accuracy: float = 1e-8
    reference: str | None = None
    test: str = "signed-rank"
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    _plan: CampaignPlan = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        problems = [self.problems] if isinstance(self.problems, str) else self.problems
        if not isinstance(problems, list | tuple) or not problems:
            raise TypeError(
                f'problems must be a list such as ["cec2005"], not {checks.describe(problems)}'
            )
        if checks.instance("diagnostics", self.diagnostics, Diagnostics).snapshots:
            raise ValueError("diagnostics: a campaign keeps no snapshots; use minimize for those")
        seed = checks.integer("seed", self.seed, low=0)
        object.__setattr__(self, "runs", checks.integer("runs", self.runs, low=1))
        self._check_size(problems)
        plan = CampaignPlan(
            solvers=make_solvers(self.algorithms),
            problems=make_instances(problems, CaseSettings.of(self)),
            seed=seed,
            diagnostics=self.diagnostics,
        )
        object.__setattr__(self, "_plan", plan)
        checks.number("accuracy", self.accuracy, low=0)
        checks.one_of("test", self.test, ("signed-rank", "rank-sum"))
        if self.name is not None:
            checks.text("name", self.name)
        if self.reference is not None:
            checks.one_of("reference", self.reference, [solver.label for solver in plan.solvers])
        for solver in plan.solvers:
            for problem in plan.problems:
                with checks.error_prefix(f"{solver.label!r} on {problem.label!r}"):
                    solver.check(problem)

    def _check_size(self, problems: Sequence[Any]) -> None:
        """Refuse a grid above the limits before any of it is built."""
        n_solvers = count_solvers(self.algorithms)
        n_problems = count_instances(problems, CaseSettings.of(self))
        if n_solvers * n_problems * self.runs > limits.CAMPAIGN_RUNS:
            raise ValueError(
                f"algorithms × problems × runs is {n_solvers:,} × {n_problems:,} × {self.runs:,}, "
                f"which is above the limit of {limits.CAMPAIGN_RUNS:,} runs for a campaign"
            )

    def run(
        self,
        run_dir: str | os.PathLike[str],
        *,
        workers: int | Workers = -1,
        backend: str = "auto",
        address: str | None = None,
        tracking: str | bool | Tracking | None = None,
        track_each_run: bool = False,
        report: bool = True,
        progress: bool | None = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> "Results":
        """Make the runs that ``run_dir`` does not have yet, and those that failed before.

        Args:
            run_dir: Where the campaign is stored. It keeps all that was ever run there.
            workers: How many runs are made at once, -1 for every CPU; or ``Workers(...)`` with
                the ``cpus``, ``gpus`` and ``resources`` of one run, and the ``timeout`` and
                ``retries`` of one evaluation.
            backend: "local" makes the runs one by one in this process, as does ``workers=0``.
            address, tracking, progress, metadata: As in ``minimize``.
            track_each_run: Give each single run an MLflow run too.
            report: Write ``report.html`` and ``tables/`` at the end.

        Returns:
            The results of all runs in ``run_dir``, as ``load_results`` gives them.

        Raises:
            KeyboardInterrupt: On Ctrl-C or SIGTERM, once the finished runs are stored.
        """
        from ray_de.store.campaign_writer import CampaignWriter

        path = checks.path("run_dir", run_dir)
        chosen_backend = _choose_backend(backend, address, workers)
        call = {
            "track_each_run": checks.boolean("track_each_run", track_each_run),
            "timeout": chosen_backend.workers.timeout,
            "retries": chosen_backend.workers.retries,
            "metadata": checks.json_data("metadata", metadata),
        }
        tracking = Tracking.parse(tracking)
        progress = is_interactive() if progress is None else checks.boolean("progress", progress)
        checks.boolean("report", report)
        warn_of_results_in_cache(path, tracking)
        jobs = self._plan.jobs(self.runs)
        with contextlib.ExitStack() as stack:
            with checks.error_prefix("run_dir"):
                writer = stack.enter_context(contextlib.closing(CampaignWriter(path)))
                earlier = stored_pace(path) if layout.CAMPAIGN.is_in(path) else None
                plan = self._plan.as_stored(writer.open())
                missing = writer.begin(self._settings(plan, path) | call, set(jobs))
            meter = PaceMeter(TimeLeft(len(missing), cycle=len(jobs) // self.runs), earlier)
            tracker = None
            if tracking:
                tracker = stack.enter_context(CampaignTracker(tracking, path, meter.read))
                stack.callback(writer.flush)  # the tracker's last upload reads the directory
            missing_jobs = [job for key, job in jobs.items() if key in missing]
            n_stored = len(jobs) - len(missing)
            watcher = _progress_watcher(len(jobs), n_stored, progress, tracker, meter)
            with _status_kept(path, meter), watcher as watch:
                make_runs(plan, missing_jobs, chosen_backend, writer.add, watch, meter.start)
            writer.flush()
            return _load_and_report(path, report, tracker)

    def _settings(self, plan: CampaignPlan, path: Path) -> dict[str, Any]:
        """The campaign's settings as ``campaign.json`` stores them."""
        return {
            "name": self.name or path.name,
            "seed": plan.seed,
            "runs": self.runs,
            "accuracy": self.accuracy,
            "reference": self.reference,
            "test": self.test,
            "algorithms": [solver.describe(plan.problems) for solver in plan.solvers],
            "problems": [problem.describe() for problem in plan.problems],
        }


def _choose_backend(name: str, address: str | None, workers: int | Workers) -> Backend:
    workers = workers if isinstance(workers, Workers) else Workers(workers)
    if workers.asynchronous:
        raise ValueError("workers: a campaign's workers make whole runs, and are not asynchronous")
    if (workers.timeout or workers.retries) and os.name != "posix":
        raise ValueError("workers: a timeout and retries need a POSIX system, such as Linux")
    timeout, retries = workers.timeout, workers.retries  # these need no Ray
    workers = replace(workers, timeout=None, retries=0)
    if name == "local" and workers.n == -1:
        workers = Workers(0)
    chosen = Backend.checked(name, address, workers, islands=1)
    if chosen.name == "ray" and workers.n == 0:
        raise ValueError("workers: on Ray a campaign needs at least one")
    return replace(chosen, workers=replace(workers, timeout=timeout, retries=retries))


@contextlib.contextmanager
def _status_kept(path: Path, meter: PaceMeter) -> Iterator[None]:
    """Keep the pace in the directory current. Unless the runs are all made, it reads as halted."""
    status = StatusFile(path, meter.read)
    with layout.writing_to(path):
        status.write()
    with refreshing([status.refresh]):
        yield
    meter.halt(is_complete=True)
    status.summary = {"stop": "complete"}
    with layout.writing_to(path):
        status.write()


@contextlib.contextmanager
def _progress_watcher(
    total: int, stored: int, progress: bool, tracker: CampaignTracker | None, meter: PaceMeter
) -> Iterator[Watcher]:
    """Give a callback that shows progress on the bar, if wanted, and warns if tracking stops."""
    bar = Progress(total, "runs", stored, meter.read) if progress else None

    def watch(made: int, failed: int) -> None:
        meter.count(made)
        if bar:
            bar.show(stored + made, failed)
        if tracker:
            tracker.warn_of_error()

    closing = contextlib.closing(bar) if bar else contextlib.nullcontext()
    with closing, refreshing([bar.refresh] if bar else []):
        yield watch


def _load_and_report(path: Path, report: bool, tracker: CampaignTracker | None) -> "Results":
    from ray_de.analysis.load import load_results

    results = load_results(path)
    page = None
    if report:
        from ray_de.reporting.report import report_on

        page = report_on(results, [path]).path
    if tracker:
        tracker.end(results, page)
    return results
