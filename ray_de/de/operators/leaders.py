"""Choosing the good member that a greedy mutation starts from or moves towards."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ray_de.core import checks, ordering
from ray_de.core.arrays import Columns, Ints
from ray_de.core.kernels import kernel
from ray_de.core.stream import Stream, draw_uniform
from ray_de.de.adaptation.base import Controller
from ray_de.de.adaptation.greediness import Greediness
from ray_de.de.population import Population


class Leader(ABC):
    controllers: ClassVar[tuple[Controller[Any], ...]] = ()

    @abstractmethod
    def __call__(
        self, population: Population, targets: Ints, parameters: Columns, rng: Stream
    ) -> Ints:
        """One row of the population per target."""


def among_best(population: Population, top: int, count: int, rng: Stream) -> Ints:
    """Uniform picks from the ``top`` best members."""
    return population.ranking()[rng.below(top, count)]


def _among_own_best(population: Population, tops: Ints, rng: Stream) -> Ints:
    return population.ranking().take((rng.uniforms(len(tops)) * tops).astype(int))


def best_share(p: float, size: int) -> int:
    return max(2, int(p * size + 0.5))


@dataclass(frozen=True)
class Best(Leader):
    def __call__(
        self, population: Population, targets: Ints, parameters: Columns, rng: Stream
    ) -> Ints:
        return np.full(len(targets), ordering.best_row(population.scores))


@dataclass(frozen=True)
class PBest(Leader):
    """One of the best share ``p`` of the members, and of at least two (JADE)."""

    p: float = 0.05

    def __post_init__(self) -> None:
        checks.positive("p", self.p, 1)

    def __call__(
        self, population: Population, targets: Ints, parameters: Columns, rng: Stream
    ) -> Ints:
        return among_best(population, best_share(self.p, len(population)), len(targets), rng)


@dataclass(frozen=True)
class RandomPBest(PBest):
    """Each target draws its own share, from two members up to ``p`` (SHADE)."""

    p: float = 0.2

    def __call__(
        self, population: Population, targets: Ints, parameters: Columns, rng: Stream
    ) -> Ints:
        most = max(2.0, self.p * len(population))
        tops = (2.5 + rng.uniforms(len(targets)) * (most - 2)).astype(int)
        return _among_own_best(population, tops, rng)


@kernel
def _redraw_own(picked: Ints, targets: Ints, candidates: Ints, cursor: Ints) -> None:
    for i, target in enumerate(targets):
        while picked[i] == target:
            picked[i] = candidates[int(draw_uniform(cursor) * len(candidates))]


@dataclass(frozen=True)
class NarrowingPBest(PBest):
    """The share falls from ``p`` to half of it; in the first half it is never the target (jSO)."""

    p: float = 0.25

    def __call__(
        self, population: Population, targets: Ints, parameters: Columns, rng: Stream
    ) -> Ints:
        top = best_share(self.p * (1 - population.progress / 2), len(population))
        ranking = population.ranking()
        picked = ranking[rng.below(top, len(targets))]
        if population.progress < 0.5:
            _redraw_own(picked, targets, ranking[:top], rng.cursor)
        return picked


@dataclass(frozen=True)
class BetterHalf(Leader):
    """One of the better half at first, and of ever fewer as the budget is spent."""

    def __call__(
        self, population: Population, targets: Ints, parameters: Columns, rng: Stream
    ) -> Ints:
        top = max(1, math.ceil(len(population) * (1 - population.progress) / 2))
        return among_best(population, top, len(targets), rng)


@dataclass(frozen=True)
class TopT(Leader):
    """One of the t best members, where t is the target's own (AGDE)."""

    controllers = (Greediness(),)

    def __call__(
        self, population: Population, targets: Ints, parameters: Columns, rng: Stream
    ) -> Ints:
        tops = np.minimum(parameters["t"], len(population))  # a migrant may bring a larger t
        return _among_own_best(population, tops, rng)
