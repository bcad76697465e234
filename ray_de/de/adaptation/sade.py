"""SaDE's learning of strategies and CR (Qin, Huang and Suganthan, 2009)."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Bools, Columns, Floats, Ints
from ray_de.core.kernels import kernel
from ray_de.core.stream import Stream, draw_uniform
from ray_de.de.adaptation.base import Controller
from ray_de.de.adaptation.fixed import check_rates
from ray_de.de.adaptation.sampling import redrawn_until_inside
from ray_de.de.population import Contests, Population

CHANCE_FLOOR = 0.01
USES, WINS = 0, 1


class Window(NamedTuple):
    chances: Floats  # by strategy
    cr_m: Floats  # by strategy
    tally: Ints  # uses and wins, by generation of the learning period and by strategy
    winners: Floats  # the period's, oldest first: 2 strategy + CR, which sorts by both at once


@kernel
def _deal(chances: Floats, cursor: Ints, strategy: Ints) -> None:
    """Stochastic universal sampling, shuffled as it goes."""
    offset, current, edge = draw_uniform(cursor), 0, chances[0]
    for i in range(len(strategy)):
        while (offset + i) / len(strategy) >= edge and current < len(chances) - 1:
            current += 1
            edge += chances[current]
        place = int(draw_uniform(cursor) * (i + 1))
        strategy[i] = strategy[place]
        strategy[place] = current


@kernel
def _count(strategy: Ints, won: Bools, counts: Ints) -> None:
    for i, chosen in enumerate(strategy):
        counts[USES, chosen] += 1
        counts[WINS, chosen] += won[i]


@kernel
def _learn(tally: Ints, ordered: Floats, chances: Floats, cr_m: Floats) -> None:
    """``ordered`` has the winners, sorted. A strategy that has none keeps its CR."""
    first, total = 0, 0.0
    for s in range(len(chances)):
        uses = wins = 0
        for generation in range(len(tally)):
            uses += tally[generation, USES, s]
            wins += tally[generation, WINS, s]
        if wins:
            cr_m[s] = (ordered[first + wins // 2] + ordered[first + (wins - 1) // 2]) / 2 - 2 * s
        chances[s] = wins / max(uses, 1) + CHANCE_FLOOR
        first, total = first + wins, total + chances[s]
    for s in range(len(chances)):
        chances[s] /= total


@dataclass(frozen=True)
class SadeControl(Controller[Window]):
    """The last ``learning_period`` generations set each strategy's chance and its median CR."""

    learns_from_cr = True

    F: float = 0.5
    CR: float = 0.5
    learning_period: int = 50
    strategies: int = field(default=1, repr=False)

    def __post_init__(self) -> None:
        check_rates(self.F, self.CR)
        checks.integer("learning_period", self.learning_period, low=1)

    def for_strategies(self, count: int) -> Self:
        return replace(self, strategies=count)

    def start(self, rng: Stream) -> Window:
        k = self.strategies
        chances, cr_m = np.full(k, 1 / k), np.full(k, float(self.CR))
        return Window(chances, cr_m, np.empty((0, 2, k), np.int64), np.empty(0))

    def propose(self, state: Window, population: Population, targets: Ints, rng: Stream) -> Columns:
        _deal(state.chances, rng.cursor, strategy := np.empty(len(targets), np.int64))
        return {
            "strategy": strategy,
            "F": rng.normal(self.F, 0.3, len(targets)),
            "CR": redrawn_until_inside(state.cr_m[strategy], 0.1, False, rng.cursor),
        }

    def observe(
        self, state: Window, population: Population, contests: Contests, rng: Stream
    ) -> Window:
        chances, cr_m, tally, winners = state
        if len(tally) == self.learning_period:
            tally, winners = tally[1:], winners[sum(tally[0, WINS].tolist()) :]
        strategy, cr = contests.parameters["strategy"], contests.parameters["CR"]
        _count(strategy, contests.won, counts := np.zeros((2, self.strategies), np.int64))
        tally = np.concatenate((tally, counts[None]))
        winners = np.concatenate((winners, (2 * strategy + cr)[contests.won]))
        if len(tally) == self.learning_period:
            chances, cr_m = chances.copy(), cr_m.copy()
            _learn(tally, np.sort(winners), chances, cr_m)
        return Window(chances, cr_m, tally, winners)

    def report(self, state: Window, population: Population) -> dict[str, float]:
        if self.strategies == 1:
            return {"cr_m": state.cr_m.item()}
        return {
            f"{name}_{strategy}": value
            for name, values in (("cr_m", state.cr_m), ("chance", state.chances))
            for strategy, value in enumerate(values.tolist(), start=1)
        }
