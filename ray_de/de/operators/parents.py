"""Parent selection: drawing the random members r1, r2, ... that a mutant is built from."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ray_de.core import checks, ordering
from ray_de.core.arrays import Floats, Ints
from ray_de.core.kernels import compilable, kernel
from ray_de.core.stream import Stream, draw_uniform
from ray_de.de.population import Population


class Parents(Protocol):
    """The operator that draws the random members of each target's mutant."""

    def __call__(self, population: Population, targets: Ints, count: int, rng: Stream) -> Ints:
        """Draw ``count`` members for each target, distinct from each other and from it.

        This is called for each batch of trials, after the controllers have proposed the
        parameters and before the mutation.

        Args:
            population: The current population, whose members must not be changed.
            targets: The row in ``population`` of each trial's target, of shape (n,).
            count: How many parents each target needs: the mutation's ``parent_count``.
            rng: The island's random numbers.

        Returns:
            Rows of the population, of shape (count, n). A target's last parent may be a point
            of the archive, whose rows are numbered on from NP.
        """


@kernel
def distinct_members(targets: Ints, size: int, archived: int, uniform: Floats, drawn: Ints) -> None:
    """Fill ``drawn``, of shape (count, n), with uniform parents, from one uniform number each.

    Each draw picks among the members that are still free, by stepping over those already taken.
    The last parent may also be one of the ``archived`` points after the ``size`` members.
    """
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
        for place in range(k, -1, -1):  # a step of insertion sort
            for i in range(n):
                a, b = taken[place, i], taken[place + 1, i]
                taken[place, i], taken[place + 1, i] = min(a, b), max(a, b)


@compilable
@dataclass(frozen=True)
class Uniform:
    """Parents drawn uniformly without replacement, as in classic DE."""

    def __call__(self, population: Population, targets: Ints, count: int, rng: Stream) -> Ints:
        drawn = np.empty((count, len(targets)), np.int64)
        if count:
            uniform = rng.uniforms(drawn.size)
            distinct_members(targets, len(population.x), len(population.archive), uniform, drawn)
        return drawn


@compilable
@dataclass(frozen=True)
class Regions:
    """Parents drawn from three regions of the ranking (Kumar and Pant, 2012).

    The base vector comes from the first region, and each difference is a member of the second minus
    one of the third. Points of the archive count as the third.

    Attributes:
        alpha: The share of the members in the first, best region. The others halve the rest.
    """

    alpha: float = 0.2

    def __post_init__(self) -> None:
        if checks.positive("alpha", self.alpha) >= 1:
            raise ValueError(f"alpha is a fraction below 1, such as 0.2, not {self.alpha}")

    def __call__(self, population: Population, targets: Ints, count: int, rng: Stream) -> Ints:
        size = len(population.x)
        pairs = count // 2
        # Each region can spare the target, however small the population has become.
        first = min(max(int(self.alpha * size + 0.5), 2), size - 2 * (pairs + 1))
        edges = np.array([0, first, first + (size - first) // 2, size])
        drawn = np.empty((count, len(targets)), np.int64)
        _draw_from_regions(
            ordering.ranking(population.scores),
            edges,
            len(population.archive),
            targets,
            rng.cursor,
            drawn,
        )
        return drawn


@kernel
def _draw_from_regions(
    ranking: Ints, edges: Ints, archived: int, targets: Ints, cursor: Ints, drawn: Ints
) -> None:
    """Fill ``drawn`` by rejection sampling. Region k has the ranks from edges[k] to the next."""
    count = len(drawn)
    for i, target in enumerate(targets):
        for k in range(count):
            region = 0 if k == 0 else 2 - k % 2
            width = edges[region + 1] - edges[region] + (archived if k == count - 1 else 0)
            taken = True
            while taken:
                rank = edges[region] + int(draw_uniform(cursor) * width)
                drawn[k, i] = ranking[rank] if rank < len(ranking) else rank
                taken = drawn[k, i] == target
                for earlier in range(k):
                    taken |= drawn[k, i] == drawn[earlier, i]
