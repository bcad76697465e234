"""Choosing the random members that a mutation is built from."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ray_de.core.arrays import Floats, Ints
from ray_de.core.kernels import kernel
from ray_de.core.population import Population
from ray_de.core.stream import Stream


class Parents(Protocol):
    def __call__(self, population: Population, targets: Ints, count: int, rng: Stream) -> Ints:
        """For each target a column of ``count`` members, distinct from each other and from it.

        The last may be an archived point; those are numbered on from the population.
        """


@kernel
def distinct_members(targets: Ints, size: int, archived: int, uniform: Floats, drawn: Ints) -> None:
    """Each draw picks among the members still free, by stepping over those already taken."""
    count, n = drawn.shape
    taken = np.empty((count + 1, n), np.int64)  # each column in rising order
    for i in range(n):
        taken[0, i] = targets[i]
    for k in range(count):
        free = size - 1 - k + (archived if k == count - 1 else 0)
        for i in range(n):
            drawn[k, i] = int(uniform[k * n + i] * free)
        for place in range(k + 1):
            for i in range(n):
                drawn[k, i] += drawn[k, i] >= taken[place, i]
        for i in range(n):
            taken[k + 1, i] = drawn[k, i]
        for place in range(k, -1, -1):
            for i in range(n):
                a, b = taken[place, i], taken[place + 1, i]
                taken[place, i], taken[place + 1, i] = min(a, b), max(a, b)


@dataclass(frozen=True)
class Uniform:
    def __call__(self, population: Population, targets: Ints, count: int, rng: Stream) -> Ints:
        drawn = np.empty((count, len(targets)), np.int64)
        uniform = rng.uniforms(drawn.size)
        distinct_members(targets, len(population.x), len(population.archive), uniform, drawn)
        return drawn
