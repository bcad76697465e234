"""The loop of every run. It drives the islands from one migration to the next, and stops it."""

import contextlib
import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Sequence
from time import monotonic
from typing import Any, Protocol

from ray_de.core.failure import ObjectiveFailed
from ray_de.core.searcher import Members, Migrant
from ray_de.islands.history import IslandReport
from ray_de.islands.topology import routes
from ray_de.portfolio.taking_turns import Handover
from ray_de.result import Result, Stop
from ray_de.runtime.early_warnings import EarlyWarnings, warn_of_noise
from ray_de.runtime.group import StepRequest
from ray_de.runtime.schedulers import Scheduler
from ray_de.runtime.signals import StopRequest
from ray_de.runtime.value_source import ValueSource
from ray_de.store.history import RunHistory

PUBLISH_SECONDS = 0.2
RESULT_SECONDS = 0.01  # a result that takes longer to make, as with a large front, comes less often
CHECKPOINT_SECONDS = 5.0
CHECKPOINT_SHARE = 0.03  # of the run's time, at most
# A signal may have ended Ray and the actors too, and SLURM kills a job 30 s after its own.
LAST_CHECKPOINT_SECONDS = 6.0
HALT_SECONDS = 14.0
# A run whose evaluations all fail like bugs stops after a fifth of its budget, within these limits.
# An objective that works on a tenth of its space fails 64 times in a row in one run of 850.
MIN_BUGS, MAX_BUGS = 64, 200
MIN_TYPOS = 5

Checkpoint = dict[str, Any]


class Observer(Protocol):
    """A view of a run, such as its directory, MLflow or the progress bar."""

    def update(self, result: Result, run_history: RunHistory) -> None:
        """It is called a few times a second, and last with a result whose ``stop`` is set."""


class Monitor(ABC):
    """A callback that sees a single island's members, and spares the making of a result."""

    @abstractmethod
    def __call__(self, report: IslandReport, members: Members | None) -> Stop | None:
        """Say why the run stops, or None if it goes on.

        It is called after each generation, and first with the state that a resumed run is in.

        Args:
            members: They are None inside a generation, and for a searcher that keeps none.
        """


Callback = Callable[[Result], Any] | Monitor


class Coordinator:
    """Steps a run's scheduler, and between epochs migrates, calls back and decides whether to stop.

    An epoch is the generations from one migration to the next. A single island's epoch is one
    generation if there is a callback, and else the whole stage of the budget.

    ``minimize`` calls ``run``, which repeats ``step``. ``Optimizer`` calls ``step`` itself, once
    for each ``tell``.

    Args:
        checkpoint: The one to go on from.
        store: Is handed a checkpoint every few seconds.
        wants_checkpoint: Says whether to hand it one sooner.
        stops_if_broken: Whether to raise the objective's error if it has never worked.
        source: Where a program's values come from, which the checkpoint keeps.
    """

    def __init__(
        self,
        scheduler: Scheduler,
        run_history: RunHistory,
        checkpoint: Checkpoint | None = None,
        *,
        store: Callable[[Checkpoint, RunHistory], None] | None = None,
        wants_checkpoint: Callable[[], bool] | None = None,
        observers: Sequence[Observer] = (),
        callback: Callback | None = None,
        max_time: float | None = None,
        stop_request: StopRequest | None = None,
        stops_if_broken: bool = True,
        source: ValueSource | None = None,
        early_warnings: EarlyWarnings | None = None,
    ) -> None:
        self._scheduler = scheduler
        self._run_history = run_history
        self._config = run_history.config
        self._store = store
        self._wants_checkpoint = wants_checkpoint
        self._observers = observers
        self._callback = callback
        self._stops_if_broken = stops_if_broken
        self._stop_request = stop_request or StopRequest()
        self._source = source
        self._early_warnings = early_warnings
        self._has_warned_of_noise = False
        self._members: Members | None = None  # for a monitor
        self._deadline = monotonic() + (max_time or math.inf)
        self._next_publication = 0.0
        self._next_checkpoint = monotonic() + CHECKPOINT_SECONDS

        stage, until = checkpoint["position"] if checkpoint else (0, 0)
        self._stage: int = min(stage, len(self._config.stages) - 1)  # it may have been lowered
        if self._config.islands.n == 1:
            self._every = 1
            self._begin_epoch(StepRequest(0 if callback else math.inf))
        else:
            self._every = self._config.islands.every
            self._begin_epoch(StepRequest(until or self._every))

    def run(self) -> Result:
        """Step until the run stops, and give its result."""
        try:
            while not (stop := self.step()):
                pass
            self._stop_request.allow(LAST_CHECKPOINT_SECONDS)
            self._store_checkpoint()
        except KeyboardInterrupt:  # it may have come at any point, so the journal must do
            stop = "interrupted"
        except BaseException:
            with contextlib.suppress(Exception):  # the first error is the one to show
                self._finish("error")
            raise
        return self._finish(stop)

    def step(self) -> Stop | None:
        """Let the scheduler advance once. Returns why the run stops, or None if it goes on."""
        replies = self._scheduler.advance(self._deadline)
        if self._early_warnings:
            self._early_warnings.add([each for reply in replies for each in reply.sample])
        self._take_reports([reply.report for reply in replies])
        for report, emigrants, *_, members, handover in replies:
            self._members = members
            if report.reached_target and self._scheduler.stops_at_target:
                return "target"
            if emigrants is not None:
                self._emigrants[report.island] = emigrants
            if handover:
                self._handovers[report.island] = handover
        is_epoch_over = len(self._emigrants) == self._config.islands.n
        if not is_epoch_over and (stop := self._cut_short()):
            return stop
        is_wanted = self._wants_checkpoint and self._wants_checkpoint()
        if self._store and (is_wanted or monotonic() >= self._next_checkpoint):
            self._store_checkpoint()
        return self._end_epoch() if is_epoch_over else None

    def checkpoint(self) -> Checkpoint | None:
        """The run's state but for its tables, or None while an actor is at work."""
        saved = self._scheduler.save()
        if saved is None:
            return None
        self._run_history.add([report for report, _ in saved])
        saved.sort(key=lambda entry: entry[0].island)
        checkpoint: Checkpoint = {
            "position": [self._stage, self._until],
            "islands": [state for _, state in saved],
            "history": self._run_history.state(),
        }
        if self._source:
            checkpoint["source"] = self._source.state()
        return checkpoint

    def _begin_epoch(self, opening: StepRequest) -> None:
        self._until = opening.until
        self._emigrants: dict[int, list[Migrant]] = {}  # of the islands that have finished it
        self._handovers: dict[int, Handover] = {}
        self._scheduler.begin_epoch(opening)

    def _end_epoch(self) -> Stop | None:
        asked_to_stop = self._call_back()
        finished = self._run_history.finished()
        is_last_stage = self._stage == len(self._config.stages) - 1
        if finished == "target" or (finished and is_last_stage):
            return finished
        if asked_to_stop:
            return asked_to_stop
        if stop := self._cut_short():
            return stop
        self._begin_epoch(self._next_stage() if finished else self._next_epoch())
        return None

    def _call_back(self) -> Stop | None:
        if isinstance(self._callback, Monitor):
            return self._callback(self._run_history.reports[0], self._members)
        return "callback" if self._callback and self._callback(self._run_history.result()) else None

    def _next_epoch(self) -> StepRequest:
        """The request that opens the next epoch, with the migrants."""
        config, reports = self._config, self._run_history.reports
        if config.islands.n == 1:
            return StepRequest(reports[0].generation)
        arrivals = self._handed_to(min(island for island in reports if not reports[island].done))
        for source, target in routes(config.islands, config.seed, int(self._until)):
            if not reports[target].done:
                arrivals[target] += self._emigrants[source]
        return StepRequest(self._until + self._every, arrivals=arrivals)

    def _next_stage(self) -> StepRequest:
        """The request that opens the next stage of an extended budget."""
        self._stage += 1
        self._run_history.number_rows()  # the old stage's, before new ones arrive
        generation = max(report.generation for report in self._run_history.reports.values())
        until = self._until
        if until < math.inf:
            until = math.ceil(generation / self._every) * self._every
        return StepRequest(until, stage=(self._stage, generation), arrivals=self._handed_to(0))

    def _handed_to(self, island: int) -> dict[int, list[Migrant | Handover]]:
        """Arrivals with the last host's searchers, if islands take turns. They do so in order."""
        arrivals: dict[int, list[Migrant | Handover]] = defaultdict(list)
        if self._handovers:
            arrivals[island].append(self._handovers[max(self._handovers)])
        return arrivals

    def _cut_short(self) -> Stop | None:
        if self._stop_request.signal is not None:
            return "interrupted"
        return "time" if monotonic() >= self._deadline else None

    def _take_reports(self, reports: list[IslandReport]) -> None:
        self._run_history.add(reports)
        for report in reports:
            if report.fatal:
                raise report.fatal
            if report.noise_evidence and not self._has_warned_of_noise:
                self._has_warned_of_noise = True
                warn_of_noise(report.noise_evidence, self._config.objectives is not None)
        if self._stops_if_broken:
            self._check_that_it_works()
        if self._observers and (start := monotonic()) >= self._next_publication:
            result = self._run_history.result()
            pause = PUBLISH_SECONDS * max((monotonic() - start) / RESULT_SECONDS, 1)
            self._publish(result)
            self._next_publication = monotonic() + pause

    def _check_that_it_works(self) -> None:
        """Stop the run if every evaluation has failed like a bug, for too long to be chance."""
        reports = self._run_history.reports.values()
        streaks = [report.bugs for report in reports if report.bugs]
        if len(streaks) < len(reports):
            self._stops_if_broken = False  # it has worked once
            return
        latest = [streak.latest for streak in streaks if streak.latest]
        if not latest:
            return
        count = sum(streak.length for streak in streaks)
        limit = min(max(self._config.budget // 5, MIN_BUGS), MAX_BUGS)
        if all(failure.is_typo for failure in latest):
            limit = MIN_TYPOS
        if count >= limit or (self._run_history.finished() and self._run_history.best().x is None):
            raise ObjectiveFailed(latest[0], failures_in_a_row=count)

    def _store_checkpoint(self) -> None:
        start = monotonic()
        if self._store and (checkpoint := self.checkpoint()):
            self._store(checkpoint, self._run_history)
            pause = max(CHECKPOINT_SECONDS, (monotonic() - start) / CHECKPOINT_SHARE)
            self._next_checkpoint = start + pause

    def _finish(self, stop: Stop) -> Result:
        self._stop_request.allow(HALT_SECONDS)
        if self._early_warnings:
            self._early_warnings.end()
        try:
            with contextlib.suppress(KeyboardInterrupt):  # the journal has the rest
                self._run_history.add(self._scheduler.halt())
        finally:
            self._stop_request.acknowledge()
            result = self._run_history.result(stop)
            self._publish(result)
        return result

    def _publish(self, result: Result) -> None:
        for observer in self._observers:
            observer.update(result, self._run_history)
