"""Choosing the good member that a greedy mutation starts from or moves towards."""

from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from ray_de.control.base import Controller
from ray_de.control.greediness import Greediness
from ray_de.core import checks, ordering
from ray_de.core.arrays import Columns, Ints
from ray_de.core.population import Population
from ray_de.core.stream import Stream


class Leader(Protocol):
    controllers: ClassVar[tuple[Controller[Any], ...]]

    def __call__(
        self, population: Population, targets: Ints, parameters: Columns, rng: Stream
    ) -> Ints:
        """One row of the population per target."""


def among_best(population: Population, top: int | Ints, count: int, rng: Stream) -> Ints:
    """Uniform picks from the ``top`` best members."""
    return population.ranking().take((rng.uniforms(count) * top).astype(int))


@dataclass(frozen=True)
class Best:
    controllers: ClassVar[tuple[Controller[Any], ...]] = ()

    def __call__(
        self, population: Population, targets: Ints, parameters: Columns, rng: Stream
    ) -> Ints:
        return np.full(len(targets), ordering.best_row(population.scores))


@dataclass(frozen=True)
class PBest:
    """One of the best share ``p`` of the members, and of at least two (JADE)."""

    controllers: ClassVar[tuple[Controller[Any], ...]] = ()
    p: float = 0.05

    def __post_init__(self) -> None:
        checks.positive("p", self.p, 1)

    def __call__(
        self, population: Population, targets: Ints, parameters: Columns, rng: Stream
    ) -> Ints:
        top = max(2, int(self.p * len(population) + 0.5))
        return among_best(population, top, len(targets), rng)


@dataclass(frozen=True)
class TopT:
    """One of the t best members, where t is the target's own (AGDE)."""

    controllers: ClassVar[tuple[Controller[Any], ...]] = (Greediness(),)

    def __call__(
        self, population: Population, targets: Ints, parameters: Columns, rng: Stream
    ) -> Ints:
        top = np.minimum(parameters["t"], len(population))  # a migrant may bring a larger t
        return among_best(population, top, len(targets), rng)
