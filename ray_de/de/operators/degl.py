"""DEGL's blend of a global and a local mutation (Das et al., 2009)."""

from dataclasses import dataclass

import numpy as np

from ray_de.core import checks, ordering
from ray_de.core.arrays import Columns, Floats, Ints
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller, Stateless
from ray_de.de.operators.mutation import Mutation, combined
from ray_de.de.operators.parents import distinct_members
from ray_de.de.population import Population

LOWEST_WEIGHT, HIGHEST_WEIGHT = 0.05, 0.95


@dataclass(frozen=True)
class Weights(Controller[Stateless]):
    """Each member owns the weight w of its global mutation. The mutation itself evolves it."""

    def traits(self, count: int, size: int, rng: Stream) -> Columns:
        return {"w": LOWEST_WEIGHT + (HIGHEST_WEIGHT - LOWEST_WEIGHT) * rng.uniforms(count)}

    def propose(
        self, state: Stateless, population: Population, targets: Ints, rng: Stream
    ) -> Columns:
        return {}

    def report(self, state: Stateless, population: Population) -> dict[str, float]:
        return {"mean_w": population.mean_trait("w")}


@dataclass(frozen=True)
class GlobalLocal(Mutation):
    """The members stand on a ring, and a target's neighbours are the nearest on it.

    Attributes:
        neighbourhood: Their share of the population.
        local: Where the local difference comes from: the "ring", or the farther two of four
            "parents". With proximity these are Pro DEGL1 and Pro DEGL2.
    """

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
        x, size, n, f = population.x, len(population), len(targets), parameters["F"]
        radius = min(max(1, int(self.neighbourhood * size / 2)), (size - 1) // 2)
        ring = (targets + np.arange(-radius, radius + 1)[:, None]) % size
        local_best = ring[population.ranking().argsort()[ring].argmin(axis=0), np.arange(n)]
        if self.local == "ring":
            places = np.empty((2, n), np.int64)
            distinct_members(np.full(n, radius), len(ring), 0, rng.uniforms(2 * n), places)
            near, far = parents, np.take_along_axis(ring, places, axis=0)
        else:
            order = ((x[parents] - x[targets]) ** 2).sum(axis=2).argsort(axis=0, kind="stable")
            halves = np.take_along_axis(
                parents, np.sort(order.reshape(2, 2, n), 1).reshape(4, n), 0
            )
            near, far = halves[:2], halves[2:]

        best, w = np.full(n, ordering.best_row(population.scores)), population.traits["w"]
        weight = w[targets] + f * (w[best] - w[targets] + w[near[0]] - w[near[1]])
        parameters["w"] = weight = weight.clip(LOWEST_WEIGHT, HIGHEST_WEIGHT)
        overall = combined(population, targets, best, np.ascontiguousarray(near), f, f)
        local = combined(population, targets, local_best, np.ascontiguousarray(far), f, f)
        return np.asarray(local + weight[:, None] * (overall - local))
