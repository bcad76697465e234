"""Ensembles of mutation strategies in one population: those of SaDE, EPSDE and CoDE."""

from dataclasses import dataclass

import numpy as np

from ray_de.core.arrays import Columns, Floats, Ints
from ray_de.core.kernels import kernel
from ray_de.core.stream import Stream
from ray_de.de.operators.leaders import BetterHalf
from ray_de.de.operators.mutation import (
    MUTATIONS,
    Differential,
    Mutation,
    RotationInvariant,
    make_mutants,
)
from ray_de.de.population import Population, copy_rows


@dataclass(frozen=True)
class Ensemble(Mutation):
    """A pool of mutations. Each trial uses the one that the controller chose, or a random one.

    Attributes:
        pool: The strategies.
        all_at_once: Whether each target instead gets one trial from every strategy, as in CoDE.
    """

    pool: tuple[Mutation, ...]
    all_at_once: bool

    def __post_init__(self) -> None:
        vars(self).update(
            parent_count=max(mutation.parent_count for mutation in self.pool),
            strategies=1 if self.all_at_once else len(self.pool),
            trials_per_target=len(self.pool) if self.all_at_once else 1,
        )

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        n = len(targets)
        chosen = parameters.get("strategy")
        if self.all_at_once:
            chosen = np.arange(n) % len(self.pool)
        elif chosen is None:
            chosen = rng.below(len(self.pool), n)
        chosen = chosen % len(self.pool)  # a migrant may come from an island with a larger pool
        mutants = np.empty((n, population.x.shape[1]))
        whole = np.zeros(n, bool)
        for strategy, mutation in enumerate(self.pool):
            # Mutating every target costs less than picking out those that chose this strategy.
            own = {"F": parameters["F"]}
            candidates = mutation(population, targets, parents[: mutation.parent_count], own, rng)
            copy_rows(candidates, chosen, strategy, mutants)
            if "whole" in own:
                whole |= own["whole"] & (chosen == strategy)
        parameters["whole"] = whole
        return mutants


@kernel
def _add_difference(
    mutants: Floats, x: Floats, a: Ints, b: Ints, scales: Floats, shares: Floats | None
) -> None:
    """Add scale (x_a - x_b) to each mutant, times ``shares`` by coordinate if that is given."""
    for i, scale in enumerate(scales):
        plus, minus = a[i], b[i]
        for j in range(x.shape[1]):
            step = scale * (x[plus, j] - x[minus, j])
            mutants[i, j] += step if shares is None else shares[i, j] * step


@dataclass(frozen=True)
class LooseRand2(Mutation):
    """CoDE's rand/2: v_i = x_r1 + rand (x_r2 - x_r3) + F (x_r4 - x_r5), with a uniform rand."""

    parent_count = 5

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        f = parameters["F"]
        rand = rng.uniforms(len(targets))
        mutants = make_mutants(population, parents[0], parents[0], parents[3:], f, f)
        _add_difference(mutants, population.x, parents[1], parents[2], rand, None)
        return mutants


@dataclass(frozen=True)
class LooseCurrentToRand(Mutation):
    """CoDE's current-to-rand/1, whose parents are drawn with replacement, as in its authors' code.

    That matters: when the difference vanishes the step only contracts, and it often wins.
    """

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        parents = rng.below(len(population), 3 * len(targets)).reshape(3, -1)
        return _CURRENT_TO_RAND(population, targets, parents, parameters, rng)


@dataclass(frozen=True)
class ScatteredCurrentToRand(Mutation):
    """The conference EPSDE's current-to-rand/1, which has no crossover.

    u_i = x_i + (1 + F) K (x_r1 - x_i) + F (x_r2 - x_r3), where K is uniform for each coordinate.
    """

    parent_count = 3

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        f = parameters["F"]
        parameters["whole"] = np.ones(len(targets), bool)
        mutants = make_mutants(population, targets, targets, parents[1:], f, f)
        k = rng.uniforms(mutants.size).reshape(mutants.shape)
        _add_difference(mutants, population.x, parents[0], targets, 1 + f, k)
        return mutants


_CURRENT_TO_RAND = RotationInvariant("current", "rand", 1)

SADE = Ensemble(
    (MUTATIONS["rand/1"], MUTATIONS["current-to-best/2"], MUTATIONS["rand/2"], _CURRENT_TO_RAND),
    all_at_once=False,
)
EPSDE_JOURNAL = Ensemble(
    (MUTATIONS["best/2"], MUTATIONS["rand/1"], _CURRENT_TO_RAND), all_at_once=False
)
EPSDE_CONFERENCE = Ensemble(
    (Differential("current", BetterHalf(), 1), ScatteredCurrentToRand()), all_at_once=False
)
CODE = Ensemble((MUTATIONS["rand/1"], LooseRand2(), LooseCurrentToRand()), all_at_once=True)
