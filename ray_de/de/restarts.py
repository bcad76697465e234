"""Steps that renew the population between generations: ODE's jumps and ARRDE's restarts."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple

import numpy as np

from ray_de.core import checks, ordering
from ray_de.core.arrays import Floats, take_rows
from ray_de.core.box import Box
from ray_de.core.kernels import compilable, kernel
from ray_de.core.ordering import SCORE_WIDTH
from ray_de.core.stream import Stream
from ray_de.de.adaptation.arrde import FIRST, LAST_TENTH, REFINE, RESTART, ArrdeControl, latest
from ray_de.de.adaptation.base import Controller, State
from ray_de.de.population import Population, Trials, mean

MAX_MILESTONES = 1000
MAX_REGIONS = 1000
MAX_PAST_MEMBERS = 10_000


class RestartStep(NamedTuple):
    """What a restart does before a generation."""

    points: Floats | None = None  # to evaluate in place of that generation
    is_complete: bool = False  # no member stays, so the controllers start again too


NOTHING = RestartStep()


class Restart(ABC, Generic[State]):
    """Renews the population, wholly or in part. Its state goes in and out, as a controller's."""

    def works_with(self, control: Controller[Any]) -> bool:
        return True

    @abstractmethod
    def start(self, rng: Stream) -> State:
        """The state before the first generation."""

    def watch(self, state: State, population: Population, rng: Stream) -> State:
        """The state after a generation of trials."""
        return state

    def may_act(self, state: State, population: Population) -> bool:
        """Whether ``step`` might do anything now. The compiled loop goes on for as long as not."""
        return True

    @abstractmethod
    def step(self, state: State, population: Population, rng: Stream) -> tuple[State, RestartStep]:
        """Decide what to do before a generation. It may change the population."""

    @abstractmethod
    def accept(self, state: State, population: Population, trials: Trials, scores: Floats) -> State:
        """Take evaluated points of a step. Their targets are their rows in that step."""


@dataclass(frozen=True)
class ControllerDetours(Restart[Any]):
    """The ``detour`` and ``absorb`` of a user's controller, with which it shares its state."""

    controller: Controller[Any]

    def start(self, rng: Stream) -> Any:
        return self.controller.start(rng)

    def step(self, state: Any, population: Population, rng: Stream) -> tuple[Any, RestartStep]:
        state, points = self.controller.detour(state, population, rng)
        return state, RestartStep(points)

    def accept(self, state: Any, population: Population, trials: Trials, scores: Floats) -> Any:
        return self.controller.absorb(state, population, trials, scores)


class JumpsDue(NamedTuple):
    initial: bool = True
    jump: bool = False


@dataclass(frozen=True)
class Opposition(Restart[JumpsDue]):
    """ODE's generation jumping (Rahnamayan, Tizhoosh and Salama, 2008).

    The start population is mirrored in the box. Later the members are mirrored in their own
    extent, with the chance ``jumping_rate`` after each generation.
    """

    jumping_rate: float = 0.3

    def __post_init__(self) -> None:
        checks.number("jumping_rate", self.jumping_rate, 0, 1)

    def start(self, rng: Stream) -> JumpsDue:
        return JumpsDue()

    def watch(self, state: JumpsDue, population: Population, rng: Stream) -> JumpsDue:
        return JumpsDue(initial=False, jump=bool(rng.uniforms(1)[0] < self.jumping_rate))

    def step(
        self, state: JumpsDue, population: Population, rng: Stream
    ) -> tuple[JumpsDue, RestartStep]:
        if not (state.initial or state.jump):
            return state, NOTHING
        x = population.x
        low, high = population.box if state.initial else (x.min(axis=0), x.max(axis=0))
        opposites = (low + high - x).clip(low, high)
        return JumpsDue(initial=False, jump=False), RestartStep(opposites)

    def accept(
        self, state: JumpsDue, population: Population, trials: Trials, scores: Floats
    ) -> JumpsDue:
        """The best of members and opposites stay. An opposite has its original's traits."""
        size = len(population)
        population.append(trials.x, scores, take_rows(population.traits, trials.targets))
        population.keep(np.sort(population.ranking()[:size]))
        return state


class ArrdePhases(NamedTuple):
    """What ARRDE remembers. A point is kept as one row: its score, then its coordinates."""

    phase: int = FIRST
    tolerance: float = 1e-8  # the relative spread of costs at which the phase has converged
    restarts: int = 1  # in a row
    past_members: Floats | None = None  # of the finished phases
    milestones: Floats | None = None  # the first phase's successive best points
    explored: Floats | None = None  # per finished phase, the lower and upper ends of its region


@compilable
@dataclass(frozen=True)
class ArrdeRestarts(Restart[ArrdePhases]):
    """ARRDE's restarts and refinements (Muzakka et al., 2025), as Minion 1.9 has them.

    A converged population gives way to new points outside the explored regions (a restart), or
    to a mix of earlier members (a refinement).
    """

    def works_with(self, control: Controller[Any]) -> bool:
        """The phases also steer the memory of F and CR, so another controller turns them off."""
        return isinstance(control, ArrdeControl)

    def start(self, rng: Stream) -> ArrdePhases:
        return ArrdePhases()

    def watch(self, state: ArrdePhases, population: Population, rng: Stream) -> ArrdePhases:
        if state.phase != FIRST:
            return state
        best = ordering.best_row_before(population.scores, _score_of_last(state.milestones))
        if best < 0:
            return state
        newest = _as_rows(population, slice(best, best + 1))
        milestones = latest(state.milestones, newest, MAX_MILESTONES)
        phase, tolerance, restarts, past_members, _, explored = state
        return ArrdePhases(phase, tolerance, restarts, past_members, milestones, explored)

    def may_act(self, state: ArrdePhases, population: Population) -> bool:
        must_grow = population.planned_size > len(population.x)
        return must_grow or has_converged(population.scores, state.tolerance)

    def step(
        self, state: ArrdePhases, population: Population, rng: Stream
    ) -> tuple[ArrdePhases, RestartStep]:
        if not self.may_act(state, population):
            return state, NOTHING
        must_grow = population.planned_size > len(population.x)
        restarts = not must_grow and self._may_restart(state, population)
        state = self._end_phase(state, population)
        if not restarts:
            return self._refine(state, population, must_grow, rng), RestartStep(is_complete=True)
        assert state.explored is not None
        points = unexplored_points(state.explored, population.box, len(population), rng)
        state = state._replace(phase=RESTART, tolerance=1e-4, restarts=state.restarts + 1)
        return state, RestartStep(points, is_complete=True)

    def accept(
        self, state: ArrdePhases, population: Population, trials: Trials, scores: Floats
    ) -> ArrdePhases:
        population.replace(trials.targets, trials.x, scores)
        return state

    def _may_restart(self, state: ArrdePhases, population: Population) -> bool:
        """A restart follows another only if that one found nothing better, and not too often."""
        if state.phase != RESTART:
            return True
        assert state.past_members is not None
        record = _scores(_best(state.past_members)[None])
        has_improved = ordering.best_row_before(population.scores, record) >= 0
        return not has_improved and state.restarts < int(1.5 + 4 * population.progress)

    def _end_phase(self, state: ArrdePhases, population: Population) -> ArrdePhases:
        population.archive = population.archive[:0]
        centre = population.x.mean(axis=0)
        deviation = population.x.std(axis=0)
        region = np.array([[centre - deviation, centre + deviation]])
        members = latest(
            state.past_members, _as_rows(population, slice(None)), 2 * MAX_PAST_MEMBERS
        )
        if len(members) > MAX_PAST_MEMBERS:
            members = members[ordering.ranking(_scores(members))[:MAX_PAST_MEMBERS]]
        return state._replace(
            past_members=members, explored=latest(state.explored, region, MAX_REGIONS)
        )

    def _refine(
        self, state: ArrdePhases, population: Population, must_grow: bool, rng: Stream
    ) -> ArrdePhases:
        past = state.past_members
        assert past is not None
        size = population.planned_size
        is_late = population.progress > LAST_TENTH
        spare = past if state.milestones is None else state.milestones[::-1]
        members = np.concatenate((rng.permutation(past)[:size], spare[:size]))[:size]
        members = np.concatenate((members, rng.choice(spare, size - len(members))))
        best = _best(past)
        if must_grow and is_late and not (members == best).all(axis=1).any():
            members[0] = best
        population.replace_all(members[:, SCORE_WIDTH:].copy(), _scores(members))
        return state._replace(phase=REFINE, tolerance=0.0 if is_late else 1e-6, restarts=0)


@kernel
def has_converged(scores: Floats, tolerance: float) -> bool:
    """Whether the costs' standard deviation is within ``tolerance`` of their mean, relatively."""
    costs = np.empty(len(scores))
    for i in range(len(scores)):
        costs[i] = ordering.cost_at(scores, i)
    centre = mean(costs)
    return math.sqrt(mean((costs - centre) ** 2)) <= tolerance * abs(centre)


def unexplored_points(explored: Floats, box: Box, count: int, rng: Stream) -> Floats:
    """Points whose coordinates are uniform outside the explored intervals, if any gap is left."""
    points = box.sample(count, rng)
    for j, (low, high) in enumerate(zip(*box)):
        starts, ends = explored[explored[:, 0, j].argsort(), :, j].clip(low, high).T
        gap_starts = np.append(low, np.maximum.accumulate(ends))
        widths = (np.append(starts, high) - gap_starts).clip(min=0)
        if widths.any():
            gaps = rng.choice(len(widths), count, p=widths / widths.sum())
            points[:, j] = gap_starts[gaps] + widths[gaps] * rng.uniforms(count)
    return points.clip(*box)


@compilable
def _as_rows(population: Population, rows: slice) -> Floats:
    return np.hstack((population.scores[rows], population.x[rows]))


@compilable
def _score_of_last(rows: Floats | None) -> Floats:
    if rows is None:
        return ordering.unscored(1)
    return _scores(rows[-1:])


@compilable
def _scores(rows: Floats) -> Floats:
    return rows[:, :SCORE_WIDTH].copy()


def _best(rows: Floats) -> Floats:
    best: Floats = rows[ordering.best_row(_scores(rows))]
    return best
