"""Some of a run's islands, which live together in this process or in one Ray actor."""

import bisect
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from ray_de.core.arrays import id_array
from ray_de.core.evaluations import Evaluations, OnEvaluated, Points
from ray_de.core.searcher import Members, Migrant
from ray_de.core.sources import without_printed_values
from ray_de.evaluation.objective import Objective
from ray_de.islands.config import RunConfig
from ray_de.islands.history import IslandReport
from ray_de.islands.island import Island
from ray_de.portfolio.taking_turns import Handover
from ray_de.runtime.compiled_path import CompiledPath

HALTING = -1.0
"""The ``until`` of a run that stops, so that no island starts on a further generation."""
SAMPLE_SIZE = 100  # of a group's first evaluations, for the early warnings

SavedIslands = list[tuple[IslandReport, Any]]
"""Each island's report, and its state just after it."""


@dataclass(slots=True)
class StepRequest:
    """What the coordinator asks of a group's islands. The dicts are by island.

    Attributes:
        until: The epoch's last generation.
        seconds: How long to evaluate in place before replying.
        stage: A stage of the budget to begin, and the generation that it begins with.
        arrivals: Migrants, and searchers that another island hands over.
        evaluations: Those that workers have made.
        wanted: How many further points workers could take, in an asynchronous run.
        withdraws: Whether the values that a program printed have turned out to be failures.
    """

    until: float
    seconds: float = 0.0
    stage: tuple[int, int] | None = None
    arrivals: dict[int, list[Migrant | Handover]] = field(default_factory=dict)
    evaluations: dict[int, Evaluations] = field(default_factory=dict)
    wanted: dict[int, int] = field(default_factory=dict)
    withdraws: bool = False


class StepReply(NamedTuple):
    """One island's reply to a step."""

    report: IslandReport
    emigrants: list[Migrant] | None  # None until the island has finished the epoch
    points: Points | None = None  # for the workers; each is handed out once
    sample: tuple[Evaluations, ...] = ()  # those of the group's first evaluations that are new
    members: Members | None = None  # if the setup asks for them
    handover: Handover | None = None


class GroupSetup(NamedTuple):
    """What every group of a run is built from. ``record`` and ``strict`` are as in ``Island``."""

    config: RunConfig
    objective: Objective | None  # with one, groups evaluate in place; without, they hand points out
    record: bool
    strict: bool
    reports_members: bool = False


class ResumeState(NamedTuple):
    """What islands go on from, after a run was stopped or an actor was lost."""

    states: Mapping[int, Any] = {}  # by island
    journal: tuple[Evaluations, ...] = ()  # evaluations since those states
    last_handed_out: Mapping[int, int] = {}  # by island: the highest id that workers have

    @classmethod
    def merge(cls, parts: list["ResumeState"]) -> "ResumeState":
        """Merge the resume states of several groups that evaluate in place."""
        states = {island: state for part in parts for island, state in part.states.items()}
        return cls(states, tuple(entry for part in parts for entry in part.journal))

    def of_islands(self, indices: range) -> "ResumeState":
        """The part of one group. ``indices`` stops at the run's number of islands."""
        states = {island: self.states[island] for island in indices if island in self.states}
        journal = tuple(entry for entry in self.journal if entry.ids[0] % indices.stop in indices)
        return ResumeState(states, journal)


class IslandGroup:
    """Takes its islands through the steps that the coordinator requests.

    A point that the resume state's journal has is never evaluated or handed out again. That one
    replay serves both a resumed run and a rebuilt actor.

    Args:
        journal: Is handed each evaluation in place the moment that it ends.
        on_batch: Is handed the same evaluations a batch at a time, which costs less.

    Attributes:
        was_cut_short: Whether the clock or a failure ended the last step, so that repeating its
            request would not lead to the same state.
    """

    def __init__(
        self,
        setup: GroupSetup,
        indices: range,
        resume: ResumeState,
        journal: OnEvaluated | None = None,
        on_batch: OnEvaluated | None = None,
    ) -> None:
        self._setup = setup
        self._journal = journal
        self._on_batch = on_batch
        self._islands = {i: Island(setup.config, i, setup.record, setup.strict) for i in indices}
        for index, state in resume.states.items():
            self._islands[index].restore(state)
        for island in self._islands.values():
            island.expect(resume.journal)
        self._to_replay = {id_: entry for entry in resume.journal for id_ in map(int, entry.ids)}
        self._last_handed_out = dict.fromkeys(indices, -1) | dict(resume.last_handed_out)
        self._sample: list[Evaluations] = []
        self._sample_room = SAMPLE_SIZE
        is_logged = bool(journal or on_batch or resume.journal)
        self._compiled = CompiledPath(None if is_logged else setup.objective, SAMPLE_SIZE)
        self.was_cut_short = False

    def step(self, request: StepRequest) -> list[StepReply]:
        """Carry out a request. One with evaluations or wants concerns those islands only."""
        islands = self._islands
        if request.stage:
            for island in islands.values():
                island.begin_stage(*request.stage)
        for index, arrivals in request.arrivals.items():
            for arrival in arrivals:
                if isinstance(arrival, Handover):
                    islands[index].take_over(arrival)
                else:
                    islands[index].immigrate(arrival)
        if request.withdraws:
            self._withdraw_printed_values(request)
        for index, evaluations in request.evaluations.items():
            islands[index].tell(evaluations)
            self._add_to_sample(evaluations)
        if self._setup.objective:
            self.was_cut_short = not self._evaluate_in_place(self._setup.objective, request)
        concerned: Collection[int] = request.evaluations | request.wanted
        if request.withdraws or not concerned:
            concerned = islands
        return [self._reply(islands[index], request) for index in concerned]

    def resume_state(self) -> ResumeState:
        states = {index: island.state() for index, island in self._islands.items()}
        unreplayed = {id(entry): entry for entry in self._to_replay.values()}
        return ResumeState(states, tuple(unreplayed.values()), self._last_handed_out)

    def save(self) -> SavedIslands:
        return [(island.report(), island.state()) for island in self._islands.values()]

    def halt(self) -> list[IslandReport]:
        """End the open generations, and give the last reports."""
        for island in self._islands.values():
            island.halt()
        return [island.report() for island in self._islands.values()]

    def _withdraw_printed_values(self, request: StepRequest) -> None:
        """Make failures of them in the islands, in the journal to replay and in the request."""
        for island in self._islands.values():
            island.withdraw_printed_values()
        for id_, entry in self._to_replay.items():
            self._to_replay[id_] = without_printed_values(entry)
        for index, evaluations in request.evaluations.items():
            request.evaluations[index] = without_printed_values(evaluations)

    def _add_to_sample(self, evaluations: Evaluations) -> None:
        if self._sample_room:
            first = evaluations.take(slice(self._sample_room)).without_residuals()
            self._sample.append(replace(first, x=np.empty((len(first), 0))))
            self._sample_room -= len(first)

    def _evaluate_in_place(self, objective: Objective, request: StepRequest) -> bool:
        """Ask, evaluate and tell until the epoch ends. Returns False if it had to stop before."""
        until = request.until
        end = perf_counter() + request.seconds
        deadline = 0.0 if self._setup.strict else end  # to be strict, look after each evaluation
        busy = [island for island in self._islands.values() if island.has_work(until)]
        # The least advanced go first, so that none is starved when time runs out.
        for island in sorted(busy, key=lambda island: island.history.nfev):
            tell = self._teller(island)
            while island.has_work(until):
                if not self._compiled.run(island, until, end):
                    points = island.ask()
                    if len(points.x) and not (self._to_replay and self._replay(island, points)):
                        start = perf_counter()
                        objective.evaluate(points, tell, deadline, self._journal)
                        self._compiled.note(len(points.x), perf_counter() - start)
                if island.needs_attention or perf_counter() > end:
                    return False
        return True

    def _teller(self, island: Island) -> OnEvaluated:
        on_batch = self._on_batch
        if not (on_batch or self._sample_room):
            return island.tell

        def tell(evaluations: Evaluations) -> None:
            if on_batch:
                on_batch(evaluations)
            island.tell(evaluations)
            self._add_to_sample(evaluations)

        return tell

    def _replay(self, island: Island, points: Points) -> bool:
        """Tell the island those of its points that the journal has. Returns whether it had any."""
        ids = id_array(points.ids)
        found = [self._to_replay.pop(id_, None) for id_ in ids.tolist()]
        entries = {id(entry): entry for entry in found if entry}
        for entry in entries.values():
            _, rows, places = np.intersect1d(entry.ids, ids, return_indices=True)
            is_latest = [found[place] is entry for place in places]  # should an id be there twice
            island.replay(entry.take(rows[is_latest]), asked=points.x[places[is_latest]])
        return bool(entries)

    def _reply(self, island: Island, request: StepRequest) -> StepReply:
        points = None if self._setup.objective else self._hand_out(island, request)
        island.skip_if_waiting(request.until)
        emigrants: list[Migrant] | None = None
        if island.done or island.history.generation > request.until:
            migrates = self._setup.config.islands.n > 1 and request.until != HALTING
            emigrants = island.emigrants(int(request.until)) if migrates else []
        sample = tuple(self._sample)
        self._sample.clear()
        members = island.members() if self._setup.reports_members else None
        return StepReply(island.report(), emigrants, points, sample, members, island.hand_over())

    def _hand_out(self, island: Island, request: StepRequest) -> Points | None:
        """The island's points that workers do not have yet, as far as they are wanted."""
        asynchronous = self._setup.config.asynchronous
        wanted = request.wanted.get(island.index, 0) if asynchronous else math.inf
        while wanted and island.has_work(request.until):
            points = island.ask()
            if self._to_replay and self._replay(island, points):
                continue
            first_new = bisect.bisect_right(points.ids, self._last_handed_out[island.index])
            new = len(points.x) - first_new
            if asynchronous and new < wanted and island.issue():
                continue
            if new == 0:
                break
            rows = slice(first_new, first_new + int(min(wanted, new)))
            points = Points(points.ids[rows], points.x[rows])
            self._last_handed_out[island.index] = int(points.ids[-1])
            return points
        return None
