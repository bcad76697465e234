"""The mutations of DERL, TDE, BDE, LeDE and MDE_pBX, which ``Differential`` cannot express."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ray_de.core import checks, ordering
from ray_de.core.arrays import Bools, Columns, Floats, Ints
from ray_de.core.kernels import compilable, kernel
from ray_de.core.ordering import cost_at, precedes
from ray_de.core.stream import Stream
from ray_de.de.operators.mutation import Mutation, make_mutants
from ray_de.de.population import Population


@compilable
def _from_base(population: Population, base: Ints, pair: Ints, f: Floats) -> Floats:
    return make_mutants(population, base, base, pair, f, f)


@kernel
def _move_best_first(parents: Ints, scores: Floats) -> None:
    """Move each column's best parent to its top. Of equals the lowest row is best."""
    for i in range(parents.shape[1]):
        winner = 0
        for k in range(1, len(parents)):
            a, b = parents[k, i], parents[winner, i]
            if precedes(scores, a, scores, b) or (a < b and not precedes(scores, b, scores, a)):
                winner = k
        for k in range(winner, 0, -1):
            parents[k - 1, i], parents[k, i] = parents[k, i], parents[k - 1, i]


@compilable
@dataclass(frozen=True)
class Tournament(Mutation):
    """DERL: the best of three parents is the base (Kaelo and Ali, 2006)."""

    needs_one_objective = True
    parent_count = 3

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        ordered = parents.copy()
        _move_best_first(ordered, population.scores)
        return _from_base(population, ordered[0], ordered[1:], parameters["F"])


@kernel
def _put_trigonometric(
    x: Floats, scores: Floats, parents: Ints, chosen: Bools, mutants: Floats
) -> None:
    """Overwrite the chosen mutants with their parents' centroid, shifted towards the better."""
    for i in range(len(chosen)):
        if chosen[i]:
            total = 0.0
            for parent in parents[:, i]:
                total += abs(cost_at(scores, parent))
            mutants[i] = 0.0
            for parent in parents[:, i]:
                share = abs(cost_at(scores, parent)) / total if 0 < total < np.inf else 1 / 3
                for j in range(x.shape[1]):
                    mutants[i, j] += (4 / 3 - 3 * share) * x[parent, j]


@compilable
@dataclass(frozen=True)
class Trigonometric(Mutation):
    """TDE: rand/1 or, by chance ``m_t``, the trigonometric mutant (Fan and Lampinen, 2003)."""

    needs_one_objective = True
    parent_count = 3
    has_random_base = True

    m_t: float = 0.05

    def __post_init__(self) -> None:
        checks.number("m_t", self.m_t, 0, 1)

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        mutants = _from_base(population, parents[0], parents[1:], parameters["F"])
        chosen = rng.uniforms(len(targets)) < self.m_t
        _put_trigonometric(population.x, population.scores, parents, chosen, mutants)
        return mutants


@dataclass(frozen=True)
class Balanced(Mutation):
    """BDE, reconstructed: ``xi`` of rand/1, the rest best/1. By default xi falls from 1 to 0."""

    needs_one_objective = True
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
        return make_mutants(population, parents[0], best, parents[1:], pull, parameters["F"])


@kernel
def _clusters(x: Floats, centres: Ints) -> Ints:
    """For each member, which of the centres is nearest. Each centre keeps its own cluster."""
    cluster = np.zeros(len(x), np.int64)
    for i in range(len(x)):
        least = np.inf
        for k, centre in enumerate(centres):
            squared = -1.0 if i == centre else 0.0
            for j in range(x.shape[1]):
                squared += (x[i, j] - x[centre, j]) ** 2
            if squared < least:
                cluster[i] = k
                least = squared
    return cluster


@dataclass(frozen=True)
class Clustered(Mutation):
    """LeDE, reconstructed: the base is the best of the target's cluster, or for it of another."""

    needs_one_objective = True
    parent_count = 2

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        x, size = population.x, len(population)
        k = 2 + rng.below(max(math.isqrt(size) - 1, 1), 1).item()
        centres = rng.uniforms(size).argsort()[:k]
        cluster = _clusters(x, centres)
        ranking = population.ranking()
        bests = ranking[np.unique(cluster[ranking], return_index=True)[1]]
        own = cluster[targets]
        other = (own + 1 + rng.below(k - 1, len(targets))) % k
        base = bests[np.where(bests[own] == targets, other, own)]
        return _from_base(population, base, parents, parameters["F"])


@lru_cache(maxsize=16)
def _chances_to_miss(size: int, group: int) -> Floats:
    """The chances that a group misses the best member, the best two, and so on."""
    return np.cumprod((1 - group / np.arange(size, 0, -1)).clip(min=0))


@dataclass(frozen=True)
class CurrentToGroupBest(Mutation):
    """MDE_pBX: towards the best of a random share ``q`` of the members (Islam et al., 2012)."""

    needs_one_objective = True
    parent_count = 3  # one in reserve, for when a parent is the group's best

    q: float = 0.15

    def __post_init__(self) -> None:
        checks.positive("q", self.q, 1)

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        size = len(population)
        f = parameters["F"]
        misses = _chances_to_miss(size, max(1, int(self.q * size)))
        best = population.ranking()[(-misses).searchsorted(-rng.uniforms(len(targets)))]
        pair = np.where(parents[:2] == best, parents[2], parents[:2])
        return make_mutants(population, targets, best, pair, f, f)
