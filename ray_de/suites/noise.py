"""Noise as a function of a run's key and an evaluation's id, whatever the batch or process."""

import math
from typing import NamedTuple

import numpy as np

from ray_de.core.arrays import Floats, Ids, Ints
from ray_de.core.kernels import kernel
from ray_de.core.stream import splitmix, unit_interval


@kernel
def _draw(key: int, ids: Ints, normal: bool) -> Floats:
    draws = np.empty(len(ids))
    for i, id_ in enumerate(ids):
        draws[i] = unit_interval(splitmix(key, 2 * id_))
        if normal:  # the Box-Muller transform
            radius = math.sqrt(-2 * math.log1p(-unit_interval(splitmix(key, 2 * id_ + 1))))
            draws[i] = radius * math.cos(2 * math.pi * draws[i])
    return draws


class Noise(NamedTuple):
    """The noise of a batch: one draw for each evaluation's id, under the run's key."""

    key: int
    ids: Ids

    def uniform(self) -> Floats:
        return _draw(self.key, np.asarray(self.ids), False)

    def normal(self) -> Floats:
        return _draw(self.key, np.asarray(self.ids), True)


def with_noise(values: Floats, strength: float, noise: Noise | None) -> Floats:
    """Apply CEC 2005's noise, which multiplies each value by 1 + strength |N(0, 1)|."""
    if noise is None or strength == 0:
        return values
    return values * (1 + strength * np.abs(noise.normal()))
