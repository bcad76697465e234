"""The ways to take islands through an epoch. In step, they all give the same result."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from time import monotonic
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from ray_de.core.evaluations import Evaluations
from ray_de.evaluation.objective import OnEvaluated
from ray_de.islands.reports import IslandReport
from ray_de.runtime.group import Reply, StepRequest
from ray_de.runtime.hosts import Hosts

if TYPE_CHECKING:
    from ray_de.runtime.ray.pool import TaskPool

T = TypeVar("T")
SLICE_SECONDS = 0.5  # how long the coordinator goes without news


class Scheduler(Protocol):
    stops_at_target: bool  # at once, where otherwise the other islands finish their epoch

    def epoch(self, opening: StepRequest, deadline: float) -> Iterator[list[Reply]]:
        """Run every island up to the order's generation, yielding news as it comes."""

    def save(self) -> list[tuple[IslandReport, Any]] | None: ...

    def halt(self) -> list[IslandReport]: ...


def _by_host(hosts: Hosts, by_island: dict[int, T]) -> defaultdict[int, dict[int, T]]:
    grouped: defaultdict[int, dict[int, T]] = defaultdict(dict)
    for island, item in by_island.items():
        grouped[island % len(hosts)][island] = item
    return grouped


def _openings(hosts: Hosts, opening: StepRequest) -> dict[int, StepRequest]:
    arriving = _by_host(hosts, opening.arrivals)
    return {host: replace(opening, arrivals=arriving[host]) for host in range(len(hosts))}


class InPlace:
    """For cheap objectives: hosts evaluate their own points, many generations to a call."""

    stops_at_target = False

    def __init__(self, hosts: Hosts) -> None:
        self._hosts = hosts

    def save(self) -> list[tuple[IslandReport, Any]] | None:
        return self._hosts.save()

    def halt(self) -> list[IslandReport]:
        return self._hosts.halt()

    def epoch(self, opening: StepRequest, deadline: float) -> Iterator[list[Reply]]:
        self._hosts.spread_out()
        hosts, orders = self._hosts, _openings(self._hosts, opening)
        unfinished = set(orders)
        while unfinished:
            seconds = min(SLICE_SECONDS, deadline - monotonic())
            for host, order in orders.items():
                hosts.send(host, replace(order, seconds=seconds))
            received = hosts.receive()
            for host, replies in received.items():
                if all(reply.emigrants is not None for reply in replies):
                    unfinished.remove(host)
            orders = {
                host: StepRequest(opening.until) for host in unfinished.intersection(received)
            }
            yield [reply for replies in received.values() for reply in replies]


class FanOut:
    """For expensive objectives: hosts hand their points to the coordinator, and it to tasks."""

    stops_at_target = True

    def __init__(
        self, hosts: Hosts, pool: "TaskPool", islands: int, on_evaluated: OnEvaluated | None
    ) -> None:
        self._hosts, self._pool, self._islands, self._witness = hosts, pool, islands, on_evaluated
        self._outstanding: Counter[int] = Counter()  # by island: points without an answer
        self._untold: defaultdict[int, list[Evaluations]] = defaultdict(list)
        self._until = 0.0

    def epoch(self, opening: StepRequest, deadline: float) -> Iterator[list[Reply]]:
        self._until = opening.until
        yield self._exchange(_openings(self._hosts, opening))
        next_news = monotonic() + SLICE_SECONDS
        while self._pool.busy or self._untold:
            self._collect(SLICE_SECONDS)
            # A whole generation is told at once; part of one only to keep the news fresh.
            if news_is_due := monotonic() > next_news:
                next_news = monotonic() + SLICE_SECONDS
            yield self._tell([i for i in self._untold if news_is_due or not self._outstanding[i]])

    def save(self) -> list[tuple[IslandReport, Any]] | None:
        return self._hosts.save()

    def halt(self) -> list[IslandReport]:
        self._collect(0)
        self._pool.close()
        self._until = -1.0  # no island starts on a further generation
        return [reply.report for reply in self._tell(list(self._untold))] + self._hosts.halt()

    def _collect(self, timeout: float) -> None:
        for paid in self._pool.collect(timeout) if self._pool.busy else ():
            if self._witness:
                self._witness(paid)
            island = int(paid.answers.ids[0]) % self._islands
            self._untold[island].append(paid.answers)
            self._outstanding[island] -= 1

    def _tell(self, islands: list[int], wanted: dict[int, int] | None = None) -> list[Reply]:
        answers = _by_host(self._hosts, {i: Evaluations.join(self._untold.pop(i)) for i in islands})
        wants = _by_host(self._hosts, wanted or {})
        hosts = [*answers, *wants]
        return self._exchange(
            {h: StepRequest(self._until, answers=answers[h], wanted=wants[h]) for h in hosts}
        )

    def _exchange(self, orders: dict[int, StepRequest]) -> list[Reply]:
        for host, order in orders.items():
            self._hosts.send(host, order)
        received: dict[int, list[Reply]] = {}
        while len(received) < len(orders):
            received |= self._hosts.receive()
            if len(received) < len(orders):  # a host may be lost, and paid work must not wait
                self._collect(0)
        replies = [reply for host in sorted(received) for reply in received[host]]
        for report, _, request in replies:
            self._outstanding[report.island] += len(request.ids) if request else 0
        self._pool.submit([reply.request for reply in replies if reply.request])
        return replies


class SteadyState(FanOut):
    """A free worker gets a new trial at once. Islands work on while an epoch ends."""

    def epoch(self, opening: StepRequest, deadline: float) -> Iterator[list[Reply]]:
        self._until = opening.until
        replies = self._exchange(_openings(self._hosts, opening))
        behind, dry = set(range(self._islands)), set[int]()  # the dry have no trial to give
        issued = Counter[int]()
        while True:
            for report, emigrants, _ in replies:
                issued[report.island] = report.nfev + self._outstanding[report.island]
                if emigrants is not None:
                    behind.discard(report.island)
            yield replies
            if not behind:
                return
            dry -= set(self._untold)
            wanted = self._share_out(issued, dry)
            if not (wanted or self._untold):
                self._collect(SLICE_SECONDS)
                dry -= set(self._untold)
                wanted = self._share_out(issued, dry)
            replies = self._tell(list(self._untold), wanted)
            dry |= {reply.report.island for reply in replies if not reply.request} & set(wanted)

    def _share_out(self, issued: Counter[int], dry: set[int]) -> dict[int, int]:
        """The pool's room, among the islands that have had the fewest evaluations."""
        room = self._pool.room
        takers = sorted((i for i in issued if i not in dry), key=issued.__getitem__)[:room]
        return {island: len(range(k, room, len(takers))) for k, island in enumerate(takers)}
