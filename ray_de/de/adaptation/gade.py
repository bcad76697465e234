"""GADE's greedy search for F and CR (Leon and Xiong, 2016, Algorithm 1)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Columns, Floats, Ints, named
from ray_de.core.kernels import compilable, kernel
from ray_de.core.stream import Stream, draw_cauchy
from ray_de.de.adaptation.base import Controller
from ray_de.de.adaptation.fixed import MAX_F, check_f_and_cr
from ray_de.de.population import Contests, Population

CR_SCALE = 0.2
STEPS = (0, -1, 1)  # the current value comes first, so that it keeps its place on a tie


class GadeState(NamedTuple):
    """The current F and centre of CR, and how their candidates have fared in this period."""

    f: float
    cr_m: float
    age: int  # generations into the learning period
    f_tally: Floats  # a row per candidate: its summed relative improvement, and its uses
    cr_tally: Floats


@kernel
def relative_improvement(gain: Floats, target_cost: Floats) -> Floats:
    """Return RI (Eq. 7): each gain in units of the leading digit of its target's value.

    Where that value is 0, it is the plain gain.
    """
    relative = np.zeros(len(gain))
    for i, cost in enumerate(target_cost):
        if gain[i] > 0:
            exponent = max(math.floor(math.log10(abs(cost))), -300) if cost != 0 else 0
            relative[i] = min(gain[i] / 10.0**exponent, 1e300)
    return relative


@kernel
def _add_to_tallies(
    gain: Floats, target_cost: Floats, f_choice: Ints, cr_choice: Ints, f: Floats, cr: Floats
) -> None:
    """Credit each trial to its candidates' rows in the tallies ``f`` and ``cr``."""
    for i, improvement in enumerate(relative_improvement(gain, target_cost)):
        for tally, candidate in ((f, f_choice[i]), (cr, cr_choice[i])):
            tally[candidate, 0] += improvement
            tally[candidate, 1] += 1


@kernel
def _fill_cr(centres: Floats, choice: Ints, cursor: Ints, cr: Floats) -> None:
    """Draw each trial's CR from a Cauchy distribution around its chosen centre, and clip it."""
    for i in range(len(cr)):
        cr[i] = min(max(centres[choice[i]] + CR_SCALE * draw_cauchy(cursor), 0.0), 1.0)


@compilable
def _best_candidate(candidates: Floats, tally: Floats) -> float:
    """Return the candidate with the highest progress rate PR (Eq. 8)."""
    improvement, uses = tally[:, 0], tally[:, 1]
    return float(candidates[np.argmax(improvement / np.maximum(uses, 1))])


@compilable
@dataclass(frozen=True)
class GadeControl(Controller[GadeState]):
    """Tries F, the centre of CR and their neighbours for a period, and then moves to the best.

    Attributes:
        F: The first scale factor.
        CR: The first centre of the crossover rates, CR_m.
        learning_period: The number of generations between moves, LP.
        d1: The distance from F to its two neighbours.
        d2: The distance from CR_m to its two neighbours.
    """

    needs_one_objective = True

    F: float = 0.5
    CR: float = 0.5
    learning_period: int = 20
    d1: float = 0.01
    d2: float = 0.01

    def __post_init__(self) -> None:
        check_f_and_cr(self.F, self.CR)
        checks.integer("learning_period", self.learning_period, low=1)
        checks.positive("d1", self.d1, 1)
        checks.positive("d2", self.d2, 1)

    def start(self, rng: Stream) -> GadeState:
        return _new_period(self.F, self.CR)

    def propose(
        self, state: GadeState, population: Population, targets: Ints, rng: Stream
    ) -> Columns:
        n = len(targets)
        f_choice = rng.below(len(STEPS), n)
        cr_choice = rng.below(len(STEPS), n)
        cr = np.empty(n)
        _fill_cr(self._cr_candidates(state), cr_choice, rng.cursor, cr)
        f = self._f_candidates(state)[f_choice]
        return named(F=f, CR=cr, f_choice=f_choice, cr_choice=cr_choice)

    def observe(
        self, state: GadeState, population: Population, contests: Contests, rng: Stream
    ) -> GadeState:
        f_choice = contests.parameters["f_choice"]
        cr_choice = contests.parameters["cr_choice"]
        f_tally = state.f_tally.copy()
        cr_tally = state.cr_tally.copy()
        _add_to_tallies(contests.gain, contests.target_cost, f_choice, cr_choice, f_tally, cr_tally)
        if state.age + 1 < self.learning_period:
            return GadeState(state.f, state.cr_m, state.age + 1, f_tally, cr_tally)
        return _new_period(
            _best_candidate(self._f_candidates(state), f_tally),
            _best_candidate(self._cr_candidates(state), cr_tally),
        )

    def report(self, state: GadeState, population: Population) -> dict[str, float]:
        return named(f=state.f, cr_m=state.cr_m)

    def _f_candidates(self, state: GadeState) -> Floats:
        return _neighbours(state.f, self.d1, min(self.d1, self.F), MAX_F)

    def _cr_candidates(self, state: GadeState) -> Floats:
        return _neighbours(state.cr_m, self.d2, 0.0, 1.0)


@kernel
def _neighbours(value: float, distance: float, low: float, high: float) -> Floats:
    """Return ``value`` and its neighbours."""
    values = np.empty(len(STEPS))
    for i, step in enumerate(STEPS):
        values[i] = min(max(value + step * distance, low), high)
    return values


@compilable
def _new_period(f: float, cr_m: float) -> GadeState:
    empty_tally = np.zeros((len(STEPS), 2))
    return GadeState(float(f), float(cr_m), 0, empty_tally, empty_tally)
