"""MDE_pBX's adaptation by power means (Islam et al., 2012)."""

from dataclasses import dataclass

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Columns, Floats, Ints
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller
from ray_de.de.adaptation.jade import SPREAD, Means
from ray_de.de.adaptation.sampling import redrawn_until_inside
from ray_de.de.population import Contests, Population, mean

POWER = 1.5


def _power_mean(values: Floats) -> float:
    return float(mean(values**POWER) ** (1 / POWER))


@dataclass(frozen=True)
class PowerMeanControl(Controller[Means]):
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
        return {
            "F": redrawn_until_inside(np.full(n, state.mu_f), SPREAD, True, rng.cursor),
            "CR": redrawn_until_inside(np.full(n, state.mu_cr), SPREAD, False, rng.cursor),
        }

    def observe(
        self, state: Means, population: Population, contests: Contests, rng: Stream
    ) -> Means:
        if not contests.won.any():
            return state
        f, cr = (_power_mean(contests.parameters[name][contests.won]) for name in ("F", "CR"))
        u, v = rng.uniforms(2).tolist()
        keep_f, keep_cr = 0.8 + 0.2 * u, 0.9 + 0.1 * v
        return Means(
            keep_f * state.mu_f + (1 - keep_f) * f, keep_cr * state.mu_cr + (1 - keep_cr) * cr
        )

    def report(self, state: Means, population: Population) -> dict[str, float]:
        return state._asdict()
