"""ARRDE's restarts and refinements (Muzakka et al., 2025), as Minion 1.9 has them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Columns, Floats, Ints
from ray_de.core.box import Box
from ray_de.core.kernels import kernel
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller
from ray_de.de.adaptation.sampling import around
from ray_de.de.adaptation.shade import History, JsoControl, restrain
from ray_de.de.population import Contests, Population, Trials, mean

FIRST, RESTART, REFINE = 0, 1, 2
LAST_TENTH = 0.9
MAX_MILESTONES, MAX_RECORDS = 1000, 10_000
_MEMORY = JsoControl(memory=6)


class Phases(NamedTuple):
    """Points are kept as rows of a score followed by the coordinates."""

    centres: Floats
    slot: int
    phase: int = FIRST
    tolerance: float = 1e-8
    restarts: int = 1
    record: Floats | None = None  # finished populations
    milestones: Floats | None = None  # the first phase's successive best points
    pool: Floats | None = None  # finished phases' centres
    explored: Floats | None = None  # per finished phase, the lower and upper ends of its cloud

    @property
    def history(self) -> History:
        return History(self.centres, self.slot)


def _fresh_centres() -> Floats:
    return np.array([[_MEMORY.F], [_MEMORY.CR]]).repeat(_MEMORY.memory, axis=1)


def _joined(old: Floats | None, new: Floats, most: int) -> Floats:
    return (new if old is None else np.concatenate((old, new)))[-most:]


def _rows(population: Population, rows: Ints | slice = slice(None)) -> Floats:
    return np.hstack((population.scores[rows], population.x[rows]))


@kernel
def has_converged(scores: Floats, tolerance: float) -> bool:
    costs = scores[:, ordering.COST]
    centre = mean(costs)
    return math.sqrt(mean((costs - centre) ** 2)) <= tolerance * abs(centre)


def unexplored_points(explored: Floats, box: Box, count: int, rng: Stream) -> Floats:
    """Each coordinate is uniform outside the explored intervals, or anywhere if none is left."""
    points = box.sample(count, rng)
    for j, (low, high) in enumerate(zip(*box)):
        starts, ends = explored[explored[:, 0, j].argsort(), :, j].clip(low, high).T
        gap_starts = np.append(low, np.maximum.accumulate(ends))
        widths = (np.append(starts, high) - gap_starts).clip(min=0)
        if widths.any():
            gaps = rng.choice(len(widths), count, p=widths / widths.sum())
            points[:, j] = gap_starts[gaps] + widths[gaps] * rng.uniforms(count)
    return points.clip(*box)


@dataclass(frozen=True)
class ArrdeControl(Controller[Phases]):
    """jSO's memory. A converged population gives way to new points or to a mix of earlier ones."""

    learns_from_cr = True

    def start(self, rng: Stream) -> Phases:
        return Phases(_fresh_centres(), 0)

    def propose(self, state: Phases, population: Population, targets: Ints, rng: Stream) -> Columns:
        parameters = around(state.centres, 0.05, len(targets), rng)
        if state.phase == FIRST:
            restrain(parameters, population.progress / LAST_TENTH)
        return parameters

    def observe(
        self, state: Phases, population: Population, contests: Contests, rng: Stream
    ) -> Phases:
        centres, slot = _MEMORY.observe(state.history, population, contests, rng)
        milestones = state.milestones
        if state.phase == FIRST:
            bar = ordering.unscored(1) if milestones is None else milestones[-1:, :2].copy()
            if (best := ordering.best_row_before(population.scores, bar)) >= 0:
                newest = _rows(population, slice(best, best + 1))
                milestones = _joined(milestones, newest, MAX_MILESTONES)
        return Phases(centres, slot, *state[2:6], milestones, *state[7:])

    def detour(
        self, state: Phases, population: Population, rng: Stream
    ) -> tuple[Phases, Floats | None]:
        forced = population.planned_size > len(population.x)
        if not (forced or has_converged(population.scores, state.tolerance)):
            return state, None
        improved = state.record is None or (
            ordering.best_row_before(population.scores, _best_score(state.record)) >= 0
        )
        may_restart_again = not improved and state.restarts < int(1.5 + 4 * population.progress)
        restarts = not forced and (state.phase != RESTART or may_restart_again)
        state = self._finished(state, population)
        return (
            self._restart(state, population, rng)
            if restarts
            else (
                self._refine(state, population, forced, rng),
                None,
            )
        )

    def absorb(
        self, state: Phases, population: Population, trials: Trials, scores: Floats
    ) -> Phases:
        population.x[trials.targets], population.scores[trials.targets] = trials.x, scores
        return state

    def report(self, state: Phases, population: Population) -> dict[str, float]:
        return _MEMORY.report(state.history, population) | {"phase": state.phase}

    def _finished(self, state: Phases, population: Population) -> Phases:
        centre, spread = population.x.mean(axis=0), population.x.std(axis=0)
        cloud = np.array([[centre - spread, centre + spread]])
        population.archive = population.archive[:0]
        record = _joined(state.record, _rows(population), 2 * MAX_RECORDS)
        if len(record) > MAX_RECORDS:
            record = record[ordering.ranking(record[:, :2].copy())[:MAX_RECORDS]]
        learnt = state.pool is None or state.phase != RESTART
        return state._replace(
            record=record,
            pool=_joined(state.pool, state.centres.T, MAX_MILESTONES) if learnt else state.pool,
            explored=_joined(state.explored, cloud, MAX_MILESTONES),
            slot=0,
        )

    def _restart(self, state: Phases, population: Population, rng: Stream) -> tuple[Phases, Floats]:
        assert state.explored is not None
        points = unexplored_points(state.explored, population.box, len(population), rng)
        return state._replace(
            centres=_fresh_centres(), phase=RESTART, tolerance=1e-4, restarts=state.restarts + 1
        ), points

    def _refine(self, state: Phases, population: Population, forced: bool, rng: Stream) -> Phases:
        assert state.record is not None
        assert state.pool is not None
        size, late = population.planned_size, population.progress > LAST_TENTH
        spare = state.record if state.milestones is None else state.milestones[::-1]
        members = np.concatenate((rng.permutation(state.record)[:size], spare[:size]))[:size]
        members = np.concatenate((members, rng.choice(spare, size - len(members))))
        best = state.record[ordering.best_row(state.record[:, :2].copy())]
        if forced and late and not (members == best).all(axis=1).any():
            members[0] = best
        population.scores, population.x = members[:, :2].copy(), members[:, 2:].copy()
        population.traits = {}
        centres = np.array([rng.choice(column, _MEMORY.memory) for column in state.pool.T])
        return state._replace(
            centres=centres, phase=REFINE, tolerance=0.0 if late else 1e-6, restarts=0
        )


def _best_score(rows: Floats) -> Floats:
    scores = rows[:, :2].copy()
    return scores[[ordering.best_row(scores)]]


def initial_size(dim: int, budget: int) -> int:
    per_dimension = 2 + 5.756 * max(0, math.log10(max(budget, 1) / dim) - 2) ** 1.609
    return max(2 * dim, int(min(max(dim * per_dimension, 4), 3000)))
