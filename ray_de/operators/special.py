"""Mutations that one variant each brought in, outside the family of ``Differential``."""

import math
from dataclasses import dataclass

import numpy as np

from ray_de.core import checks, ordering
from ray_de.core.arrays import Columns, Floats, Ints
from ray_de.core.population import Population
from ray_de.core.stream import Stream
from ray_de.operators.mutation import Mutation, combined


def _from_base(population: Population, base: Ints, pair: Ints, f: Floats) -> Floats:
    return combined(population, base, base, np.ascontiguousarray(pair), f, f)


@dataclass(frozen=True)
class Tournament(Mutation):
    """DERL: the best of three parents is the base (Kaelo and Ali, 2006)."""

    parent_count = 3

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        winner = population.ranking().argsort()[parents].argmin(axis=0)
        base_then_pair = np.array([[0, 1, 2], [1, 0, 2], [2, 0, 1]])[winner].T
        ordered = np.take_along_axis(parents, base_then_pair, axis=0)
        return _from_base(population, ordered[0].copy(), ordered[1:], parameters["F"])


@dataclass(frozen=True)
class Trigonometric(Mutation):
    """TDE: rand/1 or, by chance ``m_t``, the trigonometric mutant (Fan and Lampinen, 2003)."""

    parent_count = 3
    has_random_base = True

    m_t: float = 0.05

    def __post_init__(self) -> None:
        checks.number("m_t", self.m_t, 0, 1)

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        mutants = _from_base(population, parents[0], parents[1:], parameters["F"])
        rows = np.flatnonzero(rng.uniforms(len(targets)) < self.m_t)
        sizes = np.abs(population.costs[parents[:, rows]])
        with np.errstate(all="ignore"):
            shares = sizes / sizes.sum(axis=0)
        shares[:, ~np.isclose(shares.sum(axis=0), 1)] = 1 / 3  # all zero, or not finite
        mutants[rows] = ((4 / 3 - 3 * shares)[..., None] * population.x[parents[:, rows]]).sum(
            axis=0
        )
        return mutants


@dataclass(frozen=True)
class Balanced(Mutation):
    """BDE, reconstructed: ``xi`` of rand/1, the rest best/1. By default xi falls from 1 to 0."""

    parent_count = 3
    has_random_base = True

    xi: float | None = None

    def __post_init__(self) -> None:
        if self.xi is not None:
            checks.number("xi", self.xi, 0, 1)

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        n = len(targets)
        pull = np.full(n, population.progress if self.xi is None else 1.0 - self.xi)
        best = np.full(n, ordering.best_row(population.scores))
        return combined(population, parents[0], best, parents[1:], pull, parameters["F"])


@dataclass(frozen=True)
class Clustered(Mutation):
    """LeDE, reconstructed: the base is the best of the target's cluster, or for it of another."""

    parent_count = 2

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        x, size = population.x, len(population)
        k = 2 + rng.below(max(math.isqrt(size) - 1, 1), 1).item()
        centres = rng.uniforms(size).argsort()[:k]
        cluster = ((x[:, None] - x[centres]) ** 2).sum(axis=2).argmin(axis=1)
        cluster[centres] = np.arange(k)  # even where two centres coincide
        ranking = population.ranking()
        bests = ranking[np.unique(cluster[ranking], return_index=True)[1]]
        own = cluster[targets]
        other = (own + 1 + rng.below(k - 1, len(targets))) % k
        base = bests[np.where(bests[own] == targets, other, own)]
        return _from_base(population, base, parents, parameters["F"])


@dataclass(frozen=True)
class CurrentToGroupBest(Mutation):
    """MDE_pBX: towards the best of a random share ``q`` of the members (Islam et al., 2012)."""

    parent_count = 3  # one in reserve, for when a parent is the group's best

    q: float = 0.15

    def __post_init__(self) -> None:
        checks.positive("q", self.q, 1)

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        size, f = len(population), parameters["F"]
        group = max(1, int(self.q * size))
        # The chances that a group misses the best member, the best two, and so on.
        misses = np.cumprod((1 - group / np.arange(size, 0, -1)).clip(min=0))
        best = population.ranking()[np.searchsorted(-misses, -rng.uniforms(len(targets)))]
        pair = np.where(parents[:2] == best, parents[2], parents[:2])
        return combined(population, targets, best, pair, f, f)
