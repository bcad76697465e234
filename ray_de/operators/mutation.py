"""Mutation: a base point plus scaled differences."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ray_de.control.base import Controller
from ray_de.core.arrays import Columns, Floats, Ints
from ray_de.core.kernels import kernel
from ray_de.core.population import Population
from ray_de.core.stream import Stream
from ray_de.operators.leaders import Best, Leader, PBest, TopT
from ray_de.operators.parents import Parents, Uniform


class Mutation(ABC):
    @property
    @abstractmethod
    def smallest_population(self) -> int:
        """How many members it needs."""

    @property
    def controllers(self) -> tuple[Controller[Any], ...]:
        """Controllers of any parameters that it needs beyond F and CR."""
        return ()

    @abstractmethod
    def __call__(
        self, population: Population, targets: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        """A new array with one mutant per target."""


@kernel
def combine(
    x: Floats, archive: Floats, base: Ints, toward: Ints, pairs: Ints, f: Floats, mutants: Floats
) -> None:
    """base + F (toward - base) + F (a - b) for each (a, b) in a column of ``pairs``.

    The last ``b`` may be beyond the population, in the archive.
    """
    size, dim = x.shape
    for i in range(len(base)):
        start, goal, a, b, scale = base[i], toward[i], pairs[-2, i], pairs[-1, i], f[i]
        if b < size:
            for j in range(dim):
                step = (x[goal, j] - x[start, j]) + (x[a, j] - x[b, j])
                mutants[i, j] = x[start, j] + scale * step
        else:
            for j in range(dim):
                step = (x[goal, j] - x[start, j]) + (x[a, j] - archive[b - size, j])
                mutants[i, j] = x[start, j] + scale * step
        for k in range(0, len(pairs) - 2, 2):
            a, b = pairs[k, i], pairs[k + 1, i]
            for j in range(dim):
                mutants[i, j] += scale * (x[a, j] - x[b, j])


Role = Literal["current", "rand"] | Leader


@dataclass(frozen=True)
class Differential(Mutation):
    """The family DE/base-to-toward/differences."""

    base: Role
    toward: Role | None
    differences: int
    parents: Parents = Uniform()

    @cached_property
    def _random_roles(self) -> int:
        return (self.base, self.toward).count("rand")

    @cached_property
    def smallest_population(self) -> int:
        return 1 + self._random_roles + 2 * self.differences

    @property
    def controllers(self) -> tuple[Controller[Any], ...]:
        leader = self.toward or self.base
        return () if isinstance(leader, str) else leader.controllers

    def __call__(
        self, population: Population, targets: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        drawn = self.parents(population, targets, self.smallest_population - 1, rng)
        base = _members(self.base, population, targets, drawn, parameters, rng)
        toward = base
        if self.toward is not None:
            toward = _members(self.toward, population, targets, drawn, parameters, rng)
        x, pairs = population.x, drawn[self._random_roles :]
        mutants = np.empty((len(targets), x.shape[1]))
        combine(x, population.archive, base, toward, pairs, parameters["F"], mutants)
        return mutants


def _members(
    role: Role, population: Population, targets: Ints, drawn: Ints, parameters: Columns, rng: Stream
) -> Ints:
    if isinstance(role, str):
        return targets if role == "current" else drawn[0]
    return role(population, targets, parameters, rng)


MUTATIONS: dict[str, Mutation] = {
    "rand/1": Differential("rand", None, 1),
    "rand/2": Differential("rand", None, 2),
    "best/1": Differential(Best(), None, 1),
    "best/2": Differential(Best(), None, 2),
    "current-to-rand/1": Differential("current", "rand", 1),
    "current-to-best/1": Differential("current", Best(), 1),
    "current-to-best/2": Differential("current", Best(), 2),
    "current-to-pbest/1": Differential("current", PBest(), 1),
    "rand-to-pbest/1": Differential("rand", PBest(), 1),
    "atbest/1": Differential(TopT(), None, 1),
    "atbest/2": Differential(TopT(), None, 2),
    "current-to-atbest/1": Differential("current", TopT(), 1),
}
