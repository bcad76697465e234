"""The parts of the DE that ``auto`` runs for several objectives."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ray_de.core.arrays import Columns, Floats, Ints
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller
from ray_de.de.operators.leaders import nearest_on_front
from ray_de.de.operators.mutation import Mutation
from ray_de.de.operators.schedules import Schedule
from ray_de.de.population import Contests, Population

STRATEGIES = ("line", "near", "sparse", "step", "global")
MIN_ODDS = 0.06
MEMORY = 0.8
POWER = 1.0
GROWTH = 8
EXPONENT = 1.5


@dataclass(frozen=True)
class Growing(Schedule):
    grows = True

    def size(self, initial: int, dim: int, progress: float) -> int:
        return int(initial * (1 + (GROWTH - 1) * progress**EXPONENT))


class Credit(NamedTuple):
    gains: Floats
    trials: Floats


@dataclass(frozen=True)
class StrategyControl(Controller[Credit]):
    def start(self, rng: Stream) -> Credit:
        return Credit(np.zeros(len(STRATEGIES)), np.zeros(len(STRATEGIES)))

    def odds(self, state: Credit) -> Floats:
        rates = state.gains / np.maximum(state.trials, 1)
        if not rates.any():
            return np.full(len(rates), 1 / len(rates))
        return MIN_ODDS + (1 - MIN_ODDS * len(rates)) * rates / rates.sum()

    def propose(self, state: Credit, population: Population, targets: Ints, rng: Stream) -> Columns:
        strategy = self.odds(state).cumsum()[:-1].searchsorted(rng.uniforms(len(targets)))
        f = 0.2 + 0.8 * rng.uniforms(len(targets))
        cr = np.array([1.0, 0.9, 0.1, 0.0, 0.6])[strategy]
        return {"strategy": strategy, "F": f, "CR": cr}

    def observe(self, state, population, contests: Contests, rng: Stream) -> Credit:
        strategy, n = contests.parameters["strategy"], len(STRATEGIES)
        gain = contests.gain**POWER + 1e-9 * contests.won
        gains = np.bincount(strategy, gain, n)
        if gains.any():
            gains /= gains.sum()
        return Credit(
            MEMORY * state.gains + gains, MEMORY * state.trials + np.bincount(strategy, minlength=n)
        )

    def report(self, state: Credit, population: Population) -> dict[str, float]:
        return {f"p_{name}": odds for name, odds in zip(STRATEGIES, self.odds(state).tolist())}


@dataclass(frozen=True)
class FrontMoves(Mutation):
    parent_count = 3

    def __call__(self, population, targets, parents, parameters, rng) -> Floats:
        n, x, m = len(targets), population.x, population.n_objectives
        strategy, f = parameters["strategy"][:, None], parameters["F"][:, None]
        places = np.concatenate([rng.below(2 * m, n), rng.below(4 * m, 2 * n)])
        lead, a, b = x[nearest_on_front(population, np.tile(targets, 3), places).reshape(3, n)]
        own = x[targets]
        r1, r2, r3 = x[parents]
        u = rng.uniforms(n)[:, None]
        low, high = population.box
        scale = 10 ** (-2 * rng.uniforms(n)[:, None]) * 0.5
        moves = [
            own + (1.5 * u - 0.5) * (lead - own),
            own + f * (lead - own) + f * (a - r3) * u,
            r1 + f * (r2 - r3),
            own + scale * (high - low) * rng.standard_normal((n, 1)),
            own + f * (lead - own) + f * (r2 - r3),
        ]
        return np.choose(strategy, moves)
