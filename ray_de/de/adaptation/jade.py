"""JADE's adaptation of F and CR (Zhang and Sanderson, 2009)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Columns, Ints
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller
from ray_de.de.adaptation.fixed import check_rates
from ray_de.de.adaptation.sampling import around, winning_rates
from ray_de.de.population import Contests, Population

SPREAD = 0.1


class Means(NamedTuple):
    mu_f: float
    mu_cr: float


@dataclass(frozen=True)
class JadeControl(Controller[Means]):
    """Draws F and CR around two means, which start at ``F`` and ``CR`` and follow the winners."""

    learns_from_cr = True

    F: float = 0.5
    CR: float = 0.5
    c: float = 0.1

    def __post_init__(self) -> None:
        check_rates(self.F, self.CR)
        checks.number("c", self.c, 0, 1)

    def start(self, rng: Stream) -> Means:
        return Means(float(self.F), float(self.CR))

    def propose(self, state: Means, population: Population, targets: Ints, rng: Stream) -> Columns:
        return around(np.array(state).reshape(2, 1), SPREAD, len(targets), rng)

    def observe(
        self, state: Means, population: Population, contests: Contests, rng: Stream
    ) -> Means:
        f, cr, _ = winning_rates(contests, weighted=False)
        if math.isnan(f):
            return state
        return Means(
            (1 - self.c) * state.mu_f + self.c * f, (1 - self.c) * state.mu_cr + self.c * cr
        )

    def report(self, state: Means, population: Population) -> dict[str, float]:
        return state._asdict()
