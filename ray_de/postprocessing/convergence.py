"""Whether a run has converged, judged by what its last evaluations gained."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from ray_de.core import pareto
from ray_de.core.arrays import Floats

LATE_SHARES = (0.5, 0.25, 0.1)  # of the evaluations
# A gain counts if it is this share of the best value's size, or of the run's whole gain if that is
# less. The latter keeps a large constant in the objective from hiding all gains.
NOTABLE = 1e-3
# A value that tends to 0 always gains a share of its size, so a gain must also be above this. It
# shrinks with a whole gain below 1, but does not grow with one that a penalty may have inflated.
NEGLIGIBLE = 1e-9
MIN_EVALUATIONS_PER_VARIABLE = 20
NEAR_MARGIN = 0.1  # of a front's range in each objective

State = Literal["infeasible", "improving", "slowing", "too short", "converged"]


class BestSoFar(NamedTuple):
    """Each improvement of a run's best feasible value, and the count of evaluations by then."""

    nfev: Floats
    values: Floats

    @classmethod
    def of(cls, history: Mapping[str, Floats], maximize: bool) -> "BestSoFar":
        costs = -history["best"] if maximize else history["best"]
        is_feasible = ~(history.get("violation", np.zeros(len(costs))) > 0)
        rows = np.flatnonzero(is_feasible & np.isfinite(costs))
        least = np.minimum.accumulate(costs[rows])
        rows = rows[least < np.append(np.inf, least[:-1])]
        return cls(history["nfev"][rows], history["best"][rows])

    @classmethod
    def of_hypervolume(cls, history: Mapping[str, Floats]) -> "BestSoFar":
        return cls.of({"nfev": history["nfev"], "best": history["hypervolume"]}, maximize=True)

    def ending_at(self, value: float, nfev: int) -> "BestSoFar":
        """With the run's best value, which the history lacks while its generation is open."""
        if value in self.values:
            return self
        return BestSoFar(np.append(self.nfev, nfev), np.append(self.values, value))

    def to_come(self, nfev: float) -> "BestSoFar":
        """By how much each value falls short of the last, in a run of ``nfev`` evaluations."""
        shortfalls = abs(self.values - self.values[-1])
        return BestSoFar(np.append(self.nfev, nfev), np.append(shortfalls, 0))


class LateGain(NamedTuple):
    """What the best value gained in a run's last evaluations."""

    evaluations: int
    gain: float | None  # None if no point was feasible before them
    is_notable: bool


class Convergence(NamedTuple):
    """A verdict and its evidence.

    Attributes:
        state: "improving" if the last quarter of the evaluations made a notable gain, and "slowing"
            if only the last half did.
        late_gains: One for each of ``LATE_SHARES``.
        notable_gain: The least gain that counts.
        last_gain_at: The count of evaluations by which the value was within that of its last.
    """

    state: State
    late_gains: list[LateGain]
    notable_gain: float
    last_gain_at: int


def convergence(curve: BestSoFar, nfev: int, dim: int, start_size: int) -> Convergence:
    """Judge a run of ``nfev`` evaluations in ``dim`` variables.

    Args:
        start_size: The evaluations of the start population, within which the curve has no point.
    """
    if not len(curve.values):
        return Convergence("infeasible", [], 0.0, 0)
    to_come = curve.to_come(nfev).values
    whole_gain = to_come[0]
    notable = max(NOTABLE * min(abs(curve.values[-1]), whole_gain), NEGLIGIBLE * min(whole_gain, 1))

    def late_gain(share: float) -> LateGain:
        count = min(int(np.ceil(share * nfev)), nfev - start_size)
        row = np.searchsorted(curve.nfev, nfev - count, side="right") - 1
        gain = None if row < 0 else float(to_come[row])
        return LateGain(count, gain, gain is None or bool(gain > notable))

    late_gains = half, quarter, _ = list(map(late_gain, LATE_SHARES))
    state: State = "converged"
    if quarter.evaluations < LATE_SHARES[1] * nfev:
        state = "too short"
    elif quarter.is_notable:
        state = "improving"
    elif nfev < MIN_EVALUATIONS_PER_VARIABLE * dim:
        state = "too short"
    elif half.is_notable:
        state = "slowing"
    last_gain_at = int(curve.nfev[np.argmax(to_come <= notable)])
    return Convergence(state, late_gains, float(notable), last_gain_at)


def late_gain_near_front(front: Floats, earlier: Floats) -> float | None:
    """The share of a front's hypervolume that some earlier evaluations lack. Both are costs.

    Its reference lies just beyond the front, so it shows what a distant one makes look small. It is
    None if the front has no range in some objective.
    """
    front = front[np.isfinite(front).all(axis=1)]
    if not len(front) or not pareto.ranges(front)[1].all():
        return None
    reference = np.full(front.shape[1], 1 + NEAR_MARGIN)
    earlier = pareto.scaled(earlier, front)
    earlier = earlier[(earlier < reference).all(axis=1)]
    before = pareto.hypervolume(earlier[pareto.are_undominated(earlier)], reference)
    return max(1 - before / pareto.hypervolume(pareto.scaled(front), reference), 0.0)
