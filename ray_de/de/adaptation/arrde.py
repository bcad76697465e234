"""ARRDE's adaptation of F and CR (Muzakka et al., 2025). Its restarts are in ``de.restarts``."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ray_de.core.arrays import Columns, Floats, Ints, named
from ray_de.core.kernels import compilable
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller
from ray_de.de.adaptation.sampling import draw_f_and_cr
from ray_de.de.adaptation.shade import JsoControl, SuccessHistory, apply_jso_limits
from ray_de.de.population import Contests, Population

FIRST, RESTART, REFINE = 0, 1, 2  # the phases, as the history shows them
LAST_TENTH = 0.9  # of the budget: the progress at which the final refinement starts
MAX_PAST_CENTRES = 1000
_JSO = JsoControl(memory=6)


class ArrdeMemory(NamedTuple):
    centres: Floats  # a row for F and one for CR
    slot: int  # the next to be written
    phase: int = FIRST
    past_centres: Floats | None = None  # those that finished phases learnt, a row of F and CR each


@compilable
@dataclass(frozen=True)
class ArrdeControl(Controller[ArrdeMemory]):
    """jSO's memory, which a restart resets, and a refinement draws from earlier phases' centres."""

    learns_from_cr = True

    jso: JsoControl = field(default_factory=lambda: _JSO, init=False, repr=False)

    def start(self, rng: Stream) -> ArrdeMemory:
        return ArrdeMemory(_initial_centres(), slot=0)

    def propose(
        self, state: ArrdeMemory, population: Population, targets: Ints, rng: Stream
    ) -> Columns:
        parameters = draw_f_and_cr(state.centres, 0.05, len(targets), rng)
        if state.phase == FIRST:
            apply_jso_limits(parameters, population.progress / LAST_TENTH)
        return parameters

    def observe(
        self, state: ArrdeMemory, population: Population, contests: Contests, rng: Stream
    ) -> ArrdeMemory:
        history = SuccessHistory(state.centres, state.slot)
        centres, slot = self.jso.observe(history, population, contests, rng)
        return ArrdeMemory(centres, slot, state.phase, state.past_centres)

    def after_restart(self, state: ArrdeMemory, from_new_points: bool, rng: Stream) -> ArrdeMemory:
        past = state.past_centres
        if past is None or state.phase != RESTART:
            past = latest(past, state.centres.T, MAX_PAST_CENTRES)
        if from_new_points:
            return ArrdeMemory(_initial_centres(), slot=0, phase=RESTART, past_centres=past)
        centres = np.array([rng.choice(column, _JSO.memory) for column in past.T])
        return ArrdeMemory(centres, slot=0, phase=REFINE, past_centres=past)

    def report(self, state: ArrdeMemory, population: Population) -> dict[str, float]:
        history = SuccessHistory(state.centres, state.slot)
        return self.jso.report(history, population) | named(phase=float(state.phase))


def _initial_centres() -> Floats:
    return np.array([[_JSO.F], [_JSO.CR]]).repeat(_JSO.memory, axis=1)


@compilable
def latest(old: Floats | None, new: Floats, count: int) -> Floats:
    """The last ``count`` rows of ``old`` followed by ``new``."""
    if old is None:
        return new[-count:]
    return np.concatenate((old, new))[-count:]


def initial_size(dim: int, budget: int) -> int:
    """ARRDE's population, which grows with the budget per variable."""
    per_dimension = 2 + 5.756 * max(0, math.log10(max(budget, 1) / dim) - 2) ** 1.609
    return max(2 * dim, int(min(max(dim * per_dimension, 4), 3000)))
