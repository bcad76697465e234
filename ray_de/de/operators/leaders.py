"""Leaders: the good members, such as x_best, that greedy mutations start from or move towards.

With several objectives no member is the best for all. Each target then has its own ranking of the
others: by Pareto rank, and within a rank by how near their costs are to its own.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ray_de.core import checks, ordering, pareto
from ray_de.core.arrays import Columns, Floats, Ints
from ray_de.core.kernels import compilable, in_kernels_for, kernel
from ray_de.core.stream import Stream, draw_uniform
from ray_de.de.adaptation.base import Controller
from ray_de.de.adaptation.greediness import Greediness
from ray_de.de.population import Population


class Leader(ABC):
    """A rule that picks a good member for each target.

    Attributes:
        controllers: The controllers of any parameters that the rule needs.
    """

    controllers: ClassVar[tuple[Controller[Any], ...]] = ()

    @abstractmethod
    def __call__(
        self, population: Population, targets: Ints, parameters: Columns, rng: Stream
    ) -> Ints:
        """Return the row in ``population`` of each target's leader, of shape (n,)."""


@kernel
def _fill_nearest(costs: Floats, ranks: Ints, targets: Ints, places: Ints, found: Ints) -> None:
    size = len(costs)
    distances = np.empty(size)
    is_passed = np.empty(size, np.bool_)
    for i, target in enumerate(targets):
        for k in range(size):
            is_passed[k] = k == target
            distances[k] = 0.0
            for j in range(costs.shape[1]):
                distances[k] += (costs[k, j] - costs[target, j]) ** 2
        for _ in range(min(places[i] + 1, size - 1)):
            best = -1
            for k in range(size):
                if not is_passed[k] and (
                    best < 0 or (ranks[k], distances[k]) < (ranks[best], distances[best])
                ):
                    best = k
            is_passed[best] = True
            found[i] = best


def nearest_on_front(population: Population, targets: Ints, places: Ints) -> Ints:
    """The member at each of these places, from 0, in its target's own ranking."""
    ranks = ordering.pareto_ranks(population.scores)
    costs = ordering.cost_vectors(population.scores)
    found = np.empty(len(targets), np.int64)
    _fill_nearest(pareto.scaled(costs, costs[ranks == 0]), ranks, targets, places, found)
    return found


def _at_places(population: Population, targets: Ints, places: Ints) -> Ints:
    if population.n_objectives > 1:
        return nearest_on_front(population, targets, places)
    return _at_places_by_cost(population, targets, places)


@in_kernels_for(_at_places)
def _at_places_by_cost(population: Population, targets: Ints, places: Ints) -> Ints:
    return ordering.ranking(population.scores)[places]


def _best_for(population: Population, targets: Ints) -> Ints:
    if population.n_objectives > 1:
        return nearest_on_front(population, targets, np.zeros_like(targets))
    return _best_by_cost(population, targets)


@in_kernels_for(_best_for)
def _best_by_cost(population: Population, targets: Ints) -> Ints:
    return np.full(len(targets), ordering.best_row(population.scores))


@compilable
def _draw_from_top(population: Population, targets: Ints, top: int, rng: Stream) -> Ints:
    """Draw a member for each target, uniformly from the ``top`` best."""
    return _at_places(population, targets, rng.below(top, len(targets)))


@compilable
def _draw_from_own_top(population: Population, targets: Ints, tops: Ints, rng: Stream) -> Ints:
    """Draw a member for each target, uniformly from as many of the best as ``tops`` says."""
    return _at_places(population, targets, (rng.uniforms(len(tops)) * tops).astype(np.int64))


@compilable
def _pbest_count(p: float, size: int) -> int:
    """Return how many members the best share ``p`` holds: round(p NP), and at least two."""
    return max(2, int(p * size + 0.5))


@compilable
@dataclass(frozen=True)
class Best(Leader):
    """The best member, x_best."""

    def __call__(
        self, population: Population, targets: Ints, parameters: Columns, rng: Stream
    ) -> Ints:
        return _best_for(population, targets)


@compilable
@dataclass(frozen=True)
class PBest(Leader):
    """JADE's x_pbest: a random one of the best share ``p`` of the members, or of the best two."""

    p: float = 0.05

    def __post_init__(self) -> None:
        checks.positive("p", self.p, 1)

    def __call__(
        self, population: Population, targets: Ints, parameters: Columns, rng: Stream
    ) -> Ints:
        top = _pbest_count(self.p, len(population.x))
        return _draw_from_top(population, targets, top, rng)


@compilable
@dataclass(frozen=True)
class RandomPBest(PBest):
    """SHADE's x_pbest, for which each target draws its own share, from 2 / NP up to ``p``."""

    p: float = 0.2

    def __call__(
        self, population: Population, targets: Ints, parameters: Columns, rng: Stream
    ) -> Ints:
        max_top = max(2.0, self.p * len(population.x))
        tops = (2.5 + rng.uniforms(len(targets)) * (max_top - 2)).astype(np.int64)
        return _draw_from_own_top(population, targets, tops, rng)


@kernel
def _redraw_if_target(picked: Ints, targets: Ints, candidates: Ints, cursor: Ints) -> None:
    for i, target in enumerate(targets):
        while picked[i] == target:
            picked[i] = candidates[int(draw_uniform(cursor) * len(candidates))]


@compilable
@dataclass(frozen=True)
class NarrowingPBest(PBest):
    """jSO's x_pbest, whose share falls from ``p`` to half of that as the budget is spent.

    In the first half of the budget it is never the target.
    """

    p: float = 0.25

    def __call__(
        self, population: Population, targets: Ints, parameters: Columns, rng: Stream
    ) -> Ints:
        top = _pbest_count(self.p * (1 - population.progress / 2), len(population.x))
        if population.scores.shape[1] > ordering.SCORE_WIDTH:  # no target is its own leader there
            return _draw_from_top(population, targets, top, rng)
        ranking = ordering.ranking(population.scores)
        picked = ranking[rng.below(top, len(targets))]
        if population.progress < 0.5:
            _redraw_if_target(picked, targets, ranking[:top], rng.cursor)
        return picked


@compilable
@dataclass(frozen=True)
class BetterHalf(Leader):
    """A random member of the better half at first, and of ever fewer as the budget is spent."""

    def __call__(
        self, population: Population, targets: Ints, parameters: Columns, rng: Stream
    ) -> Ints:
        top = max(1, math.ceil(len(population.x) * (1 - population.progress) / 2))
        return _draw_from_top(population, targets, top, rng)


@compilable
@dataclass(frozen=True)
class TopT(Leader):
    """AGDE's leader: a random one of the t best members, where t is the target's own.

    See Yu et al. (2014), Eqs. 9 to 11.
    """

    controllers = (Greediness(),)

    def __call__(
        self, population: Population, targets: Ints, parameters: Columns, rng: Stream
    ) -> Ints:
        tops = np.minimum(parameters["t"], len(population.x))  # a migrant may bring a larger t
        return _draw_from_own_top(population, targets, tops, rng)
