"""One run from start to end: its back end, its directory and its views."""

import contextlib
import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ray_de.core.failure import ObjectiveFailed
from ray_de.engine.ledger import Ledger
from ray_de.engine.plan import Plan
from ray_de.evaluation.objective import Objective
from ray_de.result import Result
from ray_de.runtime.backends import Backend
from ray_de.runtime.coordinator import Coordinator, Observer
from ray_de.runtime.host import Setup
from ray_de.settings import Tracking
from ray_de.tracking.progress import ProgressBar
from ray_de.tracking.tracker import Tracker

_log = logging.getLogger("ray_de")


@dataclass(frozen=True)
class Run:
    """Checked settings. Nothing starts, and nothing is written, before ``execute``."""

    plan: Plan
    objective: Objective
    backend: Backend
    run_dir: Path | None
    record: bool
    strict: bool
    tracking: Tracking | None
    progress: bool
    callback: Callable[[Result], Any] | None
    max_time: float | None

    def execute(self) -> Result:
        try:
            with contextlib.ExitStack() as stack:
                result = self._execute(stack)
        except ObjectiveFailed as failed:
            error = failed.users_exception()
        else:
            if result.n_failed:
                _log.warning("%s", result.message)
            return result
        raise error  # outside the handler, so that the user's traceback stands alone

    def _execute(self, stack: contextlib.ExitStack) -> Result:
        observers: list[Observer] = []
        ledger = self._open_ledger(stack, observers)
        views = stack.enter_context(contextlib.ExitStack())  # closed after the back end
        if self.progress:
            bar = views.enter_context(contextlib.closing(ProgressBar(self.plan.budget)))
            observers.append(bar)
        start = self.backend.start(Setup(self.plan, self.objective, self.record, self.strict))
        driver = stack.enter_context(start)
        if self.tracking:
            tracker = Tracker(self.tracking, self.plan, self._settings())
            observers.append(views.enter_context(contextlib.closing(tracker)))
        return Coordinator(driver, ledger, observers, self.callback, self.max_time).run()

    def _open_ledger(self, stack: contextlib.ExitStack, observers: list[Observer]) -> Ledger:
        if self.run_dir is None:
            return Ledger(self.plan)
        from ray_de.store.writer import RunWriter

        writer = RunWriter(self.run_dir)
        ledger = Ledger(self.plan, writer.parts, self.run_dir)
        writer.open(self._settings(), ledger)
        stack.callback(writer.close)

        def discard_if_worthless(kind: object, error: BaseException | None, trace: object) -> None:
            never_worked = isinstance(error, ObjectiveFailed) and error.never_worked
            if never_worked or (error and ledger.result().nfev == 0):
                writer.discard()

        stack.push(discard_if_worthless)
        observers.append(writer)
        return ledger

    def _settings(self) -> dict[str, Any]:
        return {
            "objective": self.objective.describe(),
            "plan": self.plan.to_json(),
            "execution": {
                "backend": self.backend.name,
                "workers": self.backend.workers.n,
                "record": "evaluations" if self.record else "generations",
                "on_error": "raise" if self.strict else "record",
                "max_time": self.max_time,
            },
        }
