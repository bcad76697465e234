"""Crossover: which coordinates a trial takes from its mutant."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ray_de.core import checks
from ray_de.core.arrays import Columns, Floats, Ints
from ray_de.core.kernels import kernel
from ray_de.core.stream import Stream, draw_cauchy, draw_uniform
from ray_de.de.operators.leaders import BetterHalf
from ray_de.de.population import Population, copy_rows

# Binomial crossover uses most of a run's random numbers. Sixteen bits each are a quarter of the
# cost of doubles, and resolve CR to 0.00002.
DRAW_RANGE = 2**16


class Crossover(Protocol):
    def __call__(
        self,
        mutants: Floats,
        population: Population,
        targets: Ints,
        parameters: Columns,
        rng: Stream,
    ) -> Floats:
        """Turn the mutants into trials in place; return the share of each that was kept."""


@kernel
def binomial(
    mutants: Floats, x: Floats, targets: Ints, cr: Floats, draws: NDArray[np.uint16], shares: Floats
) -> None:
    """``draws`` has for each trial a number per coordinate, and two that pick the forced one."""
    count, dim = mutants.shape
    draws = draws.reshape(count, dim + 2)
    for i in range(count):
        target, threshold = targets[i], int(cr[i] * DRAW_RANGE + 0.5)
        forced = (int(draws[i, dim]) * DRAW_RANGE + int(draws[i, dim + 1])) * dim // DRAW_RANGE**2
        forced_value, kept = mutants[i, forced], 0
        for j in range(dim):
            new, old = mutants[i, j], x[target, j]
            mutants[i, j] = new if draws[i, j] < threshold else old
            kept += draws[i, j] < threshold
        mutants[i, forced] = forced_value
        shares[i] = (kept + (draws[i, forced] >= threshold)) / dim


@kernel
def exponential(
    mutants: Floats, x: Floats, targets: Ints, cr: Floats, uniform: Floats, shares: Floats
) -> None:
    """``uniform`` has two numbers a trial: where the mutant's stretch starts, and how long it is.

    The stretch is longer than k with probability CR^k, so one draw settles its length.
    """
    count, dim = mutants.shape
    for i in range(count):
        start = int(uniform[2 * i] * dim)
        draw, target = uniform[2 * i + 1], targets[i]
        more = math.log(draw) / math.log(cr[i]) if 0 < draw < cr[i] < 1 else dim * (draw < cr[i])
        length = int(min(1 + more, dim))
        for j in range(dim):
            new, old = mutants[i, j], x[target, j]
            mutants[i, j] = new if (j - start if j >= start else j - start + dim) < length else old
        shares[i] = length / dim


@kernel
def perturb(
    trials: Floats, x: Floats, targets: Ints, chance: float, scales: Floats, cursor: Ints
) -> None:
    for i, target in enumerate(targets):
        if draw_uniform(cursor) < chance:
            for j in range(len(scales)):
                if trials[i, j] == x[target, j]:
                    trials[i, j] += scales[j] * draw_cauchy(cursor)


def rates(parameters: Columns) -> Floats:
    """Each trial's CR, or 1 where the mutation has asked to be taken whole."""
    if "whole" not in parameters:
        return parameters["CR"]
    return np.where(parameters["whole"], 1.0, parameters["CR"])


@dataclass(frozen=True)
class Binomial:
    """Each coordinate with probability CR, and one for certain."""

    def __call__(
        self,
        mutants: Floats,
        population: Population,
        targets: Ints,
        parameters: Columns,
        rng: Stream,
    ) -> Floats:
        count, dim = mutants.shape
        draws, shares = rng.halfwords(count * (dim + 2)), np.empty(count)
        binomial(mutants, population.x, targets, rates(parameters), draws, shares)
        return shares


@dataclass(frozen=True)
class Exponential:
    """A cyclic stretch of coordinates that goes on with probability CR."""

    def __call__(
        self,
        mutants: Floats,
        population: Population,
        targets: Ints,
        parameters: Columns,
        rng: Stream,
    ) -> Floats:
        uniform, shares = rng.uniforms(2 * len(mutants)), np.empty(len(mutants))
        exponential(mutants, population.x, targets, rates(parameters), uniform, shares)
        return shares


@dataclass(frozen=True)
class Either:
    """Binomial or exponential, as the controller chooses or else by chance (EPSDE)."""

    def __call__(
        self,
        mutants: Floats,
        population: Population,
        targets: Ints,
        parameters: Columns,
        rng: Stream,
    ) -> Floats:
        chosen = parameters.get("exponential")
        chosen = rng.uniforms(len(targets)) < 0.5 if chosen is None else chosen
        other = mutants.copy()
        shares = Binomial()(mutants, population, targets, parameters, rng)
        other_shares = Exponential()(other, population, targets, parameters, rng)
        copy_rows(other, chosen, 1, mutants)
        return np.where(chosen, other_shares, shares)


@dataclass(frozen=True)
class WithPBest:
    """Binomial, with one of the best members in the target's place (Islam et al., 2012)."""

    def __call__(
        self,
        mutants: Floats,
        population: Population,
        targets: Ints,
        parameters: Columns,
        rng: Stream,
    ) -> Floats:
        partners = BetterHalf()(population, targets, parameters, rng)
        return Binomial()(mutants, population, partners, parameters, rng)


@dataclass(frozen=True)
class Perturbed:
    """Binomial. By chance, what a trial keeps of its target gets Cauchy noise (RDEx)."""

    perturbation: float = 0.4
    perturbation_scale: float = 0.0005  # of a range: the authors have 0.1 in a box 200 wide

    def __post_init__(self) -> None:
        checks.number("perturbation", self.perturbation, 0, 1)
        checks.positive("perturbation_scale", self.perturbation_scale, 1)

    def __call__(
        self,
        mutants: Floats,
        population: Population,
        targets: Ints,
        parameters: Columns,
        rng: Stream,
    ) -> Floats:
        shares = Binomial()(mutants, population, targets, parameters, rng)
        scales = self.perturbation_scale * (population.box.high - population.box.low)
        perturb(mutants, population.x, targets, self.perturbation, scales, rng.cursor)
        return shares


CROSSOVERS: dict[str, Crossover] = {
    "bin": Binomial(),
    "exp": Exponential(),
    "either": Either(),
    "pbest": WithPBest(),
    "perturbed": Perturbed(),
}
