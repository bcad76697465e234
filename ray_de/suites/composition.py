"""CEC 2005's hybrid compositions: ten blocks, blended by the distance to their centres."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.kernels import kernel
from ray_de.core.numba_internals import PACK_WIDTH
from ray_de.suites.blocks import Block
from ray_de.suites.lanes import resized, rotate, rotated
from ray_de.suites.noise import Noise, with_noise

HEIGHT = 2000.0  # the report's C: each block is scaled to this value at (5, ..., 5)
BIAS_STEP = 100.0  # component k has the bias 100 k, so the first holds the optimum


class Component(NamedTuple):
    """One of the ten functions of a composition."""

    block: Block
    sigma: float  # how far its weight reaches
    stretch: float  # the report's lambda
    noise: float = 0.0  # the strength of its own noise


@kernel
def _local_coordinates(
    z: Floats, centres: Floats, stretches: Floats, matrices: Floats
) -> tuple[Floats, Floats]:
    """Shift, stretch and rotate the points for each component.

    Returns the points, of shape (components, dim, n), and their squared distances from the
    centres, of shape (components, n). Both are padded so that n is a multiple of ``WIDTH``.
    Without rotations, ``matrices`` is empty.
    """
    dim, count = z.shape
    count += -count % PACK_WIDTH  # whole packs leave the blocks no slow scalar remainder
    z = resized(z, count)
    offsets = np.empty((dim, count))
    local = np.empty((len(centres), dim, count))
    distances = np.zeros((len(centres), count))
    for k in range(len(centres)):
        moved = offsets if len(matrices) else local[k]
        inverse_stretch = 1 / stretches[k]
        for j in range(dim):
            centre = centres[k, j]
            for p in range(count):
                offset = (z[j, p] - centre) * inverse_stretch
                moved[j, p] = offset
                distances[k, p] += offset * offset
        if len(matrices):
            rotate(moved, matrices[k], local[k])
    return local, distances


@kernel
def _blend(values: Floats, scales: Floats, distances: Floats, widths: Floats) -> Floats:
    """The weighted mean of the components at each point. The arrays have a row per component."""
    components, count = values.shape
    blended = np.empty(count)
    weights = np.empty(components)
    for p in range(count):
        max_weight = 0.0
        for k in range(components):
            weights[k] = math.exp(-distances[k, p] / widths[k])
            max_weight = max(max_weight, weights[k])
        total = 0.0
        weighted = 0.0
        damping = 1 - max_weight**10
        for k in range(components):
            weight = weights[k]
            if max_weight == 0:  # all underflow, and count alike, as in the organisers' C program
                weight = 1.0
            elif weight != max_weight:
                weight *= damping
            total += weight
            weighted += weight * (scales[k] * values[k, p] + BIAS_STEP * k)
        blended[p] = weighted / total
    return blended


class Composition:
    """A composition as a formula. ``centres`` and ``matrices`` have an entry per component."""

    def __init__(
        self, components: Sequence[Component], centres: Floats, matrices: Floats | None
    ) -> None:
        dim = centres.shape[1]
        self._components = components
        self._centres = centres
        self._matrices = np.empty((0, dim, dim)) if matrices is None else matrices
        self._stretches = np.array([c.stretch for c in components])
        self._widths = np.array([2 * dim * (c.sigma / c.stretch) ** 2 for c in components])
        self._scales = np.empty(len(components))
        for k, component in enumerate(components):
            corner = np.full((dim, 1), 5 / component.stretch)
            if matrices is not None:
                corner = rotated(corner, matrices[k])
            self._scales[k] = HEIGHT / component.block(corner).item()

    def __call__(self, z: Floats, noise: Noise | None) -> Floats:
        count = z.shape[1]
        local, distances = _local_coordinates(z, self._centres, self._stretches, self._matrices)
        values = np.empty((len(local), count))
        for k, component in enumerate(self._components):
            values[k] = with_noise(component.block(local[k])[:count], component.noise, noise)
        return _blend(values, self._scales, distances, self._widths)
