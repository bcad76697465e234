"""How a population's size changes as the budget is spent."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Ints
from ray_de.de.population import Population


class Schedule(ABC):
    @abstractmethod
    def size(self, initial: int, dim: int, progress: float) -> int: ...

    def survivors(self, population: Population, size: int) -> Ints:
        """The best, in the order in which they stand."""
        return np.sort(population.ranking()[:size])


@dataclass(frozen=True)
class Constant(Schedule):
    def size(self, initial: int, dim: int, progress: float) -> int:
        return initial


@dataclass(frozen=True)
class Linear(Schedule):
    """Down to ``final_population`` at the budget's end (Tanabe and Fukunaga, 2014)."""

    final_population: int = 4

    def __post_init__(self) -> None:
        checks.integer("final_population", self.final_population, low=1)

    def size(self, initial: int, dim: int, progress: float) -> int:
        return int(initial + (self.final_population - initial) * progress + 0.5)


@dataclass(frozen=True)
class Halving(Schedule):
    """Halves between equal ``stages`` of the budget (Weber, Neri and Tirronen, 2009)."""

    stages: int = 4

    def __post_init__(self) -> None:
        checks.integer("stages", self.stages, low=1)

    def size(self, initial: int, dim: int, progress: float) -> int:
        return initial >> int(min(progress * self.stages, self.stages - 1))

    def survivors(self, population: Population, size: int) -> Ints:
        """Member i competes with member i + size."""
        ranking = population.ranking()
        _, first_of_each_group = np.unique(ranking % size, return_index=True)
        return ranking[first_of_each_group]


@dataclass(frozen=True)
class Refining(Linear):
    """ARRDE's: a fall over 90% of the budget, then a smaller population that falls again."""

    def size(self, initial: int, dim: int, progress: float) -> int:
        low = max(self.final_population, dim // 2)
        if progress <= 0.9:
            top, fall = initial, (1 - progress / 0.9) ** (1.17 + 2.075 * math.exp(-0.0567 * dim))
        else:
            top, fall = max(2 * dim, initial // 4, low + 1), ((1 - progress) / 0.1) ** 2
        return min(int(low + (top - low) * fall + 0.5), initial)


SCHEDULES: dict[str, Schedule] = {
    "none": Constant(),
    "linear": Linear(),
    "halving": Halving(),
    "refining": Refining(),
}
