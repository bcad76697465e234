"""Many generations of a recipe in one compiled call.

The loop calls the same methods of the same parts as ``DifferentialEvolution`` does, and with the
same random numbers, so the result is the same to the bit. It serves the plain case: one objective,
no constraints, and every evaluation giving a number. It gives any other generation back.
"""

import ctypes
import functools
from dataclasses import dataclass
from operator import call
from typing import Any, NamedTuple

import numpy as np

from ray_de.core import ordering, stand_ins
from ray_de.core.arrays import Columns, Floats, Ints, named, take_rows
from ray_de.core.box import Box
from ray_de.core.diagnostics import diversity
from ray_de.core.kernels import compilable, kernel
from ray_de.core.numba_internals import call_address
from ray_de.core.ordering import BestPoint
from ray_de.core.stand_ins import stand_in
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller, Stateless
from ray_de.de.algorithm import DifferentialEvolution
from ray_de.de.operators.selection import pass_on_traits
from ray_de.de.population import Contests
from ray_de.de.recipe import Recipe

# The callback is given a first row of the ``Buffers`` and a number of rows, and fills their values.
# It answers with one of these, of which PAUSE ends the loop after this generation. Any other answer
# gives the generation back, as when an exception escapes and ctypes returns what it likes.
GO_ON, PAUSE = 0x600D, 0x5709
CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)

_COLUMNS = ("size", "best", "diversity", "population", "archive_size")  # then the controllers'


class Buffers(NamedTuple):
    """The trials of the generation under way, and their values."""

    x: Floats
    values: Floats


class Generations(NamedTuple):
    """What a call has done: each generation's size, and its row of the history."""

    sizes: list[int]
    rows: list[dict[str, float]]


class Limits(NamedTuple):
    """How far the loop may go, and what its progress is measured by."""

    generations: int
    spent: int  # evaluations, of the searcher's budget
    budget: int
    target_cost: float


class _Population(NamedTuple):
    """What stands in for ``Population``. It has none of its methods."""

    x: Floats
    scores: Floats
    traits: Any
    archive: Floats
    box: Box
    generation: int
    progress: float
    planned_size: int


@compilable
@dataclass(frozen=True)
class _NoControl(Controller[Stateless]):
    """The second controller of a recipe whose mutation brings none."""

    def propose(self, state: Stateless, population: Any, targets: Ints, rng: Stream) -> Columns:
        return named()


@compilable
@dataclass(frozen=True)
class _NoRestart:
    def watch(self, state: Stateless, population: Any, rng: Stream) -> Stateless:
        return state

    def may_act(self, state: Stateless, population: Any) -> bool:
        return False


@functools.lru_cache(maxsize=64)
def supports(recipe: Recipe) -> bool:
    """Whether all its parts are compilable. Members with traits must also keep their rows."""
    has_room = len(recipe.controllers) <= 2 and not recipe.batch
    moves_traits = recipe.has_traits and recipe.shrinks
    parts = (recipe, *recipe.stateful_parts)
    return has_room and not moves_traits and all(map(stand_ins.is_compilable, parts))


@kernel
def _write_rows(source: Floats, destination: Floats, first: int) -> None:
    for i in range(len(source)):
        for j in range(source.shape[1]):
            destination[first + i, j] = source[i, j]


@kernel
def _rows_of(matrix: Floats, rows: Ints) -> Floats:
    taken = np.empty((len(rows), matrix.shape[1]))
    for i, row in enumerate(rows):
        for j in range(matrix.shape[1]):
            taken[i, j] = matrix[row, j]
    return taken


@kernel
def _update_best(x: Floats, scores: Floats, best: Floats, best_score: Floats) -> None:
    row = ordering.best_row_before(scores, best_score)
    if row >= 0:
        _write_rows(x[row : row + 1], best, 0)
        _write_rows(scores[row : row + 1], best_score, 0)


@compilable
def _blank_contests(targets: Ints, parameters: Columns) -> Contests:
    """CR is blank too, since crossover may repair it."""
    n = len(targets)
    won = np.empty(n, np.bool_)
    return Contests(targets, parameters | named(CR=np.empty(n)), won, np.empty(n), np.empty(n))


@compilable
def _write_contests(some: Contests, contests: Contests, first: int) -> None:
    for i in range(len(some.won)):
        contests.parameters["CR"][first + i] = some.parameters["CR"][i]
        contests.won[first + i] = some.won[i]
        contests.gain[first + i] = some.gain[i]
        contests.target_cost[first + i] = some.target_cost[i]


@kernel
def _evolve(
    recipe: Any,
    parts: tuple[Any, Any, Any],
    states: tuple[Any, ...],
    population: _Population,
    ids: Ints,
    initial_size: int,
    bounds: Box,
    sign: float,
    rng: Any,
    evaluate: int,
    buffers: Buffers,
    limits: Limits,
    best: Floats,
    best_score: Floats,
    history: Floats,
) -> tuple[int, tuple[Any, Any, Any], int, Floats, Floats, Floats, Ints]:
    """Returns the generations made, the parts' states, and what it has changed of the population.

    The ``parts`` are two controllers and a restart.
    """
    (first, second, restart), (first_state, second_state, restart_state) = parts, states
    x, scores, traits, archive, box, generation, progress, planned = population
    spent, count, answer = limits.spent, 0, GO_ON
    while count < limits.generations and spent + len(x) <= limits.budget and answer == GO_ON:
        size, dim = x.shape
        step = 1 if recipe.is_immediate else size
        # What to go back to. A deferred generation changes nothing before it has its values.
        old = (x.copy(), scores.copy(), archive) if step < size else (x, scores, archive)
        drawn = rng.cursor[1]

        # Trials and selection, a step at a time. Traits wait until the generation is whole.
        members = _Population(x, scores, traits, archive, box, generation, progress, planned)
        if restart.may_act(restart_state, members):
            break
        targets = np.arange(size)
        parameters = first.propose(first_state, members, targets, rng)
        parameters = parameters | second.propose(second_state, members, targets, rng)
        contests = _blank_contests(targets, parameters)
        new_scores = np.empty((size, ordering.SCORE_WIDTH))
        for start in range(0, size, step):
            rows = slice(start, start + step)
            bare = _Population(x, scores, named(), archive, box, generation, progress, planned)
            own_parameters = take_rows(parameters, rows)
            trials = recipe.make_trials(bare, targets[rows], own_parameters, bounds, rng)
            _write_rows(trials.x, buffers.x, start)
            answer = call_address(evaluate, start, step)
            if (
                not (answer == GO_ON or (answer == PAUSE and start + step == size))
                or ordering.fill_scores(buffers.values[rows], sign, new_scores[rows]) > 0
                or (step < size and ordering.cost_at(new_scores, start) <= limits.target_cost)
            ):
                rng.cursor[1] = drawn
                return (
                    count,
                    (first_state, second_state, restart_state),
                    planned,
                    old[0],
                    old[1],
                    old[2],
                    ids,
                )
            outcome, beaten = call(recipe.selection, bare, trials, new_scores[rows])
            archive = recipe.archived(archive, beaten, size, rng)
            _write_contests(outcome, contests, start)
        pass_on_traits(traits, contests.parameters, targets, contests.won)
        _update_best(buffers.x, new_scores, best, best_score)

        # The controllers learn, and the population shrinks.
        spent += size
        generation += 1
        progress = min(spent / limits.budget, 1.0)
        members = _Population(x, scores, traits, archive, box, generation, progress, planned)
        first_state = first.observe(first_state, members, contests, rng)
        second_state = second.observe(second_state, members, contests, rng)
        restart_state = restart.watch(restart_state, members, rng)
        planned = recipe.planned_size(initial_size, dim, progress)
        if planned < size:
            kept = recipe.shrink.survivors(members, planned)
            x, scores, ids = _rows_of(x, kept), _rows_of(scores, kept), ids[kept]
            archive = recipe.archived(archive, archive[:0], planned, rng)
            members = _Population(x, scores, traits, archive, box, generation, progress, planned)

        cost = ordering.cost_at(best_score, 0)
        row = named(  # in the order of _COLUMNS
            size=float(size),
            best=sign * cost,
            diversity=diversity(x, box.low, box.high),
            population=float(len(x)),
            archive_size=float(len(archive)),
        )
        reports = first.report(first_state, members) | second.report(second_state, members)
        for column, cell in enumerate(row | reports):
            history[count, column] = cell
        count += 1
        if cost <= limits.target_cost:
            break
    return count, (first_state, second_state, restart_state), planned, x, scores, archive, ids


@functools.lru_cache(maxsize=64)
def _prepared(recipe: Recipe) -> tuple[Any, tuple[Any, ...], tuple[int | None, ...]]:
    """The stand-ins of a recipe and of the loop's three parts, and the places of their states."""
    stand_ins.register()
    places = (0, 1 if len(recipe.controllers) > 1 else None, next(iter(recipe.restarts), None))
    absent = (None, _NoControl(), _NoRestart())
    parts = [each if at is None else recipe.stateful_parts[at] for at, each in zip(places, absent)]
    return stand_in(recipe), tuple(map(stand_in, parts)), places


def run(de: DifferentialEvolution, evaluate: int, buffers: Buffers, limits: Limits) -> Generations:
    """Run whole generations. ``evaluate`` is the address of a ``CALLBACK``."""
    recipe, population, context = de.recipe, de.population, de.context
    assert context.best.x is not None
    best, best_score = context.best.x[None].copy(), context.best.score.copy()
    reported = de.report()
    names = [*dict.fromkeys([*_COLUMNS, *reported])]
    history = np.empty((limits.generations, len(names)))
    whole, parts, places = _prepared(recipe)
    members = _Population(
        population.x,
        population.scores,
        stand_in(population.traits),
        population.archive,
        population.box,
        population.generation,
        float(population.progress),
        population.planned_size,
    )
    (
        count,
        states,
        population.planned_size,
        population.x,
        population.scores,
        population.archive,
        ids,
    ) = _evolve(
        whole,
        parts,
        tuple(de.states[place] if place is not None else Stateless() for place in places),
        members,
        population.ids,
        de.initial_size,
        context.bounds,
        float(context.sign),
        stand_in(context.rng),
        evaluate,
        buffers,
        limits,
        best,
        best_score,
        history,
    )
    sizes = history[:count, 0].astype(int).tolist()
    if count:
        de.states[:] = (state for state, place in zip(states, places) if place is not None)
        population.ids = ids
        population.generation += count
        population.progress = context.progress = min(
            (limits.spent + sum(sizes)) / limits.budget, 1.0
        )
    shown = ["best", "diversity", *reported]
    cells = history[:count, [*map(names.index, shown)]].tolist()
    if ordering.precedes(best_score, 0, context.best.score, 0):
        context.best = BestPoint(best[0], best_score)
    return Generations(sizes, [dict(zip(shown, row)) for row in cells])
