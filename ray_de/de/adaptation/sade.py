"""SaDE's learning of strategies and CR (Qin, Huang and Suganthan, 2009)."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Bools, Columns, Floats, Ints
from ray_de.core.kernels import kernel
from ray_de.core.stream import Stream, draw_uniform
from ray_de.de.adaptation.base import Controller
from ray_de.de.adaptation.fixed import check_f_and_cr
from ray_de.de.adaptation.sampling import truncated_normal
from ray_de.de.population import Contests, Population

EPSILON = 0.01  # added to each success rate, so that no strategy dies out
F_STD = 0.3
CR_STD = 0.1
USES, WINS = 0, 1


class SadeState(NamedTuple):
    """What has been learnt of each of the K strategies, and the learning period's record."""

    probabilities: Floats  # p_k
    cr_m: Floats  # CRm_k
    tally: Ints  # the uses and wins of each strategy, of shape (generations, 2, K)
    winners: Floats  # 2 k + CR of each winner, oldest first; that sorts by k and by CR at once


@kernel
def _assign_strategies(probabilities: Floats, cursor: Ints, strategy: Ints) -> None:
    """Fill ``strategy`` by stochastic universal sampling, and shuffle it on the way."""
    offset = draw_uniform(cursor)
    current = 0
    edge = probabilities[0]
    for i in range(len(strategy)):
        while (offset + i) / len(strategy) >= edge and current < len(probabilities) - 1:
            current += 1
            edge += probabilities[current]
        place = int(draw_uniform(cursor) * (i + 1))
        strategy[i] = strategy[place]
        strategy[place] = current


@kernel
def _count_uses_and_wins(strategy: Ints, won: Bools, counts: Ints) -> None:
    for i, chosen in enumerate(strategy):
        counts[USES, chosen] += 1
        counts[WINS, chosen] += won[i]


@kernel
def _learn(tally: Ints, sorted_winners: Floats, probabilities: Floats, cr_m: Floats) -> None:
    """Update each strategy's probability and median CR. One without a winner keeps its CR."""
    first = 0  # where the strategy's winners start
    total = 0.0
    for k in range(len(probabilities)):
        uses = wins = 0
        for generation in range(len(tally)):
            uses += tally[generation, USES, k]
            wins += tally[generation, WINS, k]
        if wins:
            upper = sorted_winners[first + wins // 2]
            lower = sorted_winners[first + (wins - 1) // 2]
            cr_m[k] = (upper + lower) / 2 - 2 * k
        probabilities[k] = wins / max(uses, 1) + EPSILON
        first += wins
        total += probabilities[k]
    for k in range(len(probabilities)):
        probabilities[k] /= total


@dataclass(frozen=True)
class SadeControl(Controller[SadeState]):
    """Learns each strategy's probability and median CR from the latest generations.

    Attributes:
        F: The mean of the normal distribution of F, which does not adapt.
        CR: Each strategy's first median CR.
        learning_period: The number of generations that it learns from, LP.
        strategies: The number of strategies that the mutation offers, K.
    """

    learns_from_cr = True

    F: float = 0.5
    CR: float = 0.5
    learning_period: int = 50
    strategies: int = field(default=1, repr=False)

    def __post_init__(self) -> None:
        check_f_and_cr(self.F, self.CR)
        checks.integer("learning_period", self.learning_period, low=1)

    def for_strategies(self, count: int) -> Self:
        return replace(self, strategies=count)

    def start(self, rng: Stream) -> SadeState:
        k = self.strategies
        return SadeState(
            probabilities=np.full(k, 1 / k),
            cr_m=np.full(k, float(self.CR)),
            tally=np.empty((0, 2, k), np.int64),
            winners=np.empty(0),
        )

    def propose(
        self, state: SadeState, population: Population, targets: Ints, rng: Stream
    ) -> Columns:
        strategy = np.empty(len(targets), np.int64)
        _assign_strategies(state.probabilities, rng.cursor, strategy)
        return {
            "strategy": strategy,
            "F": rng.normal(self.F, F_STD, len(targets)),
            "CR": truncated_normal(state.cr_m[strategy], CR_STD, rng.cursor),
        }

    def observe(
        self, state: SadeState, population: Population, contests: Contests, rng: Stream
    ) -> SadeState:
        probabilities, cr_m, tally, winners = state
        if len(tally) == self.learning_period:
            oldest_wins = sum(tally[0, WINS].tolist())
            winners = winners[oldest_wins:]
            tally = tally[1:]
        strategy = contests.parameters["strategy"]
        cr = contests.parameters["CR"]
        counts = np.zeros((2, self.strategies), np.int64)
        _count_uses_and_wins(strategy, contests.won, counts)
        tally = np.concatenate((tally, counts[None]))
        winners = np.concatenate((winners, (2 * strategy + cr)[contests.won]))
        if len(tally) == self.learning_period:
            probabilities, cr_m = probabilities.copy(), cr_m.copy()
            _learn(tally, np.sort(winners), probabilities, cr_m)
        return SadeState(probabilities, cr_m, tally, winners)

    def report(self, state: SadeState, population: Population) -> dict[str, float]:
        if self.strategies == 1:
            return {"cr_m": state.cr_m.item()}
        return {
            f"{name}_{strategy}": value
            for name, values in (("cr_m", state.cr_m), ("chance", state.probabilities))
            for strategy, value in enumerate(values.tolist(), start=1)
        }
