"""Crossover: which coordinates a trial takes from its mutant."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ray_de.core.arrays import Floats, Ints
from ray_de.core.kernels import kernel
from ray_de.core.population import Population
from ray_de.core.stream import Stream

# Binomial crossover uses most of a run's random numbers. Sixteen bits each are a quarter of the
# cost of doubles, and resolve CR to 0.00002.
DRAW_RANGE = 2**16


class Crossover(Protocol):
    def __call__(
        self, mutants: Floats, population: Population, targets: Ints, cr: Floats, rng: Stream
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


@dataclass(frozen=True)
class Binomial:
    """Each coordinate with probability CR, and one for certain."""

    def __call__(
        self, mutants: Floats, population: Population, targets: Ints, cr: Floats, rng: Stream
    ) -> Floats:
        count, dim = mutants.shape
        draws = rng.halfwords(count * (dim + 2))
        binomial(mutants, population.x, targets, cr, draws, shares := np.empty(count))
        return shares


@dataclass(frozen=True)
class Exponential:
    """A cyclic stretch of coordinates that goes on with probability CR."""

    def __call__(
        self, mutants: Floats, population: Population, targets: Ints, cr: Floats, rng: Stream
    ) -> Floats:
        uniform, shares = rng.uniforms(2 * len(mutants)), np.empty(len(mutants))
        exponential(mutants, population.x, targets, cr, uniform, shares)
        return shares


CROSSOVERS: dict[str, Crossover] = {"bin": Binomial(), "exp": Exponential()}
