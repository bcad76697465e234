"""Success-history adaptation: SHADE, L-SHADE (Tanabe and Fukunaga, 2013, 2014) and jSO."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Columns, Floats, Ints, named
from ray_de.core.kernels import compilable, kernel
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller
from ray_de.de.adaptation.fixed import check_f_and_cr
from ray_de.de.adaptation.sampling import draw_f_and_cr, successful_means
from ray_de.de.population import Contests, Population, mean

SCALE = 0.1  # of the Cauchy distribution of F and the normal distribution of CR
TERMINAL = -1.0  # L-SHADE's terminal value of M_CR, which gives CR = 0


class SuccessHistory(NamedTuple):
    """The success history: H pairs of centres that F and CR are drawn around."""

    centres: Floats  # of shape (2, H), with the rows M_F and M_CR
    slot: int  # the index k that is written next


@kernel
def _mean_centres(centres: Floats) -> tuple[float, float]:
    """Return the means of M_F and M_CR, with a terminal value counted as 0."""
    return mean(centres[0]), mean(np.maximum(centres[1], 0.0))


@compilable
@dataclass(frozen=True)
class ShadeControl(Controller[SuccessHistory]):
    """SHADE's control: the winners of each generation set one slot of a memory, in turn.

    The winners are weighted by their gains.

    Attributes:
        F: The first value of every M_F.
        CR: The first value of every M_CR.
        memory: The number of slots, H.
    """

    learns_from_cr = True

    F: float = 0.5
    CR: float = 0.5
    memory: int = 100

    def __post_init__(self) -> None:
        check_f_and_cr(self.F, self.CR)
        checks.integer("memory", self.memory, low=1)

    def start(self, rng: Stream) -> SuccessHistory:
        centres = np.array([[self.F], [self.CR]], float).repeat(int(self.memory), axis=1)
        return SuccessHistory(centres, slot=0)

    def propose(
        self, state: SuccessHistory, population: Population, targets: Ints, rng: Stream
    ) -> Columns:
        return draw_f_and_cr(state.centres, SCALE, len(targets), rng)

    def observe(
        self, state: SuccessHistory, population: Population, contests: Contests, rng: Stream
    ) -> SuccessHistory:
        lehmer_f, mean_cr, lehmer_cr = successful_means(contests, weighted=True)
        if math.isnan(lehmer_f):  # no trial succeeded
            return state
        centres = state.centres.copy()
        slot = state.slot
        centres[0, slot], centres[1, slot] = self._new_centres(state, lehmer_f, mean_cr, lehmer_cr)
        return SuccessHistory(centres, (slot + 1) % centres.shape[1])

    def report(self, state: SuccessHistory, population: Population) -> dict[str, float]:
        f, cr = _mean_centres(state.centres)
        return named(mu_f=f, mu_cr=cr)

    def _new_centres(
        self, state: SuccessHistory, lehmer_f: float, mean_cr: float, lehmer_cr: float
    ) -> tuple[float, float]:
        """Return the current slot's new M_F and M_CR, given the winners' means."""
        return lehmer_f, mean_cr


@compilable
@dataclass(frozen=True)
class LShadeControl(ShadeControl):
    """L-SHADE's control, which takes the Lehmer mean of CR too.

    A slot whose winners all had CR = 0 becomes terminal, and gives CR = 0 from then on.
    """

    memory: int = 6

    def _new_centres(
        self, state: SuccessHistory, lehmer_f: float, mean_cr: float, lehmer_cr: float
    ) -> tuple[float, float]:
        if mean_cr == 0 or state.centres[1, state.slot] < 0:
            return lehmer_f, TERMINAL
        return lehmer_f, lehmer_cr


@kernel
def _limit(f: Floats, max_f: float, cr: Floats, min_cr: float) -> None:
    for i in range(len(f)):
        f[i] = min(f[i], max_f)
        cr[i] = max(cr[i], min_cr)


@compilable
def apply_jso_limits(parameters: Columns, progress: float) -> Columns:
    """Apply jSO's early limits in place, which keep CR high and F low. Return ``parameters``."""
    min_cr = 0.7 if progress < 0.25 else 0.6 if progress < 0.5 else 0.0
    _limit(parameters["F"], 0.7 if progress < 0.6 else np.inf, parameters["CR"], min_cr)
    return parameters


@compilable
@dataclass(frozen=True)
class JsoControl(ShadeControl):
    """jSO's control (Brest, Maučec and Bošković, 2017).

    A slot moves halfway to the winners' means, and the last slot stays at 0.9.
    """

    F: float = 0.3
    CR: float = 0.8
    memory: int = 5

    def start(self, rng: Stream) -> SuccessHistory:
        state = super().start(rng)
        state.centres[:, -1] = 0.9
        return state

    def propose(
        self, state: SuccessHistory, population: Population, targets: Ints, rng: Stream
    ) -> Columns:
        parameters = draw_f_and_cr(state.centres, SCALE, len(targets), rng)
        return apply_jso_limits(parameters, population.progress)

    def _new_centres(
        self, state: SuccessHistory, lehmer_f: float, mean_cr: float, lehmer_cr: float
    ) -> tuple[float, float]:
        if state.slot == self.memory - 1:
            return 0.9, 0.9
        old_f, old_cr = state.centres[0, state.slot], state.centres[1, state.slot]
        new_cr = TERMINAL if lehmer_cr == 0 else lehmer_cr
        return (old_f + lehmer_f) / 2, (old_cr + new_cr) / 2
