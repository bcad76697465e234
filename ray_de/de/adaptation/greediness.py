"""AGDE's adaptive greediness (Yu et al., 2014, section 3.2)."""

from dataclasses import dataclass

from ray_de.core.arrays import Columns, Ints, named
from ray_de.core.kernels import compilable
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller, Stateless
from ray_de.de.population import Contests, Population, mean


@compilable
@dataclass(frozen=True)
class Greediness(Controller[Stateless]):
    """Gives each member a greediness t from 1 to NP, kept on a win and redrawn on a loss."""

    def traits(self, count: int, size: int, rng: Stream) -> Columns:
        return {"t": 1 + rng.below(size, count)}

    def propose(
        self, state: Stateless, population: Population, targets: Ints, rng: Stream
    ) -> Columns:
        return named(t=population.traits["t"][targets])

    def observe(
        self, state: Stateless, population: Population, contests: Contests, rng: Stream
    ) -> Stateless:
        losers = contests.targets[~contests.won]
        population.traits["t"][losers] = 1 + rng.below(len(population.x), len(losers))
        return state

    def report(self, state: Stateless, population: Population) -> dict[str, float]:
        return named(mean_t=mean(population.traits["t"]))
