"""Crossover operators, which decide the coordinates that a trial takes from its mutant."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ray_de.core import checks
from ray_de.core.arrays import Bools, Columns, Floats, Ints, column_or_none
from ray_de.core.kernels import compilable, kernel
from ray_de.core.stream import Stream, draw_cauchy, draw_uniform
from ray_de.de.operators.leaders import BetterHalf
from ray_de.de.population import Population, copy_rows

# Binomial crossover uses most of a run's random numbers. Sixteen bits each are a quarter of the
# cost of doubles, and resolve CR to 0.00002.
DRAW_RANGE = 2**16


class Crossover(Protocol):
    """The operator that mixes each mutant v_i with its target x_i to make the trial u_i."""

    def __call__(
        self,
        mutants: Floats,
        population: Population,
        targets: Ints,
        parameters: Columns,
        rng: Stream,
    ) -> Floats:
        """Turn the mutants into trials, in place.

        This is called for each batch of trials, after the mutation and before the bound repair.

        Args:
            mutants: The mutants, of shape (n, D). On return they are the trials.
            population: The current population, whose members must not be changed.
            targets: The row in ``population`` of each trial's target, of shape (n,).
            parameters: The trials' parameters, each of shape (n,). "CR" is the crossover rate.
                Where "whole" is present and true, the trial takes all of its mutant.
            rng: The island's random numbers.

        Returns:
            The share of its coordinates that each trial took from its mutant, of shape (n,).
            This is the repaired rate CR' of Gong, Cai and Wang (2014, Eq. 9).
        """


@kernel
def binomial(
    mutants: Floats, x: Floats, targets: Ints, cr: Floats, draws: NDArray[np.uint16], shares: Floats
) -> None:
    """Apply binomial crossover in place, and fill ``shares`` with the share of each mutant kept.

    ``draws`` has D + 2 numbers for each trial: one per coordinate, and two that pick j_rand.
    """
    count, dim = mutants.shape
    draws = draws.reshape(count, dim + 2)
    for i in range(count):
        target = targets[i]
        threshold = int(cr[i] * DRAW_RANGE + 0.5)
        wide_draw = int(draws[i, dim]) * DRAW_RANGE + int(draws[i, dim + 1])
        j_rand = wide_draw * dim // DRAW_RANGE**2
        forced_value = mutants[i, j_rand]
        kept = 0
        for j in range(dim):
            new, old = mutants[i, j], x[target, j]
            mutants[i, j] = new if draws[i, j] < threshold else old
            kept += draws[i, j] < threshold
        mutants[i, j_rand] = forced_value
        shares[i] = (kept + (draws[i, j_rand] >= threshold)) / dim


@kernel
def exponential(
    mutants: Floats, x: Floats, targets: Ints, cr: Floats, uniform: Floats, shares: Floats
) -> None:
    """Apply exponential crossover in place, and fill ``shares`` with the share of each mutant kept.

    ``uniform`` has two numbers for each trial, for the start and the length of the segment that
    it keeps. The segment is longer than k with probability CR^k, so one draw settles its length.
    """
    count, dim = mutants.shape
    for i in range(count):
        target = targets[i]
        start = int(uniform[2 * i] * dim)
        draw = uniform[2 * i + 1]
        if 0 < draw < cr[i] < 1:
            extra = math.log(draw) / math.log(cr[i])
        elif draw < cr[i]:  # a draw of 0 or a CR of 1: the segment never ends
            extra = dim
        else:
            extra = 0
        length = int(min(1 + extra, dim))
        for j in range(dim):
            offset = j - start if j >= start else j - start + dim
            new, old = mutants[i, j], x[target, j]
            mutants[i, j] = new if offset < length else old
        shares[i] = length / dim


@kernel
def _perturb(
    trials: Floats, x: Floats, targets: Ints, probability: float, scales: Floats, cursor: Ints
) -> None:
    """With the given probability per trial, add Cauchy noise where it equals its target."""
    for i, target in enumerate(targets):
        if draw_uniform(cursor) < probability:
            for j in range(len(scales)):
                if trials[i, j] == x[target, j]:
                    trials[i, j] += scales[j] * draw_cauchy(cursor)


@compilable
def _crossover_rates(parameters: Columns) -> Floats:
    """Return each trial's CR, or 1 where the mutation has asked to skip crossover."""
    return _unless_whole(parameters["CR"], column_or_none(parameters, "whole"))


@compilable
def _unless_whole(cr: Floats, whole: Bools | None) -> Floats:
    if whole is None:
        return cr
    return np.where(whole, 1.0, cr)


@compilable
@dataclass(frozen=True)
class Binomial:
    """Binomial crossover: takes each coordinate with probability CR, and one for certain."""

    def __call__(
        self,
        mutants: Floats,
        population: Population,
        targets: Ints,
        parameters: Columns,
        rng: Stream,
    ) -> Floats:
        count, dim = mutants.shape
        draws = rng.halfwords(count * (dim + 2))
        shares = np.empty(count)
        binomial(mutants, population.x, targets, _crossover_rates(parameters), draws, shares)
        return shares


@compilable
@dataclass(frozen=True)
class Exponential:
    """Exponential crossover: a cyclic segment of the mutant, which goes on with probability CR."""

    def __call__(
        self,
        mutants: Floats,
        population: Population,
        targets: Ints,
        parameters: Columns,
        rng: Stream,
    ) -> Floats:
        uniform = rng.uniforms(2 * len(mutants))
        shares = np.empty(len(mutants))
        exponential(mutants, population.x, targets, _crossover_rates(parameters), uniform, shares)
        return shares


@dataclass(frozen=True)
class Either:
    """Binomial or exponential crossover, as the controller chooses or else at random (EPSDE)."""

    def __call__(
        self,
        mutants: Floats,
        population: Population,
        targets: Ints,
        parameters: Columns,
        rng: Stream,
    ) -> Floats:
        is_exp = parameters.get("exponential")
        if is_exp is None:
            is_exp = rng.uniforms(len(targets)) < 0.5
        exp_trials = mutants.copy()
        bin_shares = Binomial()(mutants, population, targets, parameters, rng)
        exp_shares = Exponential()(exp_trials, population, targets, parameters, rng)
        copy_rows(exp_trials, is_exp, 1, mutants)
        return np.where(is_exp, exp_shares, bin_shares)


@dataclass(frozen=True)
class WithPBest:
    """MDE_pBX's p-best crossover (Islam et al., 2012).

    It is binomial, with one of the best members in the target's place.
    """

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
    """RDEx's binomial crossover, which may add Cauchy noise to what a trial keeps of its target.

    Attributes:
        perturbation: The probability that a trial is perturbed.
        perturbation_scale: The scale of the noise, as a share of each variable's range. The authors
            use 0.1 in a box 200 wide.
    """

    perturbation: float = 0.4
    perturbation_scale: float = 0.0005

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
        _perturb(mutants, population.x, targets, self.perturbation, scales, rng.cursor)
        return shares


@kernel
def mutate_polynomially(trials: Floats, widths: Floats, eta: float, cursor: Ints) -> None:
    """With a chance of 1 / D, add σ times its range to each coordinate (Deb and Goyal, 1996)."""
    for i in range(len(trials)):
        for j in range(len(widths)):
            if draw_uniform(cursor) * len(widths) < 1:
                trials[i, j] += polynomial_step(draw_uniform(cursor), eta) * widths[j]


@kernel
def polynomial_step(u: float, eta: float) -> float:
    """σ, from −1 to 1, for a uniform number u."""
    power = 1 / (eta + 1)
    return float((2 * u) ** power - 1 if u < 0.5 else 1 - (2 - 2 * u) ** power)


@dataclass(frozen=True)
class Polynomial:
    """Binomial crossover, and then polynomial mutation, as in MOEA/D-DE.

    Attributes:
        eta: η, the distribution index. A larger one gives shorter steps.
    """

    eta: float = 20.0

    def __post_init__(self) -> None:
        checks.number("eta", self.eta, low=0)

    def __call__(
        self,
        mutants: Floats,
        population: Population,
        targets: Ints,
        parameters: Columns,
        rng: Stream,
    ) -> Floats:
        shares = Binomial()(mutants, population, targets, parameters, rng)
        low, high = population.box
        mutate_polynomially(mutants, high - low, float(self.eta), rng.cursor)
        return shares


CROSSOVERS: dict[str, Crossover] = {
    "bin": Binomial(),
    "exp": Exponential(),
    "either": Either(),
    "pbest": WithPBest(),
    "perturbed": Perturbed(),
    "polynomial": Polynomial(),
}
