"""A host keeps some of a run's islands: in this process, or as a Ray actor."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from time import perf_counter
from typing import NamedTuple

from ray_de.core.messages import Answers, Request
from ray_de.engine.island import Island
from ray_de.engine.plan import Plan
from ray_de.engine.reports import Report
from ray_de.evaluation.objective import Objective
from ray_de.islands.migration import Migrant


@dataclass(frozen=True)
class Order:
    """What the coordinator asks of a host's islands. The dicts are by island."""

    until: float  # the epoch's last generation
    seconds: float = 0.0  # how long to evaluate in place before reporting
    arrivals: dict[int, list[Migrant]] = field(default_factory=dict)
    answers: dict[int, Answers] = field(default_factory=dict)


class Reply(NamedTuple):
    report: Report
    emigrants: list[Migrant] | None  # None until the island is through with the epoch
    request: Request | None = None  # a new generation's points, for the workers


class Setup(NamedTuple):
    plan: Plan
    objective: Objective | None  # with one, hosts evaluate in place; without, they pass points on
    record: bool
    strict: bool


class Host:
    def __init__(self, setup: Setup, indices: Iterable[int]) -> None:
        plan, self._objective, record, self._strict = setup
        self._islands = {index: Island(plan, index, record, self._strict) for index in indices}
        self._migrates = plan.islands.n > 1

    def obey(self, order: Order) -> list[Reply]:
        """An order with answers concerns only their islands; any other, all of them."""
        for index, migrants in order.arrivals.items():
            for migrant in migrants:
                self._islands[index].welcome(migrant)
        for index, answers in order.answers.items():
            self._islands[index].tell(answers)
        if self._objective is not None:
            self._advance(self._objective, order)
        return [self._reply(self._islands[i], order) for i in order.answers or self._islands]

    def halt(self) -> list[Report]:
        for island in self._islands.values():
            island.halt()
        return [island.report() for island in self._islands.values()]

    def _advance(self, objective: Objective, order: Order) -> None:
        end = perf_counter() + order.seconds
        busy = [island for island in self._islands.values() if island.has_work(order.until)]
        # The least advanced go first, so none is starved when time runs out.
        for island in sorted(busy, key=lambda island: island.answered):
            while island.has_work(order.until):
                if not (objective.built_in and island.sprint(objective.built_in, order.until, end)):
                    # To be strict, stop after each evaluation and look.
                    objective.evaluate(island.ask(), island.tell, 0.0 if self._strict else end)
                if island.fatal or island.has_much_news or perf_counter() > end:
                    return

    def _reply(self, island: Island, order: Order) -> Reply:
        if not island.has_work(order.until):
            emigrants = island.emigrants(int(order.until)) if self._migrates else []
            return Reply(island.report(), emigrants)
        wants_workers = self._objective is None and not (order.answers and island.is_waiting)
        return Reply(island.report(), None, island.ask() if wants_workers else None)
