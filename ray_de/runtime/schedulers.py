"""The ways to take islands through an epoch. All but ``SteadyState`` give the same result."""

from collections import Counter, defaultdict
from dataclasses import replace
from time import monotonic
from typing import TYPE_CHECKING, Protocol, TypeVar

import numpy as np

from ray_de.core.arrays import Ints, id_array
from ray_de.core.evaluations import Evaluations, OnEvaluated, Points
from ray_de.core.pace import WorkerLoad
from ray_de.core.sources import sources_of, without_printed_values
from ray_de.islands.config import RunConfig
from ray_de.islands.history import IslandReport
from ray_de.runtime.group import HALTING, IslandGroup, SavedIslands, StepReply, StepRequest
from ray_de.runtime.value_source import ValueSource

if TYPE_CHECKING:
    from ray_de.runtime.ray.actors import ActorGroups
    from ray_de.runtime.ray.evaluations import EvaluationPool

T = TypeVar("T")
STEP_SECONDS = 0.5  # how long the coordinator goes without replies
HELD_PRINTED_VALUES = 10
_NO_POINTS = Points(np.empty(0, np.int64), np.empty((0, 0)))


class Scheduler(Protocol):
    """Decides where and when the islands' points are evaluated.

    Attributes:
        stops_at_target: Whether the run stops at once when an island reaches the target.
            Otherwise the other islands finish their epoch.
    """

    stops_at_target: bool

    def begin_epoch(self, opening: StepRequest) -> None:
        """Note the request that opens an epoch. The next ``advance`` carries it out."""

    def advance(self, deadline: float) -> list[StepReply]:
        """Work for about ``STEP_SECONDS``, but not past the epoch's end or the deadline."""

    def save(self) -> SavedIslands | None:
        """The islands' states, or None while an actor is at work."""

    def halt(self) -> list[IslandReport]:
        """End the open generations, and give every report that has not been given."""

    def load(self) -> WorkerLoad:
        """What the workers are doing, if there are any. Any thread may ask."""


class InProcess:
    """All islands live in this process, and evaluate their own points."""

    stops_at_target = False

    def __init__(self, group: IslandGroup) -> None:
        self._group = group

    def begin_epoch(self, opening: StepRequest) -> None:
        self._request = opening

    def advance(self, deadline: float) -> list[StepReply]:
        request = self._request
        self._request = StepRequest(request.until)
        request.seconds = min(STEP_SECONDS, deadline - monotonic())
        return self._group.step(request)

    def save(self) -> SavedIslands | None:
        return self._group.save()

    def halt(self) -> list[IslandReport]:
        return self._group.halt()

    def load(self) -> WorkerLoad:
        return WorkerLoad()


class AskTell(InProcess):
    """One island lives in this process, and the caller of ``Optimizer`` evaluates its points.

    Attributes:
        open_points: Those that the island has handed out, and that have not been told.
    """

    open_points = _NO_POINTS

    def tell(self, evaluations: Evaluations, rows: Ints) -> None:
        """Take the evaluations of some ``rows`` of the open points, for the next step."""
        if len(rows) == len(self.open_points.x):
            self.open_points = _NO_POINTS
        else:
            is_open = np.ones(len(self.open_points.x), bool)
            is_open[rows] = False
            self.open_points = self.open_points.take(is_open)
        self._request.evaluations[0] = evaluations

    def advance(self, deadline: float) -> list[StepReply]:
        replies = super().advance(deadline)
        if points := replies[0].points:
            self.open_points = Points(id_array(points.ids), points.x)
        return replies


class _OnActors:
    """What the schedulers share whose islands live in Ray actors."""

    def __init__(self, groups: "ActorGroups") -> None:
        self._groups = groups

    def save(self) -> SavedIslands | None:
        return self._groups.save()

    def _by_group(self, by_island: dict[int, T]) -> defaultdict[int, dict[int, T]]:
        grouped: defaultdict[int, dict[int, T]] = defaultdict(dict)
        for island, item in by_island.items():
            grouped[island % len(self._groups)][island] = item
        return grouped

    def _openings(self, opening: StepRequest) -> dict[int, StepRequest]:
        """The opening request for each group, with its own islands' migrants."""
        arrivals = self._by_group(opening.arrivals)
        return {i: replace(opening, arrivals=arrivals[i]) for i in range(len(self._groups))}


class InActors(_OnActors):
    """For cheap objectives: actors evaluate their own points, many generations to a call."""

    stops_at_target = False

    def begin_epoch(self, opening: StepRequest) -> None:
        self._groups.spread_out()
        self._until = opening.until
        self._unsent = self._openings(opening)

    def advance(self, deadline: float) -> list[StepReply]:
        seconds = min(STEP_SECONDS, deadline - monotonic())
        for group, request in self._unsent.items():
            self._groups.send(group, replace(request, seconds=seconds))
        received = self._groups.receive()
        self._unsent = {
            group: StepRequest(self._until)
            for group, replies in received.items()
            if any(reply.emigrants is None for reply in replies)
        }
        return [reply for replies in received.values() for reply in replies]

    def halt(self) -> list[IslandReport]:
        return self._groups.halt()

    def load(self) -> WorkerLoad:
        return WorkerLoad()


class Generational(_OnActors):
    """For expensive objectives: actors hand out whole generations, which workers evaluate."""

    stops_at_target = True

    def __init__(
        self,
        groups: "ActorGroups",
        pool: "EvaluationPool",
        config: RunConfig,
        journal: OnEvaluated | None,
        source: ValueSource,
    ) -> None:
        super().__init__(groups)
        self._pool = pool
        self._islands = config.islands.n
        self._journal = journal
        self._source = source
        self._opening: StepRequest | None = None
        self._until = 0.0
        self._outstanding: Counter[int] = Counter()  # by island: points without an evaluation
        self._untold: defaultdict[int, list[Evaluations]] = defaultdict(list)
        self._next_report = 0.0

    def begin_epoch(self, opening: StepRequest) -> None:
        self._opening = opening
        self._until = opening.until
        self._next_report = monotonic() + STEP_SECONDS

    def advance(self, deadline: float) -> list[StepReply]:
        opening, self._opening = self._opening, None
        return self._exchange(self._openings(opening)) if opening else self._continue_epoch()

    def halt(self) -> list[IslandReport]:
        self._collect(0)
        self._pool.close()
        self._until = HALTING
        return [reply.report for reply in self._tell(list(self._untold))] + self._groups.halt()

    def load(self) -> WorkerLoad:
        return self._pool.load()

    def _continue_epoch(self) -> list[StepReply]:
        self._collect(STEP_SECONDS)
        # A whole generation is told at once, and part of one only to keep the reports fresh.
        if monotonic() > self._next_report:
            self._next_report = monotonic() + STEP_SECONDS
            return self._tell(list(self._untold))
        return self._tell([island for island in self._untold if not self._outstanding[island]])

    def _collect(self, timeout: float) -> None:
        """Journal the evaluations that have ended, and keep them for their islands."""
        for evaluation in self._pool.collect(timeout):
            if self._journal:
                self._journal(evaluation)
            self._keep(evaluation)

    def _keep(self, evaluation: Evaluations) -> None:
        island = int(evaluation.ids[0]) % self._islands
        self._untold[island].append(evaluation)
        self._outstanding[island] -= 1

    def _tell(self, islands: list[int], wanted: dict[int, int] | None = None) -> list[StepReply]:
        told = self._by_group({i: Evaluations.join(self._untold.pop(i)) for i in islands})
        wants = self._by_group(wanted or {})
        requests = {
            group: StepRequest(self._until, evaluations=told[group], wanted=wants[group])
            for group in [*told, *wants]
        }
        return self._exchange(requests)

    def _exchange(self, requests: dict[int, StepRequest]) -> list[StepReply]:
        """Send requests, wait for all their replies, and submit the points in those."""
        if self._source.must_withdraw:
            requests = self._withdrawing(requests)
        for group, request in requests.items():
            self._groups.send(group, request)
        received: dict[int, list[StepReply]] = {}
        while len(received) < len(requests):
            received |= self._groups.receive()
            if len(received) < len(requests):  # an actor may be lost, and paid work must not wait
                self._collect(0)
        replies = [reply for group in sorted(received) for reply in received[group]]
        for reply in replies:
            self._outstanding[reply.report.island] += len(reply.points.x) if reply.points else 0
        self._pool.submit([reply.points for reply in replies if reply.points])
        return replies

    def _withdrawing(self, requests: dict[int, StepRequest]) -> dict[int, StepRequest]:
        """Withdraw the printed values, and return requests that make every group do the same."""
        self._source.withdraw()
        for untold in self._untold.values():
            untold[:] = map(without_printed_values, untold)
        return {
            group: replace(requests.get(group, StepRequest(self._until)), withdraws=True)
            for group in range(len(self._groups))
        }


class SteadyState(Generational):
    """For run times that vary: a free worker gets a new point at once, even as an epoch ends."""

    def __init__(
        self,
        groups: "ActorGroups",
        pool: "EvaluationPool",
        config: RunConfig,
        journal: OnEvaluated | None,
        source: ValueSource,
    ) -> None:
        super().__init__(groups, pool, config, journal, source)
        # A failed program's printed number could reach the target, and so end the run before any
        # result.json has shown it up. Such values wait until there are several.
        self._holds = config.target is not None
        self._held: list[Evaluations] = []

    def halt(self) -> list[IslandReport]:
        self._release()
        return super().halt()

    def begin_epoch(self, opening: StepRequest) -> None:
        super().begin_epoch(opening)
        self._issued: Counter[int] = Counter()  # by island: evaluations made or under way
        self._waiting: set[int] = set()  # islands that have no point to give until they are told

    def advance(self, deadline: float) -> list[StepReply]:
        replies = super().advance(deadline)
        for report in (reply.report for reply in replies):
            self._issued[report.island] = report.nfev + self._outstanding[report.island]
        return replies

    def _continue_epoch(self) -> list[StepReply]:
        wanted = self._share_out_room()
        if not (wanted or self._untold):
            self._collect(STEP_SECONDS)
            wanted = self._share_out_room()
        replies = self._tell(list(self._untold), wanted)
        self._waiting |= {reply.report.island for reply in replies if not reply.points} & {*wanted}
        return replies

    def _collect(self, timeout: float) -> None:
        if self._held and not self._pool.is_busy:  # the islands wait for them
            self._release()
        super()._collect(timeout)

    def _keep(self, evaluation: Evaluations) -> None:
        if self._holds and "last number" in sources_of([evaluation]):
            self._held.append(evaluation)
        else:
            super()._keep(evaluation)
        if self._source.is_file or len(self._held) >= HELD_PRINTED_VALUES:
            self._release()

    def _release(self) -> None:
        for evaluation in self._held:
            super()._keep(evaluation)
        self._held = []
        self._holds = False

    def _share_out_room(self) -> dict[int, int]:
        """Deal the pool's room out among the islands that have had the fewest evaluations."""
        self._waiting -= set(self._untold)
        room = self._pool.room
        ready = (island for island in self._issued if island not in self._waiting)
        takers = sorted(ready, key=self._issued.__getitem__)[:room]
        return {island: len(range(k, room, len(takers))) for k, island in enumerate(takers)}
