"""The distributions that adaptive controllers draw F and CR from."""

import math

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.kernels import kernel


@kernel
def positive_cauchy(centres: Floats, scale: float, uniform: Floats) -> Floats:
    """Cauchy, as if redrawn while not above 0, then capped at 1.

    Inverting only the positive part of the distribution does in one draw what redrawing does.
    """
    drawn = np.empty(len(uniform))
    for i, centre in enumerate(centres):
        angle_of_zero = math.atan(-centre / scale)
        angle = math.pi / 2 + uniform[i] * (angle_of_zero - math.pi / 2)
        drawn[i] = min(centre + scale * math.tan(angle), 1.0)
    return drawn


@kernel
def clipped_rates(centres: Floats, scale: float, deviates: Floats) -> Floats:
    """Standard deviates moved to their centres and clipped to [0, 1]."""
    drawn = np.empty(len(deviates))
    for i, centre in enumerate(centres):
        drawn[i] = min(max(centre + scale * deviates[i], 0.0), 1.0)
    return drawn
