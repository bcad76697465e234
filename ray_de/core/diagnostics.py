"""Measures of a population's shape."""

import math

import numpy as np
from numpy.random import Generator

from ray_de.core.arrays import Floats
from ray_de.core.box import Box
from ray_de.core.kernels import kernel


@kernel
def diversity(x: Floats, low: Floats, high: Floats) -> float:
    """The root mean square of the variables' standard deviations, each in widths of its range.

    A uniform population has about 0.29. Pinned variables do not count.
    """
    size, dim = x.shape
    scale = np.zeros(dim)
    total = np.zeros(dim)
    squares = np.zeros(dim)
    for j in range(dim):
        scale[j] = 1 / (high[j] - low[j]) if high[j] > low[j] else 0.0
    for i in range(1, size):
        for j in range(dim):
            # Offsets from a member keep their precision when the population is tight.
            offset = (x[i, j] - x[0, j]) * scale[j]
            total[j] += offset
            squares[j] += offset * offset
    variance = 0.0
    free = 0
    for j in range(dim):
        variance += squares[j] / size - (total[j] / size) ** 2
        free += scale[j] > 0
    return math.sqrt(max(variance, 0.0) / max(free, 1))


def hopkins(x: Floats, box: Box, rng: Generator) -> float:
    """Pro DE's H-measure, as a mean of 100 samples: 0.5 for a random cloud, 1 for clusters."""
    samples = 100
    m = max(2, len(x) // 10)
    members = x[rng.random((samples, len(x))).argsort(axis=1)[:, :m]]
    probes = box.sample(samples * m, rng).reshape(members.shape)
    return float(np.mean([hopkins_sample(a, b) for a, b in zip(members, probes)]))


@kernel
def hopkins_sample(members: Floats, probes: Floats) -> float:
    """One sample of H: probes' distances to their nearest members, against those members' own."""
    m, dim = members.shape
    outer, inner = np.empty(m), np.empty(m)
    for j in range(m):
        nearest, outer[j] = _nearest(members, probes[j], -1)
        _, inner[j] = _nearest(members, members[nearest], nearest)
    scale = max(outer.max(), inner.max())  # so that powers as high as the dimension stay finite
    if scale == 0:
        return 1.0
    spread = ((outer / scale) ** dim).sum()
    return float(spread / (spread + ((inner / scale) ** dim).sum()))


@kernel
def _nearest(members: Floats, point: Floats, excluded: int) -> tuple[int, float]:
    """The row of the nearest member but one, and its distance."""
    nearest = 0
    least = np.inf
    for i in range(len(members)):
        squared = 0.0
        for j in range(len(point)):
            squared += (members[i, j] - point[j]) ** 2
        if i != excluded and squared < least:
            nearest = i
            least = squared
    return nearest, math.sqrt(least)
