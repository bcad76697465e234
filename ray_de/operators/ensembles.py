"""Several mutation strategies in one population: SaDE, EPSDE and CoDE."""

from dataclasses import dataclass

import numpy as np

from ray_de.core.arrays import Columns, Floats, Ints
from ray_de.core.population import Population
from ray_de.core.stream import Stream
from ray_de.operators.leaders import BetterHalf
from ray_de.operators.mutation import MUTATIONS, Differential, Mutation, RotationInvariant, combined


@dataclass(frozen=True)
class Ensemble(Mutation):
    """Each trial uses the strategy that the controller chose, or else a random one.

    With ``all_at_once`` every target gets a trial of each.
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
        n, chosen = len(targets), parameters.get("strategy")
        if self.all_at_once:
            chosen = np.arange(n) % len(self.pool)
        elif chosen is None:
            chosen = rng.below(len(self.pool), n)
        mutants, whole = np.empty((n, population.x.shape[1])), np.zeros(n, bool)
        for strategy, mutation in enumerate(self.pool):
            rows = np.flatnonzero(chosen % len(self.pool) == strategy)  # a migrant's may be beyond
            own, drawn = (
                {"F": parameters["F"][rows]},
                parents[: mutation.parent_count].take(rows, 1),
            )
            mutants[rows] = mutation(population, targets[rows], drawn, own, rng)
            whole[rows] = own.get("whole", False)
        parameters["whole"] = whole
        return mutants


@dataclass(frozen=True)
class LooseRand2(Mutation):
    """CoDE's rand/2, whose first difference is scaled by a uniform number instead of F."""

    parent_count = 5

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        x, f = population.x, parameters["F"]
        mutants = combined(population, parents[0], parents[0], parents[3:], f, f)
        mutants += rng.uniforms(len(targets))[:, None] * (x[parents[1]] - x[parents[2]])
        return mutants


@dataclass(frozen=True)
class LooseCurrentToRand(Mutation):
    """CoDE's, whose program draws these parents with replacement.

    It matters: when the difference vanishes the step only contracts, and it often wins.
    """

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        parents = rng.below(len(population), 3 * len(targets)).reshape(3, -1)
        return _CURRENT_TO_RAND(population, targets, parents, parameters, rng)


@dataclass(frozen=True)
class ScatteredCurrentToRand(Mutation):
    """The conference EPSDE's: a pull of up to 1 + F, drawn per coordinate, and no crossover."""

    parent_count = 3

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        x, f = population.x, parameters["F"]
        parameters["whole"] = np.ones(len(targets), bool)
        mutants = combined(population, targets, targets, parents[1:], f, f)
        pull = (1 + f[:, None]) * rng.uniforms(mutants.size).reshape(mutants.shape)
        mutants += pull * (x[parents[0]] - x[targets])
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
