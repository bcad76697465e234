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
from ray_de.de.adaptation.sampling import (
    arithmetic_and_lehmer_means,
    draw_f_and_cr,
    successful_means,
)
from ray_de.de.population import Contests, Population, mean

SUCCESS_RATE = "success_rate"  # its key in the population's memory, where the selection keeps it
ORDERED_FROM = 0.7  # the share of the budget from which RDEx makes ordered trials
DEFAULT_ORDERED_SHARE = 0.7


def success_rate(population: Population) -> float:
    """Return SR, the share of the last generation's trials that were accepted."""
    return float(population.memory.get(SUCCESS_RATE, 0.5))


def _mu_f(population: Population) -> float:
    """Return the mean of F, which rises with the success rate."""
    return 0.4 + 0.25 * math.tanh(5 * success_rate(population))


class SuccessRateState(NamedTuple):
    """A success history as in SHADE, and RDEx's share of ordered trials."""

    centres: Floats  # of shape (2, H), with the rows M_F, which only RDEx uses, and M_CR
    slot: int  # the index that is written next
    ordered_share: float


@kernel
def _fill_f_and_cr(mu_f: float, centres: Floats, cursor: Ints, f: Floats, cr: Floats) -> None:
    for i in range(len(f)):
        f[i] = mu_f + 0.02 * draw_normal(cursor)
        centre = centres[1, int(draw_uniform(cursor) * centres.shape[1])]
        cr[i] = min(max(centre + 0.05 * draw_normal(cursor), 0.0), 1.0)


@dataclass(frozen=True)
class SuccessRateControl(Controller[SuccessRateState]):
    """L-SRTDE's control: F follows the success rate, and CR a memory of the winners' values.

    Attributes:
        memory: The number of slots, H.
    """

    learns_from_cr = True

    memory: int = 5

    def __post_init__(self) -> None:
        checks.integer("memory", self.memory, low=1)

    def start(self, rng: Stream) -> SuccessRateState:
        centres = np.ones((2, int(self.memory)))
        return SuccessRateState(centres, slot=0, ordered_share=DEFAULT_ORDERED_SHARE)

    def propose(
        self, state: SuccessRateState, population: Population, targets: Ints, rng: Stream
    ) -> Columns:
        f, cr = np.empty(len(targets)), np.empty(len(targets))
        _fill_f_and_cr(_mu_f(population), state.centres, rng.cursor, f, cr)
        return {"F": f, "CR": cr}

    def observe(
        self, state: SuccessRateState, population: Population, contests: Contests, rng: Stream
    ) -> SuccessRateState:
        lehmer_f, _, lehmer_cr = successful_means(contests, weighted=True)
        if math.isnan(lehmer_f):  # no trial succeeded
            return state
        new_cr = lehmer_cr if lehmer_cr > 1e-8 else 1
        centres = state.centres.copy()
        slot = state.slot
        centres[0, slot] = lehmer_f
        centres[1, slot] = (centres[1, slot] + new_cr) / 2
        return SuccessRateState(centres, (slot + 1) % centres.shape[1], state.ordered_share)

    def report(self, state: SuccessRateState, population: Population) -> dict[str, float]:
        return {
            "mu_f": _mu_f(population),
            "mu_cr": mean(state.centres[1]),
            "success_rate": success_rate(population),
        }


@dataclass(frozen=True)
class RdexControl(SuccessRateControl):
    """RDEx's control: L-SRTDE's, but late in the run some trials use the ordered mutation.

    Their share of the trials follows their share of the gains.

    Attributes:
        gate: The authors' program divides that share by the part of the budget that is left, but
            in integer arithmetic, where it does nothing. "executed" follows what the program does.
            "written" follows what it says, as Minion does, and nearly every late trial is ordered.
    """

    gate: str = "executed"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.one_of("gate", self.gate, ("executed", "written"))

    def propose(
        self, state: SuccessRateState, population: Population, targets: Ints, rng: Stream
    ) -> Columns:
        n = len(targets)
        parameters = super().propose(state, population, targets, rng)
        ordered = np.zeros(n, bool)
        parameters["ordered"] = ordered
        if population.progress >= ORDERED_FROM:
            left = 1 - population.progress if self.gate == "written" else 1
            np.less(rng.uniforms(n) * left, state.ordered_share, out=ordered)
            # Ordered trials draw as in SHADE, from the memory and one constant slot.
            centres = np.concatenate((state.centres, ((0.9,), (0.9,))), axis=1)
            for name, values in draw_f_and_cr(centres, 0.1, n, rng).items():
                np.copyto(parameters[name], values, where=ordered)
        return parameters

    def observe(
        self, state: SuccessRateState, population: Population, contests: Contests, rng: Stream
    ) -> SuccessRateState:
        centres, slot, _ = super().observe(state, population, contests, rng)
        ordered = contests.parameters["ordered"].astype(float)
        share, _ = arithmetic_and_lehmer_means(ordered, contests.won, contests.gain, True)
        if not 0 < share < 1:  # one kind of trial gained nothing
            share = DEFAULT_ORDERED_SHARE
        return SuccessRateState(centres, slot, share)

    def report(self, state: SuccessRateState, population: Population) -> dict[str, float]:
        return super().report(state, population) | {"ordered_share": state.ordered_share}
