"""GADE's greedy search for F and CR (Leon and Xiong, 2016, Algorithm 1)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ray_de.control.base import Controller
from ray_de.control.fixed import LARGEST_F, check_rates
from ray_de.control.sampling import clipped_rates
from ray_de.core import checks
from ray_de.core.arrays import Columns, Floats, Ints
from ray_de.core.kernels import kernel
from ray_de.core.population import Contests, Population
from ray_de.core.stream import Stream

CR_SCALE = 0.2
STEPS = (0, -1, 1)  # the current value comes first, so that it keeps its place on a tie


class LearningPeriod(NamedTuple):
    f: float
    cr_m: float
    age: int  # generations into the period
    f_tally: Floats  # per candidate: its summed relative improvement, and its uses
    cr_tally: Floats


@kernel
def relative_improvement(gain: Floats, target_cost: Floats) -> Floats:
    """Eq. 7: the gain in units of the target value's leading digit; plain where that is 0."""
    relative = np.zeros(len(gain))
    for i, cost in enumerate(target_cost):
        if gain[i] > 0:
            exponent = max(math.floor(math.log10(abs(cost))), -300) if cost != 0 else 0
            relative[i] = min(gain[i] / 10.0**exponent, 1e300)
    return relative


@kernel
def tallied(tally: Floats, candidates: Ints, improvement: Floats) -> Floats:
    total = tally.copy()
    for i, candidate in enumerate(candidates):
        total[candidate, 0] += improvement[i]
        total[candidate, 1] += 1
    return total


def _fastest(candidates: Floats, tally: Floats) -> float:
    """The candidate with the highest progress rate (Eq. 8)."""
    improvement, uses = tally.T
    return float(candidates[np.argmax(improvement / np.maximum(uses, 1))])


@dataclass(frozen=True)
class GadeControl(Controller[LearningPeriod]):
    """Tries F, the centre of CR and their neighbours for a period, then moves to the best."""

    F: float = 0.5
    CR: float = 0.5
    learning_period: int = 20
    d1: float = 0.01
    d2: float = 0.01

    def __post_init__(self) -> None:
        check_rates(self.F, self.CR)
        checks.whole("learning_period", self.learning_period, low=1)
        checks.positive("d1", self.d1, 1)
        checks.positive("d2", self.d2, 1)

    def start(self, rng: Stream) -> LearningPeriod:
        return _new_period(self.F, self.CR)

    def propose(
        self, state: LearningPeriod, population: Population, targets: Ints, rng: Stream
    ) -> Columns:
        n = len(targets)
        f_choice, cr_choice = rng.below(len(STEPS), n), rng.below(len(STEPS), n)
        centres = self._cr_candidates(state)[cr_choice]
        return {
            "F": self._f_candidates(state)[f_choice],
            "CR": clipped_rates(centres, CR_SCALE, rng.standard_cauchy(n)),
            "f_choice": f_choice,
            "cr_choice": cr_choice,
        }

    def observe(
        self, state: LearningPeriod, population: Population, contests: Contests, rng: Stream
    ) -> LearningPeriod:
        improvement = relative_improvement(contests.gain, contests.target_cost)
        f_tally = tallied(state.f_tally, contests.parameters["f_choice"], improvement)
        cr_tally = tallied(state.cr_tally, contests.parameters["cr_choice"], improvement)
        if state.age + 1 < self.learning_period:
            return LearningPeriod(state.f, state.cr_m, state.age + 1, f_tally, cr_tally)
        return _new_period(
            _fastest(self._f_candidates(state), f_tally),
            _fastest(self._cr_candidates(state), cr_tally),
        )

    def report(self, state: LearningPeriod, population: Population) -> dict[str, float]:
        return {"f": state.f, "cr_m": state.cr_m}

    def _f_candidates(self, state: LearningPeriod) -> Floats:
        return _neighbours(state.f, self.d1, min(self.d1, self.F), LARGEST_F)

    def _cr_candidates(self, state: LearningPeriod) -> Floats:
        return _neighbours(state.cr_m, self.d2, 0.0, 1.0)


def _neighbours(value: float, distance: float, low: float, high: float) -> Floats:
    return np.array([min(max(value + step * distance, low), high) for step in STEPS], dtype=float)


def _new_period(f: float, cr_m: float) -> LearningPeriod:
    unused = np.zeros((len(STEPS), 2))
    return LearningPeriod(float(f), float(cr_m), 0, unused, unused)
