"""The coordinator drives the islands from one migration to the next, and decides when to stop."""

import contextlib
import itertools
import math
import signal
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from time import monotonic
from typing import Any, Protocol

from ray_de.core.failure import ObjectiveFailed
from ray_de.engine.ledger import Ledger
from ray_de.engine.reports import Report
from ray_de.islands.migration import Migrant
from ray_de.islands.topology import routes
from ray_de.result import Interrupted, Result, Stop
from ray_de.runtime.drivers import Arrivals, Driver
from ray_de.runtime.signals import StopRequest, deferred_signals

PUBLISH_SECONDS = 0.2


class Observer(Protocol):
    def update(self, result: Result, ledger: Ledger) -> None:
        """Called a few times a second, and last with a result whose ``stop`` is set."""


class Coordinator:
    def __init__(
        self,
        driver: Driver,
        ledger: Ledger,
        observers: Sequence[Observer],
        callback: Callable[[Result], Any] | None,
        max_time: float | None,
    ) -> None:
        self._driver, self._ledger, self._observers = driver, ledger, observers
        self._plan, self._callback = ledger.plan, callback
        self._deadline = monotonic() + (max_time or math.inf)
        self._next_publication = 0.0

    def run(self) -> Result:
        with deferred_signals() as request:
            try:
                stop = self._search(request)
            except KeyboardInterrupt:
                stop = "interrupted"
            except ObjectiveFailed as failed:
                if not failed.never_worked:
                    self._finish("error")
                raise
            except BaseException:
                with contextlib.suppress(Exception):  # the first error is the one to show
                    self._finish("error")
                raise
            result = self._finish(stop)
        if stop == "interrupted":
            raise Interrupted(result, request.signal or signal.SIGINT)
        return result

    def _epoch_ends(self) -> Iterable[float]:
        if self._plan.islands.n > 1:
            return itertools.count(self._plan.islands.every, self._plan.islands.every)
        return itertools.count() if self._callback else [math.inf]

    def _search(self, request: StopRequest) -> Stop:
        arrivals: Arrivals = {}
        reports = self._ledger.reports.values()
        for until in self._epoch_ends():
            emigrants: dict[int, list[Migrant]] = {}
            for replies in self._driver.epoch(until, arrivals, self._deadline):
                self._absorb([reply.report for reply in replies])
                emigrants |= {
                    r.report.island: r.emigrants for r in replies if r.emigrants is not None
                }
                if self._driver.stops_at_target and any(r.report.reached_target for r in replies):
                    return "target"
                if len(emigrants) < self._plan.islands.n and (stop := self._cut_short(request)):
                    return stop

            asked_to_stop = self._callback and self._callback(self._ledger.result())
            if any(report.reached_target for report in reports):
                return "target"
            if all(report.done for report in reports):
                return "budget"
            if stop := "callback" if asked_to_stop else self._cut_short(request):
                return stop
            arrivals = self._route(emigrants, int(until))
        raise AssertionError("an endless epoch ends only when its island is done")

    def _cut_short(self, request: StopRequest) -> Stop | None:
        if request.signal is not None:
            return "interrupted"
        return "time" if monotonic() >= self._deadline else None

    def _route(self, emigrants: dict[int, list[Migrant]], generation: int) -> Arrivals:
        arrivals: Arrivals = defaultdict(list)
        for source, target in routes(self._plan.islands, self._plan.seed, generation):
            if not self._ledger.reports[target].done:
                arrivals[target] += emigrants[source]
        return arrivals

    def _absorb(self, reports: list[Report]) -> None:
        self._ledger.absorb(reports)
        if fatal := next((report.fatal for report in reports if report.fatal), None):
            raise fatal
        if self._observers and monotonic() >= self._next_publication:
            self._publish(self._ledger.result())
            self._next_publication = monotonic() + PUBLISH_SECONDS

    def _finish(self, stop: Stop) -> Result:
        try:
            self._ledger.absorb(self._driver.halt())
        finally:
            self._publish(result := self._ledger.result(stop))
        return result

    def _publish(self, result: Result) -> None:
        for observer in self._observers:
            observer.update(result, self._ledger)
