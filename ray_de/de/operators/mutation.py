"""Mutation operators, which make a mutant from a base vector and scaled difference vectors."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from operator import call
from typing import Any, Literal

import numpy as np

from ray_de.core.arrays import Columns, Floats, Ints
from ray_de.core.kernels import compilable, kernel
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller
from ray_de.de.operators.leaders import Best, Leader, NarrowingPBest, PBest, TopT
from ray_de.de.population import Population


class Mutation(ABC):
    """The base class of mutation operators, which make a mutant v_i for each target x_i.

    To write your own, set ``parent_count``, define ``__call__``, and pass an instance as
    ``algorithm(name, mutation=...)``. Keep no state on the instance: what must last from one
    generation to the next belongs in ``population.memory``, which is stored with the run.

    Attributes:
        parent_count: How many random members r1, r2, ... the mutation needs for each target.
        uses_archive: Whether its last parent may be a point of the archive.
        has_random_base: Whether its parents are a base vector followed by the pairs of its
            differences, as in rand/1. The option ``parents="regions"`` needs that.
        strategies: How many strategies a controller may choose from, through the parameter
            "strategy".
        trials_per_target: How many trials each target gets in a generation.
        controllers: The controllers of any parameters that it needs besides F and CR.
        needs_one_objective: Whether it compares single costs, and so is refused with several.

    Example:
        This is DE/rand/1::

            class Rand1(Mutation):
                parent_count = 3

                def __call__(self, population, targets, parents, parameters, rng):
                    x_r1, x_r2, x_r3 = population.x[parents]
                    return x_r1 + parameters["F"][:, None] * (x_r2 - x_r3)
    """

    parent_count: int = 0
    uses_archive: bool = False
    has_random_base: bool = False
    strategies: int = 1
    trials_per_target: int = 1
    controllers: tuple[Controller[Any], ...] = ()
    needs_one_objective: bool = False

    @abstractmethod
    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        """Make one mutant for each target.

        This is called for each batch of n trials, after the controllers have proposed the
        parameters and the parents have been drawn, and before crossover and bound repair. A batch
        is usually a whole generation, but it can be any part of one, as in an asynchronous run.

        Args:
            population: The current population, whose members must not be changed. They are the
                rows of ``population.x``, of shape (NP, D).
            targets: The row in ``population.x`` of each trial's target, of shape (n,).
            parents: The rows of the random members, of shape (parent_count, n), so that
                ``parents[0]`` is r1 for every target. Those of one target differ from each other
                and from it. With ``uses_archive``, a row r >= NP in ``parents[-1]`` stands for
                ``population.archive[r - NP]``.
            parameters: The trials' parameters, each of shape (n,): "F", "CR", and any others that
                the controllers propose. The mutation may add entries. A boolean "whole" marks
                mutants that skip crossover, and an entry that is named like one of the members'
                traits is passed on if the trial wins.
            rng: The island's random numbers, a ``numpy.random.Generator``. Draw from no other
                source, or the seed will not repeat the run.

        Returns:
            A new array of finite mutants, of shape (n, D), which crossover then changes in place.
            They may lie outside the bounds.
        """


@kernel
def fill_mutants(
    x: Floats,
    archive: Floats,
    base: Ints,
    toward: Ints,
    pairs: Ints,
    pull: Floats,
    f: Floats,
    mutants: Floats,
) -> None:
    """Fill ``mutants`` with x_base + pull (x_toward - x_base) + the sum of F (x_a - x_b).

    Each column of ``pairs`` holds one mutant's rows a, b, a, b and so on. The last b may lie beyond
    the population, in the archive.
    """
    size, dim = x.shape
    for i in range(len(base)):
        start, goal = base[i], toward[i]
        a, b = pairs[-2, i], pairs[-1, i]
        k = pull[i]
        scale = f[i]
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


@compilable
def make_mutants(
    population: Population, base: Ints, toward: Ints, pairs: Ints, pull: Floats, f: Floats
) -> Floats:
    """Return the mutants of ``fill_mutants`` as a new array, of shape (n, D)."""
    mutants = np.empty((len(base), population.x.shape[1]))
    fill_mutants(population.x, population.archive, base, toward, pairs, pull, f, mutants)
    return mutants


Role = Literal["current", "rand"] | Leader
"""Which member a vector of a mutation is: the target, the random member r1, or a leader."""


@compilable
@dataclass(frozen=True)
class _TargetOrParent:
    is_target: bool

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Ints:
        return targets if self.is_target else parents[0]


@compilable
@dataclass(frozen=True)
class _ByLeader:
    leader: Leader

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Ints:
        return call(self.leader, population, targets, parameters, rng)


def _picker(role: Role) -> _TargetOrParent | _ByLeader:
    return _TargetOrParent(role == "current") if isinstance(role, str) else _ByLeader(role)


@compilable
@dataclass(frozen=True)
class Differential(Mutation):
    """The family DE/base-to-toward/differences, which holds the classic mutations.

    v_i = x_base + K (x_toward - x_base) + F (x_a - x_b) + ..., where the pull K equals F unless a
    subclass says otherwise. Epitropakis et al. (2011) list six of them as Eqs. 2 to 7.

    Attributes:
        base: The base vector.
        toward: The vector that the base is pulled towards, if any.
        differences: The number of random difference vectors.
    """

    uses_archive = True

    base: Role
    toward: Role | None
    differences: int
    pick_base: _TargetOrParent | _ByLeader = field(init=False, repr=False, compare=False)
    pick_toward: _TargetOrParent | _ByLeader = field(init=False, repr=False, compare=False)
    is_pulled: bool = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        random_roles = (self.base, self.toward).count("rand")
        leader = self.toward or self.base
        vars(self).update(
            parent_count=random_roles + 2 * self.differences,
            has_random_base=random_roles == 1,
            pick_base=_picker(self.base),
            pick_toward=_picker(self.toward or "current"),
            is_pulled=self.toward is not None,
            controllers=() if isinstance(leader, str) else leader.controllers,
        )

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        base = call(self.pick_base, population, targets, parents, parameters, rng)
        toward = call(self.pick_toward, population, targets, parents, parameters, rng)
        toward = toward if self.is_pulled else base
        pairs = parents[-2 * self.differences :]
        pull = self._pull(population, parameters, rng)
        return make_mutants(population, base, toward, pairs, pull, parameters["F"])

    def _pull(self, population: Population, parameters: Columns, rng: Stream) -> Floats:
        """Return each trial's factor K of x_toward - x_base."""
        return parameters["F"]


@compilable
@dataclass(frozen=True)
class Weighted(Differential):
    """jSO's weighted mutation, whose pull F_w towards the leader is weak early and strong late."""

    def _pull(self, population: Population, parameters: Columns, rng: Stream) -> Floats:
        if population.progress < 0.2:
            return parameters["F"] * 0.7
        if population.progress < 0.4:
            return parameters["F"] * 0.8
        return parameters["F"] * 1.2


@dataclass(frozen=True)
class RotationInvariant(Differential):
    """A mutation whose pull K is uniform in [0, 1), and which skips crossover."""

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
    "rand-to-best/1": Differential("rand", Best(), 1),
    "current-to-pbest/1": Differential("current", PBest(), 1),
    "rand-to-pbest/1": Differential("rand", PBest(), 1),
    "current-to-pbest-w/1": Weighted("current", NarrowingPBest(), 1),
    "atbest/1": Differential(TopT(), None, 1),
    "atbest/2": Differential(TopT(), None, 2),
    "current-to-atbest/1": Differential("current", TopT(), 1),
}
