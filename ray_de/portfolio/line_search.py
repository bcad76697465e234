"""Choosing steps along a line of descent."""

import math

import numpy as np

from ray_de.core.arrays import Floats

LONGEST_LADDER = 12


def ladder(length: float, rungs: int, ratio: float) -> Floats:
    """For workers that would be idle: mostly shorter steps beside ``length``, and some longer."""
    rungs = min(rungs, LONGEST_LADDER)
    return np.array([length * ratio ** (rung - 2 * rungs // 3) for rung in range(rungs)])


def next_length(lengths: Floats, rises: Floats, descent: float) -> tuple[float, float]:
    """The length to try next, and what a parabola promises there beyond the best so far.

    ``lengths`` go up from 0, ``rises`` are the costs there above that at 0, and ``descent`` is
    how fast the cost falls at 0.
    """
    best = int(rises.argmin())
    if 0 < best < len(lengths) - 1:
        if not math.isfinite(rises[best + 1]):
            return lengths[best], 0.0
        widths = np.diff(lengths[best - 1 : best + 2])
        fall, climb = np.diff(rises[best - 1 : best + 2]) / widths
        bend = (climb - fall) / widths.sum()
        slope = fall + bend * widths[0]
        return lengths[best] - slope / (2 * bend), slope * slope / (4 * bend)
    length, rise = lengths[max(best, 1)], rises[max(best, 1)]
    bend = (rise / length + descent) / length
    ideal = descent / (2 * bend) if bend > 0 else math.inf
    if best == 0:
        shorter = min(max(ideal, length / 10), length / 2)
        return shorter, descent * shorter / 2
    further = min(ideal, 5 * length)
    return further, rise + (descent - bend * further) * further
