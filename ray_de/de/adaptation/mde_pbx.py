"""MDE_pBX's adaptation by power means (Islam et al., 2012)."""

from dataclasses import dataclass

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Columns, Floats, Ints
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller
from ray_de.de.adaptation.jade import SCALE, Means
from ray_de.de.adaptation.sampling import truncated_cauchy, truncated_normal
from ray_de.de.population import Contests, Population, mean

POWER = 1.5


def _power_mean(values: Floats) -> float:
    return float(mean(values**POWER) ** (1 / POWER))


@dataclass(frozen=True)
class PowerMeanControl(Controller[Means]):
    """Draws F and CR around two means, which follow the power means of the successful values.

    The means start at ``F`` and ``CR``.
    """

    learns_from_cr = True

    F: float = 0.5
    CR: float = 0.6

    def __post_init__(self) -> None:
        checks.positive("F", self.F, 1)
        checks.number("CR", self.CR, 0, 1)

    def start(self, rng: Stream) -> Means:
        return Means(float(self.F), float(self.CR))

    def propose(self, state: Means, population: Population, targets: Ints, rng: Stream) -> Columns:
        n = len(targets)
        f = truncated_cauchy(np.full(n, state.mu_f), SCALE, rng.cursor)
        cr = truncated_normal(np.full(n, state.mu_cr), SCALE, rng.cursor)
        return {"F": f, "CR": cr}

    def observe(
        self, state: Means, population: Population, contests: Contests, rng: Stream
    ) -> Means:
        if not contests.won.any():
            return state
        mean_f = _power_mean(contests.parameters["F"][contests.won])
        mean_cr = _power_mean(contests.parameters["CR"][contests.won])
        rand_f, rand_cr = rng.uniforms(2).tolist()
        w_f = 0.8 + 0.2 * rand_f
        w_cr = 0.9 + 0.1 * rand_cr
        mu_f = w_f * state.mu_f + (1 - w_f) * mean_f
        mu_cr = w_cr * state.mu_cr + (1 - w_cr) * mean_cr
        return Means(mu_f, mu_cr)

    def report(self, state: Means, population: Population) -> dict[str, float]:
        return state._asdict()
