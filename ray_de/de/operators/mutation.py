"""Mutation: a base point plus scaled differences."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ray_de.core.arrays import Columns, Floats, Ints
from ray_de.core.kernels import kernel
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller
from ray_de.de.operators.leaders import Best, Leader, NarrowingPBest, PBest, TopT
from ray_de.de.population import Population


class Mutation(ABC):
    """Makes a mutant for each target.

    It may add to ``parameters``: "whole" marks mutants that skip crossover, and an entry named
    like a trait is passed on if the trial wins.
    """

    parent_count: int = 0
    """How many random members it wants for each target."""

    uses_archive: bool = False
    """Whether its last parent may be an archived point."""

    has_random_base: bool = False
    """Whether its parents are a base and then the pairs of its differences."""

    strategies: int = 1
    """How many strategies a controller may choose from, as the parameter "strategy"."""

    trials_per_target: int = 1

    controllers: tuple[Controller[Any], ...] = ()
    """Controllers of any parameters that it needs beyond F and CR."""

    @abstractmethod
    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        """A new array with a row per target. ``parents`` has a row per parent."""


@kernel
def combine(
    x: Floats,
    archive: Floats,
    base: Ints,
    toward: Ints,
    pairs: Ints,
    pull: Floats,
    f: Floats,
    mutants: Floats,
) -> None:
    """base + pull (toward - base) + F (a - b) for each (a, b) in a column of ``pairs``.

    The last ``b`` may be beyond the population, in the archive.
    """
    size, dim = x.shape
    for i in range(len(base)):
        start, goal, a, b, k, scale = base[i], toward[i], pairs[-2, i], pairs[-1, i], pull[i], f[i]
        if b < size:
            for j in range(dim):
                moved = x[start, j] + k * (x[goal, j] - x[start, j])
                mutants[i, j] = moved + scale * (x[a, j] - x[b, j])
        else:
            for j in range(dim):
                moved = x[start, j] + k * (x[goal, j] - x[start, j])
                mutants[i, j] = moved + scale * (x[a, j] - archive[b - size, j])
        for pair in range(0, len(pairs) - 2, 2):
            a, b = pairs[pair, i], pairs[pair + 1, i]
            for j in range(dim):
                mutants[i, j] += scale * (x[a, j] - x[b, j])


def combined(
    population: Population, base: Ints, toward: Ints, pairs: Ints, pull: Floats, f: Floats
) -> Floats:
    mutants = np.empty((len(base), population.x.shape[1]))
    combine(population.x, population.archive, base, toward, pairs, pull, f, mutants)
    return mutants


Role = Literal["current", "rand"] | Leader


@dataclass(frozen=True)
class Differential(Mutation):
    """The family DE/base-to-toward/differences."""

    uses_archive = True

    base: Role
    toward: Role | None
    differences: int

    def __post_init__(self) -> None:
        random_roles, leader = (self.base, self.toward).count("rand"), self.toward or self.base
        vars(self).update(
            parent_count=random_roles + 2 * self.differences,
            has_random_base=random_roles == 1,
            controllers=() if isinstance(leader, str) else leader.controllers,
        )

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        def members(role: Role) -> Ints:
            if isinstance(role, str):
                return targets if role == "current" else parents[0]
            return role(population, targets, parameters, rng)

        base = members(self.base)
        toward = base if self.toward is None else members(self.toward)
        pairs, pull = parents[-2 * self.differences :], self._pull(population, parameters, rng)
        return combined(population, base, toward, pairs, pull, parameters["F"])

    def _pull(self, population: Population, parameters: Columns, rng: Stream) -> Floats:
        return parameters["F"]


@dataclass(frozen=True)
class Weighted(Differential):
    """jSO's: the pull towards the leader is weak at first and strong later."""

    def _pull(self, population: Population, parameters: Columns, rng: Stream) -> Floats:
        progress = population.progress
        return parameters["F"] * (0.7 if progress < 0.2 else 0.8 if progress < 0.4 else 1.2)


@dataclass(frozen=True)
class RotationInvariant(Differential):
    """The pull is uniform in [0, 1), and there is no crossover."""

    def _pull(self, population: Population, parameters: Columns, rng: Stream) -> Floats:
        parameters["whole"] = np.ones(len(parameters["F"]), bool)
        return rng.uniforms(len(parameters["F"]))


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
    "current-to-pbest-w/1": Weighted("current", NarrowingPBest(), 1),
    "atbest/1": Differential(TopT(), None, 1),
    "atbest/2": Differential(TopT(), None, 2),
    "current-to-atbest/1": Differential("current", TopT(), 1),
}
