"""The distributions that adaptive controllers draw from, and the means that they learn."""

import numpy as np

from ray_de.core.arrays import Bools, Columns, Floats, Ints
from ray_de.core.kernels import kernel
from ray_de.core.stream import Stream, draw_cauchy, draw_normal, draw_uniform
from ray_de.de.population import Contests


@kernel
def _fill_around(memory: Floats, spread: float, cursor: Ints, f: Floats, cr: Floats) -> None:
    for i in range(len(f)):
        slot, drawn = int(draw_uniform(cursor) * memory.shape[1]), 0.0
        while drawn <= 0:
            drawn = memory[0, slot] + spread * draw_cauchy(cursor)
        f[i], centre = min(drawn, 1.0), memory[1, slot]
        cr[i] = 0.0 if centre < 0 else min(max(centre + spread * draw_normal(cursor), 0.0), 1.0)


def around(memory: Floats, spread: float, count: int, rng: Stream) -> Columns:
    """F (Cauchy) and CR (normal) around a random column of ``memory``, which has a row for each.

    F is redrawn until it is above 0, and both are clipped. A negative centre of CR stands for 0.
    """
    f, cr = np.empty(count), np.empty(count)
    _fill_around(memory, spread, rng.cursor, f, cr)
    return {"F": f, "CR": cr}


@kernel
def redrawn_until_inside(centres: Floats, scale: float, cauchy: bool, cursor: Ints) -> Floats:
    """Normal or Cauchy numbers around the centres, each redrawn until it is in (0, 1]."""
    drawn = np.zeros(len(centres))
    for i, centre in enumerate(centres):
        while not 0 < drawn[i] <= 1:
            drawn[i] = centre + scale * (draw_cauchy(cursor) if cauchy else draw_normal(cursor))
    return drawn


@kernel
def winners_means(values: Floats, won: Bools, gain: Floats, weighted: bool) -> tuple[float, float]:
    """The arithmetic and Lehmer means of the winners' values; NaN without a winner.

    Weights are the gains, if asked for and if any could be measured. All zeros give 0.
    """
    largest = 0.0
    for i in range(len(gain)):
        largest = max(largest, gain[i] * weighted)
    weights, total, squares = 0.0, 0.0, 0.0
    for i, value in enumerate(values):
        weight = won[i] * (gain[i] / largest if largest > 0 else 1.0)
        weights += weight
        total += weight * value
        squares += weight * value * value
    return total / weights, (squares / total if total > 0 else total / weights)


@kernel
def _both(
    f: Floats, cr: Floats, won: Bools, gain: Floats, weighted: bool
) -> tuple[float, float, float]:
    mean_cr, lehmer_cr = winners_means(cr, won, gain, weighted)
    return winners_means(f, won, gain, weighted)[1], mean_cr, lehmer_cr


def winning_rates(contests: Contests, weighted: bool) -> tuple[float, float, float]:
    """Of the winners: Lehmer's mean of F, and the arithmetic and Lehmer means of CR."""
    _, parameters, won, gain, _ = contests
    return _both(parameters["F"], parameters["CR"], won, gain, weighted)
