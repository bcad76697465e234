"""The two ways to take islands through an epoch. They give the same result."""

from collections import defaultdict
from collections.abc import Iterator
from time import monotonic
from typing import TYPE_CHECKING, Protocol, TypeVar

from ray_de.core.messages import Answers
from ray_de.engine.reports import Report
from ray_de.islands.migration import Migrant
from ray_de.runtime.host import Order, Reply
from ray_de.runtime.hosts import Hosts

if TYPE_CHECKING:
    from ray_de.runtime.tasks import TaskPool

T = TypeVar("T")
Arrivals = dict[int, list[Migrant]]
SLICE_SECONDS = 0.5  # how long the coordinator goes without news


class Driver(Protocol):
    stops_at_target: bool  # at once, where otherwise the other islands finish their epoch

    def epoch(self, until: float, arrivals: Arrivals, deadline: float) -> Iterator[list[Reply]]:
        """Run every island up to generation ``until``, yielding news as it comes."""

    def halt(self) -> list[Report]: ...


def _by_host(hosts: Hosts, by_island: dict[int, T]) -> defaultdict[int, dict[int, T]]:
    grouped: defaultdict[int, dict[int, T]] = defaultdict(dict)
    for island, item in by_island.items():
        grouped[island % len(hosts)][island] = item
    return grouped


class InPlace:
    """For cheap objectives: hosts evaluate their own points, many generations to a call."""

    stops_at_target = False

    def __init__(self, hosts: Hosts) -> None:
        self._hosts = hosts

    def epoch(self, until: float, arrivals: Arrivals, deadline: float) -> Iterator[list[Reply]]:
        hosts, arriving = self._hosts, _by_host(self._hosts, arrivals)
        unfinished = set(range(len(hosts)))
        idle = set(unfinished)
        while unfinished:
            seconds = min(SLICE_SECONDS, deadline - monotonic())
            for host in idle:
                hosts.send(host, Order(until, seconds, arriving.pop(host, {})))
            received = hosts.receive()
            for host, replies in received.items():
                if all(reply.emigrants is not None for reply in replies):
                    unfinished.remove(host)
            idle = unfinished.intersection(received)
            yield [reply for replies in received.values() for reply in replies]

    def halt(self) -> list[Report]:
        return self._hosts.halt()


class FanOut:
    """For expensive objectives: hosts hand their points to the coordinator, and it to tasks."""

    stops_at_target = True

    def __init__(self, hosts: Hosts, pool: "TaskPool") -> None:
        self._hosts, self._pool = hosts, pool
        self._outstanding: dict[int, int] = {}  # by island: points without an answer
        self._untold: defaultdict[int, list[Answers]] = defaultdict(list)
        self._until = 0.0

    def epoch(self, until: float, arrivals: Arrivals, deadline: float) -> Iterator[list[Reply]]:
        self._until, arriving = until, _by_host(self._hosts, arrivals)
        hosts = range(len(self._hosts))
        yield self._exchange({host: Order(until, arrivals=arriving[host]) for host in hosts})
        next_news = monotonic() + SLICE_SECONDS
        while self._outstanding:
            for island, answers in self._pool.collect(SLICE_SECONDS):
                self._untold[island].append(answers)
                self._outstanding[island] -= len(answers.ids)
            # A whole generation is told at once; part of one only to keep the news fresh.
            if news_is_due := monotonic() > next_news:
                next_news = monotonic() + SLICE_SECONDS
            yield self._tell([i for i in self._untold if news_is_due or not self._outstanding[i]])

    def halt(self) -> list[Report]:
        self._until = -1.0  # no island starts on a further generation
        return [reply.report for reply in self._tell(list(self._untold))] + self._hosts.halt()

    def _tell(self, islands: list[int]) -> list[Reply]:
        answers = {island: Answers.join(self._untold.pop(island)) for island in islands}
        for island in islands:
            if not self._outstanding[island]:
                del self._outstanding[island]
        by_host = _by_host(self._hosts, answers)
        return self._exchange({h: Order(self._until, answers=a) for h, a in by_host.items()})

    def _exchange(self, orders: dict[int, Order]) -> list[Reply]:
        for host, order in orders.items():
            self._hosts.send(host, order)
        received: dict[int, list[Reply]] = {}
        while len(received) < len(orders):
            received |= self._hosts.receive()
        replies = [reply for host in sorted(received) for reply in received[host]]
        for report, _, request in replies:
            if request is not None:
                self._outstanding[report.island] = len(request.ids)
                self._pool.submit(report.island, request)
        return replies
