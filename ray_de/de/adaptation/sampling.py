"""The distributions that adaptive controllers draw from, and the means that they learn."""

import numpy as np

from ray_de.core.arrays import Bools, Columns, Floats, Ints, named
from ray_de.core.kernels import compilable, kernel
from ray_de.core.stream import Stream, draw_cauchy, draw_normal, draw_uniform
from ray_de.de.population import Contests


@kernel
def _fill_around(memory: Floats, spread: float, cursor: Ints, f: Floats, cr: Floats) -> None:
    for i in range(len(f)):
        slot = int(draw_uniform(cursor) * memory.shape[1])
        drawn = 0.0
        while drawn <= 0:
            drawn = memory[0, slot] + spread * draw_cauchy(cursor)
        f[i] = min(drawn, 1.0)
        mu_cr = memory[1, slot]
        if mu_cr < 0:
            cr[i] = 0.0
        else:
            cr[i] = min(max(mu_cr + spread * draw_normal(cursor), 0.0), 1.0)


@compilable
def draw_f_and_cr(memory: Floats, spread: float, count: int, rng: Stream) -> Columns:
    """Draw ``count`` pairs of F and CR as JADE and SHADE do, each around a random memory slot.

    ``memory`` has the shape (2, H), with the rows M_F and M_CR, and ``spread`` is the scale of both
    distributions. F is Cauchy, redrawn until it is above 0 and capped at 1. CR is normal, clipped
    to [0, 1]. A negative M_CR gives CR = 0.
    """
    f, cr = np.empty(count), np.empty(count)
    _fill_around(memory, spread, rng.cursor, f, cr)
    return named(F=f, CR=cr)


@kernel
def truncated_normal(centres: Floats, scale: float, cursor: Ints) -> Floats:
    """Draw a normal number around each centre, again and again until it is in (0, 1]."""
    drawn = np.zeros(len(centres))
    for i, centre in enumerate(centres):
        while not 0 < drawn[i] <= 1:
            drawn[i] = centre + scale * draw_normal(cursor)
    return drawn


@kernel
def truncated_cauchy(centres: Floats, scale: float, cursor: Ints) -> Floats:
    """Draw a Cauchy number around each centre, again and again until it is in (0, 1]."""
    drawn = np.zeros(len(centres))
    for i, centre in enumerate(centres):
        while not 0 < drawn[i] <= 1:
            drawn[i] = centre + scale * draw_cauchy(cursor)
    return drawn


@kernel
def arithmetic_and_lehmer_means(
    values: Floats, won: Bools, gain: Floats, weighted: bool
) -> tuple[float, float]:
    """Return the arithmetic and the Lehmer mean of the winners' values, or NaNs without a winner.

    If ``weighted``, the weights are the gains, unless none could be measured. If all the values
    are 0, so are both means.
    """
    largest = 0.0
    for i in range(len(gain)):
        largest = max(largest, gain[i] * weighted)
    weights = total = squares = 0.0
    for i, value in enumerate(values):
        weight = won[i] * (gain[i] / largest if largest > 0 else 1.0)
        weights += weight
        total += weight * value
        squares += weight * value * value
    arithmetic = total / weights
    lehmer = squares / total if total > 0 else arithmetic
    return arithmetic, lehmer


@kernel
def _means_of_f_and_cr(
    f: Floats, cr: Floats, won: Bools, gain: Floats, weighted: bool
) -> tuple[float, float, float]:
    mean_cr, lehmer_cr = arithmetic_and_lehmer_means(cr, won, gain, weighted)
    _, lehmer_f = arithmetic_and_lehmer_means(f, won, gain, weighted)
    return lehmer_f, mean_cr, lehmer_cr


@compilable
def successful_means(contests: Contests, weighted: bool) -> tuple[float, float, float]:
    """Return the Lehmer mean of S_F, and the arithmetic and the Lehmer mean of S_CR.

    S_F and S_CR are the values of the trials that won. Without any, all three are NaN.
    """
    f, cr = contests.parameters["F"], contests.parameters["CR"]
    return _means_of_f_and_cr(f, cr, contests.won, contests.gain, weighted)
