"""The controllers of L-SRTDE (Stanovov and Semenkin, 2024) and RDEx (Tao et al., 2025)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Columns, Floats, Ints
from ray_de.core.kernels import kernel
from ray_de.core.stream import Stream, draw_normal, draw_uniform
from ray_de.de.adaptation.base import Controller
from ray_de.de.adaptation.sampling import around, winners_means, winning_rates
from ray_de.de.population import Contests, Population, mean

SUCCESS_RATE = "success_rate"  # in the population's memory, where the selection keeps it
ORDERED_FROM, ORDERED_SHARE = 0.7, 0.7


def success_rate(population: Population) -> float:
    return float(population.memory.get(SUCCESS_RATE, 0.5))


def mean_f(population: Population) -> float:
    return 0.4 + 0.25 * math.tanh(5 * success_rate(population))


class Memories(NamedTuple):
    centres: Floats  # a row for F, which only RDEx uses, and one for CR
    slot: int
    ordered_share: float


@kernel
def _fill(centre_f: float, centres: Floats, cursor: Ints, f: Floats, cr: Floats) -> None:
    for i in range(len(f)):
        f[i] = centre_f + 0.02 * draw_normal(cursor)
        centre = centres[1, int(draw_uniform(cursor) * centres.shape[1])]
        cr[i] = min(max(centre + 0.05 * draw_normal(cursor), 0.0), 1.0)


@dataclass(frozen=True)
class SuccessRateControl(Controller[Memories]):
    """F follows the share of trials that were accepted; CR follows a memory of the winners'."""

    learns_from_cr = True

    memory: int = 5

    def __post_init__(self) -> None:
        checks.integer("memory", self.memory, low=1)

    def start(self, rng: Stream) -> Memories:
        return Memories(np.ones((2, int(self.memory))), 0, ORDERED_SHARE)

    def propose(
        self, state: Memories, population: Population, targets: Ints, rng: Stream
    ) -> Columns:
        f, cr = np.empty(len(targets)), np.empty(len(targets))
        _fill(mean_f(population), state.centres, rng.cursor, f, cr)
        return {"F": f, "CR": cr}

    def observe(
        self, state: Memories, population: Population, contests: Contests, rng: Stream
    ) -> Memories:
        f, _, cr = winning_rates(contests, weighted=True)
        if math.isnan(f):
            return state
        centres, slot = state.centres.copy(), state.slot
        centres[0, slot], centres[1, slot] = f, (centres[1, slot] + (cr if cr > 1e-8 else 1)) / 2
        return Memories(centres, (slot + 1) % centres.shape[1], state.ordered_share)

    def report(self, state: Memories, population: Population) -> dict[str, float]:
        rate = success_rate(population)
        return {"mu_f": mean_f(population), "mu_cr": mean(state.centres[1]), "success_rate": rate}


@dataclass(frozen=True)
class RdexControl(SuccessRateControl):
    """Late in the run, a share of the trials is *ordered*; it follows their share of the gains.

    Attributes:
        gate: The authors' program divides that share by the part of the budget that is left, but
            in integer arithmetic, where it does nothing. "executed" follows what it does;
            "written" what it says, as Minion does, which makes nearly every late trial ordered.
    """

    gate: str = "executed"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.one_of("gate", self.gate, ("executed", "written"))

    def propose(
        self, state: Memories, population: Population, targets: Ints, rng: Stream
    ) -> Columns:
        parameters, n = super().propose(state, population, targets, rng), len(targets)
        parameters["ordered"] = ordered = np.zeros(n, bool)
        if population.progress >= ORDERED_FROM:
            left = 1 - population.progress if self.gate == "written" else 1
            np.less(rng.uniforms(n) * left, state.ordered_share, out=ordered)
            centres = np.concatenate((state.centres, ((0.9,), (0.9,))), axis=1)
            for name, values in around(centres, 0.1, n, rng).items():
                np.copyto(parameters[name], values, where=ordered)
        return parameters

    def observe(
        self, state: Memories, population: Population, contests: Contests, rng: Stream
    ) -> Memories:
        centres, slot, _ = super().observe(state, population, contests, rng)
        ordered = contests.parameters["ordered"].astype(float)
        share, _ = winners_means(ordered, contests.won, contests.gain, True)
        return Memories(centres, slot, share if 0 < share < 1 else ORDERED_SHARE)

    def report(self, state: Memories, population: Population) -> dict[str, float]:
        return super().report(state, population) | {"ordered_share": state.ordered_share}
