"""A host keeps some of a run's islands: in this process, or as a Ray actor."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from ray_de.core.evaluations import Evaluations, Paid, Request
from ray_de.evaluation.objective import Objective, OnEvaluated
from ray_de.islands.config import RunConfig
from ray_de.islands.island import Island
from ray_de.islands.migration import Migrant
from ray_de.islands.reports import IslandReport


@dataclass(frozen=True)
class StepRequest:
    """What the coordinator asks of a host's islands. The dicts are by island."""

    until: float  # the epoch's last generation
    seconds: float = 0.0  # how long to evaluate in place before reporting
    stage: tuple[int, int] | None = None  # one to begin, and the generation that it begins with
    arrivals: dict[int, list[Migrant]] = field(default_factory=dict)
    answers: dict[int, Evaluations] = field(default_factory=dict)
    wanted: dict[int, int] = field(default_factory=dict)  # further trials, in an asynchronous run


class Reply(NamedTuple):
    report: IslandReport
    emigrants: list[Migrant] | None  # None until the island is through with the epoch
    request: Request | None = None  # points for the workers, each handed over once


class Setup(NamedTuple):
    plan: RunConfig
    objective: Objective | None  # with one, hosts evaluate in place; without, they pass points on
    record: bool
    strict: bool


class ResumeState(NamedTuple):
    """What a stored run leaves to the one that resumes it, or a host to its successor."""

    states: dict[int, Any]  # by island
    journal: list[Paid]
    handed: Mapping[int, int] = {}  # by island: the highest id that workers have been given

    @classmethod
    def joined(cls, shares: list["ResumeState"]) -> "ResumeState":
        """Of hosts that evaluate in place."""
        states = {island: state for share in shares for island, state in share.states.items()}
        return cls(states, [paid for share in shares for paid in share.journal])

    def share(self, indices: range) -> "ResumeState":
        """That of the islands of one host."""
        states = {island: self.states[island] for island in indices if island in self.states}
        journal = [paid for paid in self.journal if paid.answers.ids[0] % indices.stop in indices]
        return ResumeState(states, journal)


Evaluate = Callable[[Island, Request, float], None]
"""Answers some of an island's points: at least one, and more until the deadline."""


class IslandGroup:
    def __init__(
        self, setup: Setup, indices: range, heritage: ResumeState, on_evaluated: OnEvaluated | None
    ) -> None:
        plan, self._objective, record, self._strict = setup
        self._plan, self._witness = plan, on_evaluated
        self._islands = {index: Island(plan, index, record, self._strict) for index in indices}
        for index, state in heritage.states.items():
            self._islands[index].restore(state)
        for island in self._islands.values():
            island.expect(heritage.journal)
        self._journal: dict[int, Paid] = {}
        self.remember(heritage.journal)
        self._last_handed = dict.fromkeys(indices, -1) | dict(heritage.handed)
        self.told: list[Evaluations] | None = None
        """With these answers of the user's function, ``retrace`` can repeat the last order.

        None if it cannot, as that was cut short.
        """

    def remember(self, journal: list[Paid]) -> None:
        self._journal |= {
            id_: Paid(x[[row]], answers.take(np.array([row])))
            for x, answers in journal
            for row, id_ in enumerate(map(int, answers.ids))
        }

    def obey(self, order: StepRequest) -> list[Reply]:
        """An order with answers or wants concerns only those islands; any other, all of them."""
        return self._obey(order, self._evaluate)

    def retrace(self, order: StepRequest, told: list[Evaluations]) -> None:
        """Obey an order of a lost host's, without paying for anything again."""
        known = {answers.ids[0]: answers for answers in told}

        def evaluate(island: Island, request: Request, deadline: float) -> None:
            assert self._objective
            if self._objective.built_in:
                self._objective.evaluate(request, island.tell)
            else:
                island.tell(known[request.ids[0]])

        self._obey(replace(order, seconds=math.inf), evaluate)

    def heritage(self) -> ResumeState:
        states = {index: island.state() for index, island in self._islands.items()}
        return ResumeState(states, list(self._journal.values()), self._last_handed)

    def save(self) -> list[tuple[IslandReport, Any]]:
        """Each island's report, and its state just after it."""
        return [(island.report(), island.state()) for island in self._islands.values()]

    def halt(self) -> list[IslandReport]:
        for island in self._islands.values():
            island.halt()
        return [island.report() for island in self._islands.values()]

    def _obey(self, order: StepRequest, evaluate: Evaluate) -> list[Reply]:
        self.told = []
        if order.stage:
            for island in self._islands.values():
                island.begin_stage(*order.stage)
        for index, migrants in order.arrivals.items():
            for migrant in migrants:
                self._islands[index].welcome(migrant)
        for index, answers in order.answers.items():
            self._islands[index].tell(answers)
        if self._objective is not None:
            self._advance(self._objective, order, evaluate)
        concerned = order.answers | order.wanted or self._islands
        return [self._reply(self._islands[index], order) for index in concerned]

    def _advance(self, objective: Objective, order: StepRequest, evaluate: Evaluate) -> None:
        end, built_in = perf_counter() + order.seconds, objective.built_in
        busy = [island for island in self._islands.values() if island.has_work(order.until)]
        # The least advanced go first, so none is starved when time runs out.
        for island in sorted(busy, key=lambda island: island.log.nfev):
            while island.has_work(order.until):
                if not (built_in and island.sprint(built_in, order.until, end)):
                    request = island.ask()
                    if len(request.x) and not (self._journal and self._recall(island, request)):
                        # To be strict, stop after each evaluation and look.
                        evaluate(island, request, 0.0 if self._strict else end)
                if island.fatal or island.log.is_full or perf_counter() > end:
                    self.told = None
                    return

    def _evaluate(self, island: Island, request: Request, deadline: float) -> None:
        objective, told = self._objective, self.told
        assert objective

        def deliver(answers: Evaluations) -> None:
            if told is not None and not objective.built_in:
                told.append(answers)
            island.tell(answers)

        objective.evaluate(request, deliver, deadline, self._witness)

    def _recall(self, island: Island, request: Request) -> bool:
        """Answer from the journal, if it has any of the points."""
        known = [self._journal.pop(id_) for id_ in map(int, request.ids) if id_ in self._journal]
        if known:
            x, answers = zip(*known)
            island.recall(Paid(np.concatenate(x), Evaluations.join(answers)))
        return bool(known)

    def _reply(self, island: Island, order: StepRequest) -> Reply:
        request = self._for_workers(island, order) if self._objective is None else None
        emigrants = None
        if island.done or island.log.generation > order.until:
            emigrants = island.emigrants(int(order.until)) if self._plan.islands.n > 1 else []
        return Reply(island.report(), emigrants, request)

    def _for_workers(self, island: Island, order: StepRequest) -> Request | None:
        wanted = order.wanted.get(island.index, 0) if self._plan.asynchronous else math.inf
        while wanted and island.has_work(order.until):
            request = island.ask()
            if self._journal and self._recall(island, request):
                continue
            fresh = np.flatnonzero(np.asarray(request.ids) > self._last_handed[island.index])
            if self._plan.asynchronous and len(fresh) < wanted and island.issue():
                continue
            if len(fresh) == 0:
                break
            request = request.take(fresh[: int(min(wanted, len(fresh)))])
            self._last_handed[island.index] = int(request.ids[-1])
            return request
        return None
