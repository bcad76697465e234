"""The coordinator drives the islands from one migration to the next, and decides when to stop."""

import contextlib
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import monotonic
from typing import Any, Protocol

from ray_de.core.failure import ObjectiveFailed
from ray_de.islands.migration import Migrant
from ray_de.islands.reports import IslandReport
from ray_de.islands.topology import routes
from ray_de.result import Result, Stop
from ray_de.runtime.group import StepRequest
from ray_de.runtime.schedulers import Scheduler
from ray_de.runtime.signals import StopRequest
from ray_de.store.history import RunHistory

PUBLISH_SECONDS = 0.2
CHECKPOINT_SECONDS = 5.0
CHECKPOINT_SHARE = 0.03  # of the run's time, at most

Migrants = dict[int, list[Migrant]]  # by island


class Observer(Protocol):
    def update(self, result: Result, ledger: RunHistory) -> None:
        """Called a few times a second, and last with a result whose ``stop`` is set."""


@dataclass
class Coordinator:
    driver: Scheduler
    ledger: RunHistory
    observers: Sequence[Observer]
    store: Callable[[dict[str, Any], RunHistory], None] | None  # takes a checkpoint
    callback: Callable[[Result], Any] | None
    max_time: float | None
    request: StopRequest

    def run(self, checkpoint: dict[str, Any] | None) -> Result:
        self._plan, now = self.ledger.plan, monotonic()
        position: tuple[int, float] = checkpoint["position"] if checkpoint else (0, 0)
        self._stage, self._until = position
        self._deadline = now + (self.max_time or math.inf)
        self._next_publication, self._next_checkpoint = now, now + CHECKPOINT_SECONDS
        try:
            stop = self._search()
            self.request.heed()
            self._checkpoint()
        except KeyboardInterrupt:  # it may have come at any point, so the journal must do
            stop = "interrupted"
        except BaseException as error:
            if not (isinstance(error, ObjectiveFailed) and error.never_worked):
                with contextlib.suppress(Exception):  # the first error is the one to show
                    self._finish("error")
            raise
        return self._finish(stop)

    def _search(self) -> Stop:
        every = self._plan.islands.every
        if self._plan.islands.n == 1:
            every, self._until = 1, 0 if self.callback else math.inf
        order = StepRequest(self._until or (every if self._plan.islands.n > 1 else 0))
        while True:
            self._until = order.until
            emigrants: Migrants = {}
            if stop := self._epoch(order, emigrants):
                return stop
            asked_to_stop = self.callback and self.callback(self.ledger.result())
            finished = self.ledger.finished()
            if finished and (finished == "target" or self._stage == len(self._plan.stages) - 1):
                return finished
            if stop := "callback" if asked_to_stop else self._cut_short():
                return stop
            order = self._next_stage(every) if finished else self._next_epoch(every, emigrants)

    def _epoch(self, opening: StepRequest, emigrants: Migrants) -> Stop | None:
        for replies in self.driver.epoch(opening, self._deadline):
            self._absorb([reply.report for reply in replies])
            emigrants |= {r.report.island: r.emigrants for r in replies if r.emigrants is not None}
            if self.driver.stops_at_target and any(r.report.reached_target for r in replies):
                return "target"
            if len(emigrants) < self._plan.islands.n and (stop := self._cut_short()):
                return stop
            if monotonic() >= self._next_checkpoint:
                self._checkpoint()
        return None

    def _next_epoch(self, every: int, emigrants: Migrants) -> StepRequest:
        if self._plan.islands.n == 1:
            return StepRequest(self.ledger.reports[0].generation)
        arrivals: Migrants = defaultdict(list)
        for source, target in routes(self._plan.islands, self._plan.seed, int(self._until)):
            if not self.ledger.reports[target].done:
                arrivals[target] += emigrants[source]
        return StepRequest(self._until + every, arrivals=arrivals)

    def _next_stage(self, every: int) -> StepRequest:
        self._stage += 1
        self.ledger.result()  # numbers the old stage's rows before new ones arrive
        generation = max(report.generation for report in self.ledger.reports.values())
        until = self._until if self._until == math.inf else -(-generation // every) * every
        return StepRequest(until, stage=(self._stage, generation))

    def _cut_short(self) -> Stop | None:
        if self.request.signal is not None:
            return "interrupted"
        return "time" if monotonic() >= self._deadline else None

    def _absorb(self, reports: list[IslandReport]) -> None:
        self.ledger.absorb(reports)
        if fatal := next((report.fatal for report in reports if report.fatal), None):
            raise fatal
        if self.observers and monotonic() >= self._next_publication:
            self._publish(self.ledger.result())
            self._next_publication = monotonic() + PUBLISH_SECONDS

    def _checkpoint(self) -> None:
        start = monotonic()
        if self.store is None or (saved := self.driver.save()) is None:
            return
        self.ledger.absorb([report for report, _ in saved])
        islands = [state for _, state in sorted(saved, key=lambda entry: entry[0].island)]
        self.store({"position": [self._stage, self._until], "islands": islands}, self.ledger)
        self._next_checkpoint = start + max(
            CHECKPOINT_SECONDS, (monotonic() - start) / CHECKPOINT_SHARE
        )

    def _finish(self, stop: Stop) -> Result:
        self.request.heed()
        try:
            self.ledger.absorb(self.driver.halt())
        finally:
            self._publish(result := self.ledger.result(stop))
        return result

    def _publish(self, result: Result) -> None:
        for observer in self.observers:
            observer.update(result, self.ledger)
