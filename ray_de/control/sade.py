"""SaDE's learning of strategies and CR (Qin, Huang and Suganthan, 2009)."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from ray_de.control.base import Controller
from ray_de.control.fixed import check_rates
from ray_de.control.sampling import redrawn_until_inside
from ray_de.core import checks
from ray_de.core.arrays import Columns, Floats, Ints
from ray_de.core.population import Contests, Population
from ray_de.core.stream import Stream

CHANCE_FLOOR = 0.01


class Window(NamedTuple):
    chances: Floats  # by strategy
    cr_m: Floats  # by strategy
    uses: Ints  # a row per generation of the learning period, a column per strategy
    wins: Ints
    winning_strategy: Ints  # of each winner in the period, the oldest first
    winning_cr: Floats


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
        checks.whole("learning_period", self.learning_period, low=1)

    def for_strategies(self, count: int) -> Self:
        return replace(self, strategies=count)

    def start(self, rng: Stream) -> Window:
        k, none = self.strategies, np.empty((0, self.strategies), np.int64)
        chances, cr_m = np.full(k, 1 / k), np.full(k, float(self.CR))
        return Window(chances, cr_m, none, none, np.empty(0, np.int64), np.empty(0))

    def propose(self, state: Window, population: Population, targets: Ints, rng: Stream) -> Columns:
        n = len(targets)
        pointers = (rng.uniforms(1) + np.arange(n)) / n  # stochastic universal sampling
        strategy = rng.permutation(np.searchsorted(state.chances.cumsum()[:-1], pointers, "right"))
        return {
            "strategy": strategy,
            "F": rng.normal(self.F, 0.3, n),
            "CR": redrawn_until_inside(state.cr_m[strategy], 0.1, rng.standard_normal),
        }

    def observe(
        self, state: Window, population: Population, contests: Contests, rng: Stream
    ) -> Window:
        strategy, won, k = contests.parameters["strategy"], contests.won, self.strategies
        period = int(self.learning_period)
        uses = np.vstack((state.uses, np.bincount(strategy, minlength=k)))[-period:]
        wins = np.vstack((state.wins, np.bincount(strategy[won], minlength=k)))[-period:]
        expired = len(state.winning_cr) + np.count_nonzero(won) - wins.sum()
        winners = np.append(state.winning_strategy, strategy[won])[expired:]
        rates = np.append(state.winning_cr, contests.parameters["CR"][won])[expired:]
        if len(uses) < period:
            return Window(state.chances, state.cr_m, uses, wins, winners, rates)
        merit = wins.sum(axis=0) / np.maximum(uses.sum(axis=0), 1) + CHANCE_FLOOR
        cr_m = [_median(rates[winners == s], state.cr_m[s]) for s in range(k)]
        return Window(merit / merit.sum(), np.array(cr_m), uses, wins, winners, rates)

    def report(self, state: Window, population: Population) -> dict[str, float]:
        if self.strategies == 1:
            return {"cr_m": state.cr_m.item()}
        return {
            f"{name}_{strategy}": value
            for name, values in (("cr_m", state.cr_m), ("chance", state.chances))
            for strategy, value in enumerate(values.tolist(), start=1)
        }


def _median(values: Floats, default: float) -> float:
    """In a fifth of the time of NumPy's."""
    ordered = np.sort(values)
    return (
        float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2
        if len(values)
        else default
    )
