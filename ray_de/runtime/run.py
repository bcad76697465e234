"""One run from start to end: its directory, its views, its back end and its coordinator."""

import contextlib
import logging
import signal
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ray_de.core import checks
from ray_de.core.failure import ObjectiveFailed
from ray_de.core.warning import warn
from ray_de.evaluation import identity
from ray_de.evaluation.objective import Objective
from ray_de.evaluation.outputs import OutputPolicy
from ray_de.islands.config import RunConfig
from ray_de.result import Interrupted, Result
from ray_de.runtime.backend import Backend, RunSinks
from ray_de.runtime.coordinator import Callback, Coordinator, Monitor
from ray_de.runtime.early_warnings import EarlyWarnings
from ray_de.runtime.group import GroupSetup, ResumeState
from ray_de.runtime.ray.jobs import warn_of_results_in_cache
from ray_de.runtime.signals import StopRequest, deferred_signals
from ray_de.runtime.value_source import ValueSource
from ray_de.settings import Tracking
from ray_de.store import layout, schema
from ray_de.store.history import RunHistory
from ray_de.store.outputs import OutputStore
from ray_de.store.reader import evaluations_by_island, read_result
from ray_de.store.resuming import check_resumable, warn_of_other_objective
from ray_de.store.status import stored_pace
from ray_de.tracking.pace import PaceMeter, TimeLeft, refreshing
from ray_de.tracking.progress import Progress
from ray_de.tracking.tracker import Tracker

if TYPE_CHECKING:
    from ray_de.store.writer import RunWriter

_log = logging.getLogger("ray_de")


@dataclass
class Run:
    """The checked arguments of ``minimize``. Nothing starts or is written before ``execute``.

    Attributes:
        batch: The workers per island, for portfolios. A resumed run keeps its first.
        x0_source: The path that ``x0`` named, if it named one.
        x0_run_dir: The directory of the run that ``x0`` stands for, if it has one.
    """

    config: RunConfig
    batch: int | None
    objective: Objective
    backend: Backend
    run_dir: Path | None
    record: bool
    on_error: str
    tracking: Tracking | None
    progress: bool
    callback: Callback | None
    max_time: float | None
    metadata: Mapping[str, Any] | None
    x0_source: str | None
    x0_run_dir: Path | None

    def execute(self) -> Result:
        try:
            with deferred_signals() as stop_request, contextlib.ExitStack() as stack:
                started = self._start(stack, stop_request)
                result = started.run() if isinstance(started, Coordinator) else started
        except ObjectiveFailed as failed:
            error = failed.users_exception()
        else:
            return self._conclude(result, stop_request)
        raise error  # outside the handler, so that the user's traceback stands alone

    def _start(
        self, stack: contextlib.ExitStack, stop_request: StopRequest
    ) -> Coordinator | Result:
        """Open the directory, the views and the back end. Ctrl-C meanwhile gives a result."""
        warn_of_results_in_cache(self.run_dir, self.tracking)
        if self.x0_run_dir:
            warn_of_other_objective(layout.read_manifest(self.x0_run_dir), self._settings)
        writer, checkpoint, resume = None, None, ResumeState()
        if self.run_dir:
            writer, keeps_searchers = self._open_directory(stack, self.run_dir)
            run_history = RunHistory(self.config, writer.sinks, self.run_dir)
            earlier = None if writer.is_new else stored_pace(self.run_dir)
            meter = PaceMeter(TimeLeft(self.config.budget), earlier)
            checkpoint, journal = writer.begin(
                self._settings, run_history, meter.read, keeps_searchers
            )
            states = dict(enumerate(checkpoint["islands"])) if checkpoint else {}
            resume = ResumeState(states, tuple(journal))
            stack.enter_context(_freed_after_failed_start(writer))
        else:
            run_history = RunHistory(self.config)
            meter = PaceMeter(TimeLeft(self.config.budget))

        views: list[RunWriter | Tracker | Progress] = [writer] if writer else []
        tracker = None
        if self.tracking:
            tracker = Tracker(self.tracking, self._settings, self.run_dir, meter.read)
            views.append(stack.enter_context(contextlib.closing(tracker)))
        if self.progress:
            stored = layout.read_status(self.run_dir)["nfev"] if self.run_dir else 0
            progress = Progress(self.config.budget, "evaluations", stored, meter.read)
            views.append(stack.enter_context(contextlib.closing(progress)))
        stack.enter_context(refreshing([view.refresh for view in views]))

        setup = GroupSetup(
            self.config,
            self.objective,
            self.record,
            strict=self.on_error == "raise",
            reports_members=isinstance(self.callback, Monitor),
        )
        source = ValueSource(run_history, writer, checkpoint, resume.journal)
        try:
            sinks = self._sinks(writer)
            scheduler = stack.enter_context(self.backend.start(setup, resume, sinks, source))
            meter.start(scheduler.load, self.max_time)
            return Coordinator(
                scheduler,
                run_history,
                checkpoint,
                store=writer.checkpoint if writer else None,
                wants_checkpoint=writer.wants_checkpoint if writer else None,
                observers=[meter, *views] if views else [],
                callback=self.callback,
                max_time=self.max_time,
                stop_request=stop_request,
                stops_if_broken=self.on_error != "continue",
                source=source,
                early_warnings=EarlyWarnings(self.objective, is_new=not len(run_history.history)),
            )
        except KeyboardInterrupt:
            stop_request.acknowledge()
            if tracker:
                tracker.end("interrupted")
            return run_history.result("interrupted")

    def _conclude(self, result: Result, stop_request: StopRequest) -> Result:
        if self.run_dir and result.stop in ("interrupted", "time", "callback"):
            # The journal has more if the run stopped in its replay, or with an actor stuck.
            stored = read_result(self.run_dir)
            if stored.nfev > result.nfev:
                result = stored
        if result.stop == "interrupted":
            raise Interrupted(result, stop_request.signal or signal.SIGINT)
        # A monitor's owner makes a result of its own, and may yet find a feasible point.
        if result.n_failed or not (result.feasible or isinstance(self.callback, Monitor)):
            _log.warning("%s", result.message)
        return result

    def _open_directory(self, stack: contextlib.ExitStack, path: Path) -> tuple["RunWriter", bool]:
        """Lock the directory. Returns its writer, and whether its searchers can go on."""
        from ray_de.store.writer import RunWriter

        with checks.error_prefix("run_dir"):
            writer = stack.enter_context(contextlib.closing(RunWriter(path)))
            if writer.is_new:
                return writer, True
            stored = layout.read_manifest(path)
            self._settings["metadata"] = self.metadata or stored["metadata"]
            keeps_searchers = check_resumable(stored, self._settings, self.config)
            if writer.has_only_failures:
                warn(
                    "No evaluation in this folder gave a value. They count against the budget, and "
                    "are not made again. If you have mended the cause, name a new folder."
                )
            if self.config.budget < stored["plan"]["stages"][-1]:
                self.config = self.config.lowered(evaluations_by_island(path))
                self._settings["plan"] = schema.encode_config(self.config)
            return writer, keeps_searchers

    def _sinks(self, writer: "RunWriter | None") -> RunSinks:
        if writer is None:
            return RunSinks()
        policy = getattr(self.objective.fun, "output_policy", None)
        if not isinstance(policy, OutputPolicy):
            policy = OutputPolicy()
        front = read_result(writer.path)._front if self.config.objectives else None
        outputs = OutputStore(writer.path / layout.OUTPUTS, policy.everything, front)
        return RunSinks(writer.journal if self.record else None, outputs, policy)

    def _fingerprints(self) -> dict[str, Any]:
        if not (self.run_dir or self.x0_run_dir):
            return {}
        parts = [part for algorithm in self.config.algorithms for part in algorithm.own_parts]
        return identity.fingerprints(self.objective, parts, self.x0_source)

    @cached_property
    def _settings(self) -> dict[str, Any]:
        """The content of the run's manifest. Opening a stored run brings it up to date."""
        workers = self.backend.workers
        return {
            "objective": identity.describe(self.objective),
            "fingerprints": self._fingerprints(),
            "plan": schema.encode_config(self.config),
            "execution": {
                "backend": self.backend.name,
                "workers": workers.n,
                "batch": self.batch,
                "timeout": workers.timeout,
                "retries": workers.retries,
                "record": "evaluations" if self.record else "generations",
                "on_error": self.on_error,
                "max_time": self.max_time,
                "x0": self.x0_source,
            },
            "metadata": self.metadata,
        }


@contextlib.contextmanager
def _freed_after_failed_start(writer: "RunWriter") -> Iterator[None]:
    """Let the next call start afresh, if this one fails before any evaluation gives a value."""
    try:
        yield
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        if writer.is_new and not writer.holds_work:
            writer.discard()
        elif isinstance(error, ObjectiveFailed) and error.failures_in_a_row:
            writer.mark_if_failed_start()
        raise
