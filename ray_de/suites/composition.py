"""CEC 2005's hybrid compositions: ten blocks, blended by the distance to their centres."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.kernels import kernel
from ray_de.suites.blocks import Block, sphere
from ray_de.suites.lanes import rotated, shifted
from ray_de.suites.noise import Noise, inflated

HEIGHT = 2000.0
LEVEL_STEP = 100.0


class Component(NamedTuple):
    block: Block
    sigma: float  # how far its weight reaches
    stretch: float  # the report's lambda
    noise: float = 0.0


@kernel
def blend(values: Floats, distances: Floats, reach: Floats) -> Floats:
    """Both arrays have a row per component; distances are squared."""
    components, count = values.shape
    blended, weights = np.empty(count), np.empty(components)
    for p in range(count):
        top = 0.0
        for k in range(components):
            weights[k] = math.exp(-distances[k, p] / reach[k])
            top = max(top, weights[k])
        total, weighted, damping = 0.0, 0.0, 1 - top**10
        for k in range(components):
            # Where every weight underflows they count alike, as in the organisers' C program.
            weight = 1.0 if top == 0 else weights[k] if weights[k] == top else weights[k] * damping
            total += weight
            weighted += weight * (values[k, p] + LEVEL_STEP * k)
        blended[p] = weighted / total
    return blended


class Composition:
    def __init__(
        self, components: Sequence[Component], centres: Floats, matrices: Floats | None
    ) -> None:
        self._components, self._centres, self._matrices = components, centres, matrices
        dim = centres.shape[1]
        self._reach = np.array([2 * dim * (c.sigma / c.stretch) ** 2 for c in components])
        self._scales = [
            HEIGHT / self._block(k, np.full((dim, 1), 5 / component.stretch)).item()
            for k, component in enumerate(components)
        ]

    def __call__(self, z: Floats, noise: Noise | None) -> Floats:
        values, distances = np.empty((2, len(self._components), z.shape[1]))
        for k, component in enumerate(self._components):
            offsets = shifted(z, self._centres[k], component.stretch)
            distances[k] = sphere(offsets)
            values[k] = self._scales[k] * inflated(self._block(k, offsets), component.noise, noise)
        return blend(values, distances, self._reach)

    def _block(self, k: int, offsets: Floats) -> Floats:
        turned = offsets if self._matrices is None else rotated(offsets, self._matrices[k])
        return self._components[k].block(turned)
