"""Opposition-based jumps (Rahnamayan, Tizhoosh and Salama, 2008)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ray_de.core import checks, ordering
from ray_de.core.arrays import Columns, Floats, Ints
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller
from ray_de.de.population import Contests, Population, Trials


class Due(NamedTuple):
    start: bool = True
    jump: bool = False


@dataclass(frozen=True)
class Opposition(Controller[Due]):
    """Mirrors the members, in the box at the start and in their own extent by chance later."""

    jumping_rate: float = 0.3

    def __post_init__(self) -> None:
        checks.number("jumping_rate", self.jumping_rate, 0, 1)

    def start(self, rng: Stream) -> Due:
        return Due()

    def propose(self, state: Due, population: Population, targets: Ints, rng: Stream) -> Columns:
        return {}

    def observe(self, state: Due, population: Population, contests: Contests, rng: Stream) -> Due:
        return Due(start=False, jump=bool(rng.uniforms(1)[0] < self.jumping_rate))

    def detour(self, state: Due, population: Population, rng: Stream) -> tuple[Due, Floats | None]:
        if not any(state):
            return state, None
        x = population.x
        low, high = population.box if state.start else (x.min(axis=0), x.max(axis=0))
        return Due(False, False), (low + high - x).clip(low, high)

    def absorb(self, state: Due, population: Population, trials: Trials, scores: Floats) -> Due:
        """The best of both stay. An opposite has the traits of the member that it mirrors."""
        size = len(population)
        population.keep(np.append(np.arange(size), trials.targets))
        population.x[size:], population.scores[size:] = trials.x, scores
        population.keep(np.sort(ordering.ranking(population.scores)[:size]))
        return state
