"""JADE's adaptation of F and CR (Zhang and Sanderson, 2009)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Columns, Ints, named
from ray_de.core.kernels import compilable
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller
from ray_de.de.adaptation.fixed import check_f_and_cr
from ray_de.de.adaptation.sampling import draw_f_and_cr, successful_means
from ray_de.de.population import Contests, Population

SCALE = 0.1  # of the Cauchy distribution of F and the normal distribution of CR


class Means(NamedTuple):
    """The locations that F and CR are drawn around."""

    mu_f: float
    mu_cr: float


@compilable
@dataclass(frozen=True)
class JadeControl(Controller[Means]):
    """Draws F and CR around two means, which follow the values of the successful trials.

    Gong, Cai and Wang (2014) restate the rules in their appendix, as Eqs. 14 to 18.

    Attributes:
        F: The first mu_F.
        CR: The first mu_CR.
        c: The learning rate of both means.
    """

    learns_from_cr = True

    F: float = 0.5
    CR: float = 0.5
    c: float = 0.1

    def __post_init__(self) -> None:
        check_f_and_cr(self.F, self.CR)
        checks.number("c", self.c, 0, 1)

    def start(self, rng: Stream) -> Means:
        return Means(float(self.F), float(self.CR))

    def propose(self, state: Means, population: Population, targets: Ints, rng: Stream) -> Columns:
        return draw_f_and_cr(np.array(((state.mu_f,), (state.mu_cr,))), SCALE, len(targets), rng)

    def observe(
        self, state: Means, population: Population, contests: Contests, rng: Stream
    ) -> Means:
        lehmer_f, mean_cr, _ = successful_means(contests, weighted=False)
        if math.isnan(lehmer_f):  # no trial succeeded
            return state
        mu_f = (1 - self.c) * state.mu_f + self.c * lehmer_f
        mu_cr = (1 - self.c) * state.mu_cr + self.c * mean_cr
        return Means(mu_f, mu_cr)

    def report(self, state: Means, population: Population) -> dict[str, float]:
        return named(mu_f=state.mu_f, mu_cr=state.mu_cr)
