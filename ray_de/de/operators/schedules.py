"""Population size schedules, which shrink a population as the budget is spent."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ray_de.core import checks, ordering
from ray_de.core.arrays import Ints
from ray_de.core.kernels import compilable
from ray_de.de.population import Population


class Schedule(ABC):
    """The base class of population size schedules.

    Attributes:
        grows: Whether its size may exceed the initial one. Only Pareto selection fills the room.
    """

    grows: ClassVar[bool] = False

    @abstractmethod
    def size(self, initial: int, dim: int, progress: float) -> int:
        """Return the size that the population should have now.

        This is called at the end of each generation, after the controllers have learnt from it.
        The caller keeps the answer between the smallest size that the mutation can work with and
        ``initial``, and shrinks the population if it is larger than that.

        Args:
            initial: The size of the start population.
            dim: The number of variables, D.
            progress: The share of the island's budget that is spent, from 0 to 1.

        Returns:
            The number of members.
        """

    def survivors(self, population: Population, size: int) -> Ints:
        """Choose the members that stay. By default they are the best, in their present order.

        This is called whenever the population has to shrink.

        Args:
            population: The population before it shrinks.
            size: How many members stay.

        Returns:
            Their rows in ``population``, of shape (size,), in their new order.
        """
        stays = np.zeros(len(population.x), np.bool_)
        stays[ordering.ranking(population.scores)[:size]] = True
        return np.flatnonzero(stays)


@compilable
@dataclass(frozen=True)
class Constant(Schedule):
    """Keeps the population at its initial size."""

    def size(self, initial: int, dim: int, progress: float) -> int:
        return initial


@compilable
@dataclass(frozen=True)
class Linear(Schedule):
    """L-SHADE's linear population size reduction (Tanabe and Fukunaga, 2014).

    Attributes:
        final_population: The size at the end of the budget.
    """

    final_population: int = 4

    def __post_init__(self) -> None:
        checks.integer("final_population", self.final_population, low=1)

    def size(self, initial: int, dim: int, progress: float) -> int:
        return int(initial + (self.final_population - initial) * progress + 0.5)


@dataclass(frozen=True)
class Halving(Schedule):
    """Halves the population from each stage to the next (Weber, Neri and Tirronen, 2009).

    Attributes:
        stages: The number of equal parts that the budget is cut into.
    """

    stages: int = 4

    def __post_init__(self) -> None:
        checks.integer("stages", self.stages, low=1)

    def size(self, initial: int, dim: int, progress: float) -> int:
        halvings = int(min(progress * self.stages, self.stages - 1))
        return initial >> halvings

    def survivors(self, population: Population, size: int) -> Ints:
        """Keep the better of member i and member i + size, for each i."""
        ranking = population.ranking()
        _, first_of_each_group = np.unique(ranking % size, return_index=True)
        return ranking[first_of_each_group]


@compilable
@dataclass(frozen=True)
class Refining(Linear):
    """ARRDE's schedule, which shrinks over 90% of the budget, then regrows in part and repeats."""

    def size(self, initial: int, dim: int, progress: float) -> int:
        low = max(self.final_population, dim // 2)
        if progress <= 0.9:
            high = initial
            exponent = 1.17 + 2.075 * math.exp(-0.0567 * dim)
            share = (1 - progress / 0.9) ** exponent
        else:
            high = max(2 * dim, initial // 4, low + 1)
            share = ((1 - progress) / 0.1) ** 2
        return min(int(low + (high - low) * share + 0.5), initial)


SCHEDULES: dict[str, Schedule] = {
    "none": Constant(),
    "linear": Linear(),
    "halving": Halving(),
    "refining": Refining(),
}
