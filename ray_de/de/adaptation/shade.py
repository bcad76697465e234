"""Success-history adaptation: SHADE, L-SHADE (Tanabe and Fukunaga, 2013, 2014) and jSO."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Columns, Floats, Ints
from ray_de.core.kernels import kernel
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller
from ray_de.de.adaptation.fixed import check_rates
from ray_de.de.adaptation.sampling import around, winning_rates
from ray_de.de.population import Contests, Population, mean

TERMINAL = -1.0  # a centre of CR that gives exactly 0


class History(NamedTuple):
    centres: Floats  # a row for F and one for CR
    slot: int  # the next to be written


@kernel
def _mean_centres(centres: Floats) -> tuple[float, float]:
    return mean(centres[0]), mean(np.maximum(centres[1], 0.0))


@dataclass(frozen=True)
class ShadeControl(Controller[History]):
    """Each generation's winners, weighted by their gains, set one of ``memory`` centres in turn."""

    learns_from_cr = True

    F: float = 0.5
    CR: float = 0.5
    memory: int = 100

    def __post_init__(self) -> None:
        check_rates(self.F, self.CR)
        checks.integer("memory", self.memory, low=1)

    def start(self, rng: Stream) -> History:
        return History(np.array([[self.F], [self.CR]], float).repeat(int(self.memory), axis=1), 0)

    def propose(
        self, state: History, population: Population, targets: Ints, rng: Stream
    ) -> Columns:
        return around(state.centres, 0.1, len(targets), rng)

    def observe(
        self, state: History, population: Population, contests: Contests, rng: Stream
    ) -> History:
        f, cr, lehmer_cr = winning_rates(contests, weighted=True)
        if math.isnan(f):
            return state
        centres, slot = state.centres.copy(), state.slot
        centres[0, slot], centres[1, slot] = self._learnt(state, f, cr, lehmer_cr)
        return History(centres, (slot + 1) % centres.shape[1])

    def report(self, state: History, population: Population) -> dict[str, float]:
        f, cr = _mean_centres(state.centres)
        return {"mu_f": f, "mu_cr": cr}

    def _learnt(self, state: History, f: float, cr: float, lehmer_cr: float) -> tuple[float, float]:
        """The slot's new centres, from the winners' means."""
        return f, cr


@dataclass(frozen=True)
class LShadeControl(ShadeControl):
    """Lehmer's mean for CR too. A slot whose winners all had CR = 0 stays at 0."""

    memory: int = 6

    def _learnt(self, state: History, f: float, cr: float, lehmer_cr: float) -> tuple[float, float]:
        return f, TERMINAL if cr == 0 or state.centres[1, state.slot] < 0 else lehmer_cr


def averaged(state: History, f: float, lehmer_cr: float) -> tuple[float, float]:
    old_f, old_cr = state.centres.item(0, state.slot), state.centres.item(1, state.slot)
    return (old_f + f) / 2, (old_cr + (lehmer_cr or TERMINAL)) / 2


def restrain(parameters: Columns, progress: float) -> Columns:
    """jSO's early limits: CR is kept high and F low."""
    if progress < 0.5:
        np.maximum(parameters["CR"], 0.7 if progress < 0.25 else 0.6, out=parameters["CR"])
    if progress < 0.6:
        np.minimum(parameters["F"], 0.7, out=parameters["F"])
    return parameters


@dataclass(frozen=True)
class JsoControl(ShadeControl):
    """Centres move halfway, and the last stays at 0.9 (Brest, Maučec and Bošković, 2017)."""

    F: float = 0.3
    CR: float = 0.8
    memory: int = 5

    def start(self, rng: Stream) -> History:
        state = super().start(rng)
        state.centres[:, -1] = 0.9
        return state

    def propose(
        self, state: History, population: Population, targets: Ints, rng: Stream
    ) -> Columns:
        return restrain(super().propose(state, population, targets, rng), population.progress)

    def _learnt(self, state: History, f: float, cr: float, lehmer_cr: float) -> tuple[float, float]:
        return (0.9, 0.9) if state.slot == self.memory - 1 else averaged(state, f, lehmer_cr)
