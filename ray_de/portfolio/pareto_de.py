"""The parts of the DE that ``auto`` runs for several objectives.

No single move suits both the way to the front and the spread along it, so it has five strategies.
A *neighbour* is an undominated member whose costs are near the target's.

| Strategy | The trial |
|---|---|
| ``line`` | lies on the line through the target and a neighbour, which fills the front's gaps |
| ``near`` | moves towards a neighbour, and by a short difference, in nearly all variables |
| ``far`` | is current-to-neighbour/1/bin, with a difference of any two members |
| ``sbx`` | takes variables from near a good member's, as NSGA-II does (Deb and Agrawal, 1995) |
| ``step`` | has one variable moved by a step of any scale, which leaves a local optimum |
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Columns, Floats, Ints
from ray_de.core.box import Box
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller
from ray_de.de.operators.leaders import nearest_on_front
from ray_de.de.operators.mutation import Mutation
from ray_de.de.operators.repair import BounceBack
from ray_de.de.operators.schedules import Schedule
from ray_de.de.population import Contests, Population

STRATEGIES = ("line", "near", "far", "sbx", "step")
CROSSOVER_RATES = np.array([1.0, 0.9, 0.6, 1.0, 0.0])
IS_LOCAL = np.array([True, True, False, False, False])
MIN_F = 0.2
SBX_ETA = 15
EVEN_SHARE = 0.4  # of the trials, which the strategies share whatever they gain
MEMORY = 0.8  # the weight that a generation's credit keeps in the next
FINAL_LOCAL_SHARE, LOCAL_FROM = 0.8, 0.7  # the latter is a share of the budget
GROWTH = 5


@dataclass(frozen=True)
class Growing(Schedule):
    """Grows fivefold, mostly late. Few members reach the front soon, and many cover it."""

    grows = True

    def size(self, initial: int, dim: int, progress: float) -> int:
        return int(initial * (1 + (GROWTH - 1) * progress * progress * progress))


class Credit(NamedTuple):
    """Each strategy's part of the recent generations' gains, and its trials in them."""

    gains: Floats
    trials: Floats


@dataclass(frozen=True)
class StrategyControl(Controller[Credit]):
    """Chooses strategies by their recent gain per trial, and F at random.

    The local strategies gain surely but little, and would draw the members together too soon. So
    they are held back at first, and favoured at the end.
    """

    def start(self, rng: Stream) -> Credit:
        return Credit(np.zeros(len(STRATEGIES)), np.zeros(len(STRATEGIES)))

    def propose(self, state: Credit, population: Population, targets: Ints, rng: Stream) -> Columns:
        n = len(targets)
        strategy = chances(state, population.progress).cumsum()[:-1].searchsorted(rng.uniforms(n))
        f = MIN_F + (1 - MIN_F) * rng.uniforms(n)
        return {"strategy": strategy, "F": f, "CR": CROSSOVER_RATES[strategy]}

    def observe(
        self, state: Credit, population: Population, contests: Contests, rng: Stream
    ) -> Credit:
        strategy, count = contests.parameters["strategy"], len(STRATEGIES)
        # While nothing is feasible no gain is measured, and the wins count.
        gains = np.bincount(strategy, contests.gain if contests.gain.any() else contests.won, count)
        return Credit(
            MEMORY * state.gains + gains / (gains.sum() or 1),
            MEMORY * state.trials + np.bincount(strategy, minlength=count),
        )

    def report(self, state: Credit, population: Population) -> dict[str, float]:
        each = chances(state, population.progress).tolist()
        return {f"p_{name}": chance for name, chance in zip(STRATEGIES, each)}


def chances(credit: Credit, progress: float) -> Floats:
    """Each strategy's probability."""
    rates = credit.gains / np.maximum(credit.trials, 1)
    rates = rates if rates.any() else np.ones(len(rates))
    weights = EVEN_SHARE / len(rates) + (1 - EVEN_SHARE) * rates / rates.sum()
    weights[IS_LOCAL] *= progress * progress
    local = FINAL_LOCAL_SHARE * max(progress - LOCAL_FROM, 0) / (1 - LOCAL_FROM)
    mixed: Floats = (1 - local) * weights / weights.sum() + local * IS_LOCAL / IS_LOCAL.sum()
    return mixed


@dataclass(frozen=True)
class FrontStrategies(Mutation):
    """The five strategies. Each trial uses the one that the controller chose, or a random one."""

    parent_count = 3
    strategies = len(STRATEGIES)

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        x, n, m = population.x, len(targets), population.n_objectives
        strategy = parameters.get("strategy")
        strategy = rng.below(self.strategies, n) if strategy is None else strategy
        places = np.concatenate([rng.below(2 * m, n), rng.below(4 * m, n)])
        neighbour, second = x[
            nearest_on_front(population, np.tile(targets, 2), places).reshape(2, n)
        ]
        own, (r1, r2, r3) = x[targets], parents
        ranks = ordering.pareto_ranks(population.scores)
        mate = x[np.where(ranks[r2] < ranks[r1], r2, r1)]
        f, u = parameters["F"][:, None], rng.uniforms(n)[:, None]
        step = _steps(population.box, n, rng)
        is_stepping = rng.random(own.shape) < 0.5 / x.shape[1]
        mutants = {
            "line": own + (1.5 * u - 0.5) * (neighbour - own),
            "near": own + f * (neighbour - own) + u * f * (second - x[r3]),
            "far": own + f * (neighbour - own) + f * (x[r2] - x[r3]),
            "sbx": _simulated_binary(own, mate, rng) + is_stepping * step,
            "step": own + step,
        }
        chosen: Floats = np.choose(
            strategy[:, None] % self.strategies, [*map(mutants.get, STRATEGIES)]
        )
        return chosen


def _steps(box: Box, count: int, rng: Stream) -> Floats:
    """Normal steps. Each row's deviation is log-uniform, from 0.005 to 0.5 of the ranges."""
    deviations = 0.5 * 0.01 ** rng.uniforms(count)[:, None]
    steps: Floats = deviations * (box.high - box.low) * rng.standard_normal((count, len(box.low)))
    return steps


def _simulated_binary(own: Floats, mate: Floats, rng: Stream) -> Floats:
    """Each variable stays with a chance of a half, and else lands near its own or the mate's."""
    u, side = rng.random((2, *own.shape))
    beta = np.where(u < 0.5, 2 * u, 1 / (2 - 2 * u)) ** (1 / (SBX_ETA + 1))
    crossed = (own + mate) / 2 + np.where(side < 0.25, beta, -beta) * (own - mate) / 2
    return np.where(side < 0.5, crossed, own)


@dataclass(frozen=True)
class ClipOrBounceBack:
    """Clips half of the trials, since a front's ends often lie on bounds. The rest bounce back."""

    def __call__(self, trials: Floats, x: Floats, targets: Ints, box: Box, rng: Stream) -> None:
        is_clipped = rng.uniforms(len(trials)) < 0.5
        trials[is_clipped] = trials[is_clipped].clip(box.low, box.high)
        BounceBack()(trials, x, targets, box, rng)
