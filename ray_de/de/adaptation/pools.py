"""The controllers of EPSDE and CoDE, which draw parameters from small pools."""

from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ray_de.core.arrays import Columns, Floats, Ints, take_rows
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller, Stateless
from ray_de.de.population import Contests, Population

MAX_WINNERS = 1000
CODE_PAIRS: Columns = {"F": np.array([1.0, 1.0, 0.8]), "CR": np.array([0.1, 0.9, 0.2])}


@dataclass(frozen=True)
class CodeControl(Controller[Stateless]):
    """Gives each trial one of three pairs of F and CR, at random (Wang, Cai and Zhang, 2011)."""

    def propose(
        self, state: Stateless, population: Population, targets: Ints, rng: Stream
    ) -> Columns:
        return take_rows(CODE_PAIRS, rng.below(3, len(targets)))


class EpsdeState(NamedTuple):
    """The parameters of the latest successful trials, oldest first."""

    choices: Columns


@dataclass(frozen=True)
class EpsdeControl(Controller[EpsdeState]):
    """Gives each member parameters from pools, kept while they win (Mallipeddi et al., 2011).

    After a loss the member takes those of a recent winner with probability ``reuse``, and otherwise
    new ones from the pools.
    """

    learns_from_cr = True
    pools: ClassVar[dict[str, Floats]] = {"F": np.arange(4, 10) / 10, "CR": np.arange(1, 10) / 10}
    reuse: ClassVar[float] = 0.5

    strategies: int = field(default=1, repr=False)

    def for_strategies(self, count: int) -> Self:
        return replace(self, strategies=count)

    def start(self, rng: Stream) -> EpsdeState:
        return EpsdeState(self.traits(count=0, size=0, rng=rng))

    def traits(self, count: int, size: int, rng: Stream) -> Columns:
        drawn: Columns = {
            name: pool[rng.below(len(pool), count)] for name, pool in self.pools.items()
        }
        return drawn | {"strategy": rng.below(self.strategies, count)}

    def propose(
        self, state: EpsdeState, population: Population, targets: Ints, rng: Stream
    ) -> Columns:
        return {name: population.traits[name][targets] for name in state.choices}

    def observe(
        self, state: EpsdeState, population: Population, contests: Contests, rng: Stream
    ) -> EpsdeState:
        traits = population.traits
        won = contests.won
        losers = contests.targets[~won]
        for name, values in self.traits(len(losers), len(population), rng).items():
            traits[name][losers] = values
        if not self.reuse:
            return state
        winners = {
            name: np.concatenate((old, contests.parameters[name][won]))[-MAX_WINNERS:]
            for name, old in state.choices.items()
        }
        if remembered := len(winners["F"]):
            reusers = losers[rng.uniforms(len(losers)) < self.reuse]
            reused = take_rows(winners, rng.below(remembered, len(reusers)))
            for name, values in reused.items():
                traits[name][reusers] = values
        return EpsdeState(winners)

    def report(self, state: EpsdeState, population: Population) -> dict[str, float]:
        return {"mean_f": population.mean_trait("F"), "mean_cr": population.mean_trait("CR")}


@dataclass(frozen=True)
class ConferenceEpsdeControl(EpsdeControl):
    """The conference version of EPSDE's control (Mallipeddi and Suganthan, 2010).

    It has other pools, also chooses the crossover, and does not reuse winners' parameters.
    """

    learns_from_cr = False
    pools: ClassVar[dict[str, Floats]] = {
        "F": np.array([0.5, 0.9]),
        "CR": np.array([0.1, 0.5, 0.9]),
        "exponential": np.array([0.0, 1.0]),
    }
    reuse: ClassVar[float] = 0.0
