"""JADE's archive of the parents that trials have replaced (Zhang and Sanderson, 2009)."""

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.kernels import compilable, kernel
from ray_de.core.stream import Stream


@kernel
def _merge_and_evict(archive: Floats, beaten: Floats, uniform: Floats) -> Floats:
    """Join both arrays, and drop a random row per uniform number. The last row fills each gap."""
    merged = np.concatenate((archive, beaten))
    length = len(merged)
    for draw in uniform:
        gap = int(draw * length)
        length -= 1
        for j in range(merged.shape[1]):
            merged[gap, j] = merged[length, j]
    return merged[:length]


@compilable
def add_to_archive(archive: Floats, beaten: Floats, capacity: int, rng: Stream) -> Floats:
    """Return the archive with ``beaten`` added and random entries dropped until it fits."""
    if len(beaten) == 0 and len(archive) <= capacity:
        return archive
    excess = max(len(archive) + len(beaten) - capacity, 0)
    return _merge_and_evict(archive, beaten, rng.uniforms(excess))
