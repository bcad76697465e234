"""One run from start to end: its back end, its directory and its views."""

import contextlib
import logging
import signal
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ray_de.core import checks
from ray_de.core.failure import ObjectiveFailed
from ray_de.evaluation import identity
from ray_de.evaluation.objective import Objective
from ray_de.evaluation.outputs import OutputPolicy
from ray_de.islands.config import RunConfig
from ray_de.result import Interrupted, Result
from ray_de.runtime.backend import Backend, RunSinks
from ray_de.runtime.coordinator import Coordinator, Observer
from ray_de.runtime.group import ResumeState, Setup
from ray_de.runtime.signals import StopRequest, deferred_signals
from ray_de.settings import Tracking
from ray_de.store import layout
from ray_de.store.changes import check_unchanged
from ray_de.store.history import RunHistory
from ray_de.store.outputs import OutputStore
from ray_de.store.reader import read_result
from ray_de.tracking.progress import ProgressBar
from ray_de.tracking.tracker import Tracker

if TYPE_CHECKING:
    from ray_de.store.writer import RunWriter

_log = logging.getLogger("ray_de")


@dataclass
class Run:
    """Checked settings. Nothing starts, and nothing is written, before ``execute``."""

    plan: RunConfig
    batch: int | None  # for algorithms that size theirs to the workers; a resume keeps it
    objective: Objective
    backend: Backend
    run_dir: Path | None
    record: bool
    strict: bool
    tracking: Tracking | None
    progress: bool
    callback: Callable[[Result], Any] | None
    max_time: float | None
    metadata: Mapping[str, Any] | None
    x0_source: str | None

    def execute(self) -> Result:
        try:
            with deferred_signals() as request, contextlib.ExitStack() as stack:
                result = self._execute(stack, request)
        except ObjectiveFailed as failed:
            error = failed.users_exception()
        else:
            if self.run_dir and result.stop in ("interrupted", "time", "callback"):
                # The journal has more if the run stopped in its replay, or with an actor stuck.
                stored = read_result(self.run_dir)
                result = stored if stored.nfev > result.nfev else result
            if result.stop == "interrupted":
                raise Interrupted(result, request.signal or signal.SIGINT)
            if result.n_failed or not result.feasible:
                _log.warning("%s", result.message)
            return result
        raise error  # outside the handler, so that the user's traceback stands alone

    def _execute(self, stack: contextlib.ExitStack, request: StopRequest) -> Result:
        writer = self._open_directory(stack) if self.run_dir else None
        ledger = RunHistory(self.plan, writer.sinks if writer else None, self.run_dir)
        checkpoint, journal = writer.begin(self._settings(), ledger) if writer else (None, [])
        heritage = ResumeState(
            dict(enumerate(checkpoint["islands"] if checkpoint else ())), journal
        )
        if writer:
            stack.push(lambda kind, error, trace: _discard_if_worthless(writer, error))

        observers: list[Observer] = [writer] if writer else []
        if self.tracking:
            tracker = Tracker(self.tracking, self._settings(), self.run_dir)
            observers.append(stack.enter_context(contextlib.closing(tracker)))
        if self.progress:
            observers.append(stack.enter_context(contextlib.closing(ProgressBar(self.plan.budget))))
        setup = Setup(self.plan, self.objective, self.record, self.strict)
        try:
            driver = stack.enter_context(self.backend.start(setup, heritage, self._keepers(writer)))
        except KeyboardInterrupt:
            request.heed()
            return ledger.result("interrupted")
        store = writer.checkpoint if writer else None
        coordinator = Coordinator(
            driver, ledger, observers, store, self.callback, self.max_time, request
        )
        return coordinator.run(checkpoint)

    def _open_directory(self, stack: contextlib.ExitStack) -> "RunWriter":
        from ray_de.store.writer import RunWriter

        assert self.run_dir
        with checks.about("run_dir"):
            writer = stack.enter_context(contextlib.closing(RunWriter(self.run_dir)))
            if not writer.is_new:
                stored = layout.read_manifest(self.run_dir)
                check_unchanged(stored, self._settings())
                stages = stored["plan"]["stages"]
                if self.plan.budget < stages[-1]:
                    raise ValueError(
                        f"its budget is {stages[-1]:,} and cannot fall to {self.plan.budget:,}"
                    )
                self.metadata = self.metadata or stored["metadata"]
        return writer

    def _keepers(self, writer: "RunWriter | None") -> RunSinks:
        if writer is None:
            return RunSinks()
        keeping = getattr(self.objective.fun, "keeping", None)
        keeping = keeping if isinstance(keeping, OutputPolicy) else OutputPolicy()
        shelf = OutputStore(writer.path / layout.OUTPUTS, keeping.everything)
        return RunSinks(writer.on_evaluated if self.record else None, shelf, keeping)

    def _settings(self) -> dict[str, Any]:
        workers = self.backend.workers
        return {
            "objective": identity.describe(self.objective),
            "plan": self.plan.to_json(),
            "execution": {
                "backend": self.backend.name,
                "workers": workers.n,
                "batch": self.batch,
                "timeout": workers.timeout,
                "retries": workers.retries,
                "record": "evaluations" if self.record else "generations",
                "on_error": "raise" if self.strict else "record",
                "max_time": self.max_time,
                "x0": self.x0_source,
            },
            "metadata": self.metadata,
        }


def _discard_if_worthless(writer: "RunWriter", error: BaseException | None) -> None:
    never_worked = isinstance(error, ObjectiveFailed) and error.never_worked
    if never_worked or (isinstance(error, Exception) and writer.is_new and not writer.holds_work):
        writer.discard()
