"""Measures of a population's shape."""

import math

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.kernels import kernel


@kernel
def diversity(x: Floats, low: Floats, high: Floats) -> float:
    """The root mean square of the variables' standard deviations, each in widths of its range.

    A uniform population has about 0.29. Pinned variables do not count.
    """
    size, dim = x.shape
    scale, total, squares = np.zeros(dim), np.zeros(dim), np.zeros(dim)
    for j in range(dim):
        scale[j] = 1 / (high[j] - low[j]) if high[j] > low[j] else 0.0
    for i in range(1, size):
        for j in range(dim):
            # Offsets from a member keep their precision when the population is tight.
            offset = (x[i, j] - x[0, j]) * scale[j]
            total[j] += offset
            squares[j] += offset * offset
    variance, free = 0.0, 0
    for j in range(dim):
        variance += squares[j] / size - (total[j] / size) ** 2
        free += scale[j] > 0
    return math.sqrt(max(variance, 0.0) / max(free, 1))
