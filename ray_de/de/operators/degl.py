"""DEGL's blend of a global and a local mutation (Das et al., 2009)."""

from dataclasses import dataclass

import numpy as np

from ray_de.core import checks, ordering
from ray_de.core.arrays import Columns, Floats, Ints
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller, Stateless
from ray_de.de.operators.mutation import Mutation, make_mutants
from ray_de.de.operators.parents import distinct_members
from ray_de.de.population import Population

MIN_WEIGHT = 0.05
MAX_WEIGHT = 0.95


@dataclass(frozen=True)
class Weights(Controller[Stateless]):
    """Gives each member its own weight w for the global mutant. The mutation itself evolves w."""

    def traits(self, count: int, size: int, rng: Stream) -> Columns:
        return {"w": MIN_WEIGHT + (MAX_WEIGHT - MIN_WEIGHT) * rng.uniforms(count)}

    def propose(
        self, state: Stateless, population: Population, targets: Ints, rng: Stream
    ) -> Columns:
        return {}

    def report(self, state: Stateless, population: Population) -> dict[str, float]:
        return {"mean_w": population.mean_trait("w")}


@dataclass(frozen=True)
class GlobalLocal(Mutation):
    """DEGL's mutation: v_i = w g_i + (1 - w) L_i, with a global mutant g_i and a local one L_i.

    Both are current-to-best/1, the local one with the best of the target's neighbourhood. The
    members stand on a ring in the order of their rows, and the nearest on it are neighbours.

    Attributes:
        neighbourhood: The share of the population that a neighbourhood holds.
        local: Where the local difference comes from: the "ring", or the farther two of four
            "parents". With proximity-based parents these are Pro DEGL1 and Pro DEGL2.
    """

    needs_one_objective = True
    controllers = (Weights(),)

    neighbourhood: float = 0.1
    local: str = "ring"

    def __post_init__(self) -> None:
        checks.positive("neighbourhood", self.neighbourhood, 1)
        checks.one_of("local", self.local, ("ring", "parents"))
        vars(self)["parent_count"] = 2 if self.local == "ring" else 4

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        size = len(population)
        n = len(targets)
        f = parameters["F"]

        radius = min(max(1, int(self.neighbourhood * size / 2)), (size - 1) // 2)
        ring = (targets + np.arange(-radius, radius + 1)[:, None]) % size  # a column per target
        ranks = population.ranking().argsort()
        local_best = ring[ranks[ring].argmin(axis=0), np.arange(n)]
        best = np.full(n, ordering.best_row(population.scores))
        if self.local == "ring":
            global_pair = np.ascontiguousarray(parents)
            local_pair = _two_neighbours(ring, radius, rng)
        else:
            global_pair, local_pair = _nearer_and_farther(population.x, targets, parents)

        w = population.traits["w"]
        trial_w = w[targets] + f * (w[best] - w[targets] + w[global_pair[0]] - w[global_pair[1]])
        trial_w = trial_w.clip(MIN_WEIGHT, MAX_WEIGHT)
        parameters["w"] = trial_w

        global_mutants = make_mutants(population, targets, best, global_pair, f, f)
        local_mutants = make_mutants(population, targets, local_best, local_pair, f, f)
        return np.asarray(local_mutants + trial_w[:, None] * (global_mutants - local_mutants))


def _two_neighbours(ring: Ints, radius: int, rng: Stream) -> Ints:
    """Draw two members of each column of ``ring``, other than the target in its middle."""
    width, n = ring.shape
    places = np.empty((2, n), np.int64)
    distinct_members(np.full(n, radius), width, 0, rng.uniforms(2 * n), places)
    return np.ascontiguousarray(np.take_along_axis(ring, places, axis=0))


def _nearer_and_farther(x: Floats, targets: Ints, parents: Ints) -> tuple[Ints, Ints]:
    """Split each target's four parents into the nearer and the farther pair, in drawn order."""
    n = len(targets)
    squared_distances = ((x[parents] - x[targets]) ** 2).sum(axis=2)
    by_distance = squared_distances.argsort(axis=0, kind="stable")
    order = np.sort(by_distance.reshape(2, 2, n), axis=1).reshape(4, n)
    pairs = np.ascontiguousarray(np.take_along_axis(parents, order, axis=0))
    return pairs[:2], pairs[2:]
