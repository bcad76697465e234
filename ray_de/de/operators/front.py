"""The two populations of L-SRTDE (Stanovov and Semenkin, 2024) and RDEx (Tao et al., 2025).

The island's population is the *front*: the latest points that were accepted. Beside it is the
*top*: the best ever accepted, in order.
"""

import math
from dataclasses import dataclass

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Bools, Columns, Floats, Ints
from ray_de.core.kernels import inline, kernel
from ray_de.core.ordering import SCORE_WIDTH, cost_at, gain, is_ranked, precedes
from ray_de.core.stream import Stream, draw_uniform
from ray_de.de.adaptation.success_rate import SUCCESS_RATE, success_rate
from ray_de.de.operators.mutation import Mutation
from ray_de.de.operators.selection import Selection
from ray_de.de.population import Contests, Population, Trials


@inline
def _copy_row(to: Floats, i: int, source: Floats, j: int) -> None:
    for k in range(to.shape[1]):
        to[i, k] = source[j, k]


@kernel
def enter_top(top: Floats, top_scores: Floats, x: Floats, scores: Floats, i: int) -> None:
    """Put point ``i`` in its place among the top, if it has one."""
    place = len(top) - 1
    if precedes(scores, i, top_scores, place):
        while place > 0 and precedes(scores, i, top_scores, place - 1):
            _copy_row(top, place, top, place - 1)
            _copy_row(top_scores, place, top_scores, place - 1)
            place -= 1
        _copy_row(top, place, x, i)
        _copy_row(top_scores, place, scores, i)


@kernel
def _advance_front(
    x: Floats,
    scores: Floats,
    top: Floats,
    top_scores: Floats,
    pointer: Ints,
    trials: Floats,
    trial_scores: Floats,
    targets: Ints,
    won: Bools,
    gains: Floats,
    target_cost: Floats,
) -> None:
    """Judge all trials, and then write the winners over the front's oldest members in turn."""
    for i, target in enumerate(targets):
        won[i] = is_ranked(trial_scores, i) and not precedes(scores, target, trial_scores, i)
        gains[i] = gain(trial_scores, i, scores, target)
        target_cost[i] = cost_at(scores, target)
    for i in range(len(targets)):
        if won[i]:
            slot = pointer[0] % len(x)
            pointer[0] = slot + 1
            _copy_row(x, slot, trials, i)
            _copy_row(scores, slot, trial_scores, i)
            enter_top(top, top_scores, trials, trial_scores, i)


def _top(population: Population) -> tuple[Floats, Floats]:
    """The top's points and scores. It is made from the front when it is first needed."""
    size = len(population.x)
    memory = population.memory
    if len(memory.get("top", ())) < size:
        ranking = population.ranking()
        memory["top"] = population.x[ranking]
        memory["top_scores"] = population.scores[ranking]
        memory["front_pointer"] = np.zeros(1, np.int64)
    return memory["top"][:size], memory["top_scores"][:size]


@dataclass(frozen=True)
class FrontSelection(Selection):
    """A trial that is as good as its target takes the place of the front's oldest member."""

    def targets(self, population: Population, times: int, rng: Stream) -> Ints:
        size = len(population.x)
        return rng.below(size, size * times)

    def __call__(
        self, population: Population, trials: Trials, scores: Floats
    ) -> tuple[Contests, Floats]:
        top, top_scores = _top(population)
        won = np.empty(len(trials.x), bool)
        gains = np.empty(len(trials.x))
        target_cost = np.empty(len(trials.x))
        _advance_front(
            population.x,
            population.scores,
            top,
            top_scores,
            population.memory["front_pointer"],
            trials.x,
            scores,
            trials.targets,
            won,
            gains,
            target_cost,
        )
        return Contests(trials.targets, trials.parameters, won, gains, target_cost), trials.x[:0]

    def admit(self, population: Population, x: Floats, scores: Floats) -> None:
        if "top" in population.memory:  # else it will be made from the front, which has them
            for i in range(len(x)):
                enter_top(*_top(population), x, scores, i)

    def relax(self, population: Population, epsilon: float) -> None:
        super().relax(population, epsilon)
        memory = population.memory
        if "top" in memory:
            scores = ordering.relax(memory["top_scores"], epsilon)
            ranking = ordering.ranking(scores)
            memory["top"] = memory["top"][ranking]
            memory["top_scores"] = scores[ranking]

    def end_generation(self, population: Population, contests: Contests) -> None:
        rate = np.count_nonzero(contests.won) / len(contests.won)
        population.memory[SUCCESS_RATE] = np.array(rate)


@inline
def _falling_rank(count: int, uniform: float) -> int:
    """A rank below ``count``, with weight count - rank."""
    return count - 1 - int((math.sqrt(1 + 4 * uniform * count * (count + 1)) - 1) / 2)


@inline
def _decaying_rank(count: int, uniform: float) -> int:
    """A rank below ``count``, with weight exp(-3 rank / count)."""
    return min(int(-count / 3 * math.log(1 - uniform * (1 - math.exp(-3.0)))), count - 1)


@kernel
def choose_donors(
    ranking: Ints,
    targets: Ints,
    ordered: Bools,
    elite: int,
    ordered_elite: int,
    cursor: Ints,
    donors: Ints,
) -> None:
    """Draw for each target a leader from the top, r1 from the front, and r2 from the top."""
    size = len(ranking)
    for i, target in enumerate(targets):
        leader = target
        while leader == target:
            if ordered[i]:  # rank weights over all, cut off after the elite
                leader = _falling_rank(size, draw_uniform(cursor))
                leader = leader if leader < ordered_elite else target
            else:
                leader = int(draw_uniform(cursor) * elite)
        r1 = r2 = leader
        while r1 == leader:
            draw = draw_uniform(cursor)
            r1 = ranking[_falling_rank(size, draw) if ordered[i] else _decaying_rank(size, draw)]
        while r2 in (leader, r1):
            draw = draw_uniform(cursor)
            r2 = _falling_rank(size, draw) if ordered[i] else int(draw * size)
        donors[i, 0], donors[i, 1], donors[i, 2] = leader, r1, r2


@kernel
def front_mutants(
    x: Floats,
    scores: Floats,
    top: Floats,
    top_scores: Floats,
    targets: Ints,
    donors: Ints,
    ordered: Bools,
    f: Floats,
    mutants: Floats,
) -> None:
    """target + F (a - target) + F (b - c). An ordered trial sorts a, b and c, best first."""
    three = np.empty((3, x.shape[1]))
    three_scores = np.empty((3, SCORE_WIDTH))
    order = np.empty(3, np.int64)
    for i, target in enumerate(targets):
        for k in range(3):
            _copy_row(three, k, x if k == 1 else top, donors[i, k])
            _copy_row(three_scores, k, scores if k == 1 else top_scores, donors[i, k])
            order[k] = k
        for k in (0, 1, 0):
            if ordered[i] and precedes(three_scores, order[k + 1], three_scores, order[k]):
                order[k], order[k + 1] = order[k + 1], order[k]
        a, b, c = order[0], order[1], order[2]
        for j in range(x.shape[1]):
            step = (three[a, j] - x[target, j]) + (three[b, j] - three[c, j])
            mutants[i, j] = x[target, j] + f[i] * step


@dataclass(frozen=True)
class FrontToTop(Mutation):
    """From a member of the front towards the top's elite, which narrows as more trials succeed."""

    parent_count = 0

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        size, dim = population.x.shape
        elite = max(2, int(0.7 * size * math.exp(-7 * success_rate(population))))
        ordered_elite = max(2, int(0.17 * size * (1 - population.progress / 2)))
        ordered = parameters["ordered"] if "ordered" in parameters else np.zeros(len(targets), bool)
        donors = np.empty((len(targets), 3), np.int64)
        choose_donors(
            population.ranking(), targets, ordered, elite, ordered_elite, rng.cursor, donors
        )
        top, top_scores = _top(population)
        f = parameters["F"]
        mutants = np.empty((len(targets), dim))
        front_mutants(
            population.x, population.scores, top, top_scores, targets, donors, ordered, f, mutants
        )
        return mutants
