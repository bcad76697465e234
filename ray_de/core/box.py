"""The region that a search sees."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ray_de.core.arrays import Floats


class Box(NamedTuple):
    """Lower and upper limits per coordinate, both included."""

    low: Floats
    high: Floats

    def latin_sample(self, count: int, rng: Generator) -> Floats:
        """One point in each of ``count`` equal slices of every coordinate."""
        slices = rng.permuted(np.tile(np.arange(count), (len(self.low), 1)), axis=1).T
        return self._at((slices + rng.random(slices.shape)) / count)

    def sample(self, count: int, rng: Generator) -> Floats:
        """Uniform points. The first rows do not depend on ``count``."""
        return self._at(rng.random((count, len(self.low))))

    def _at(self, shares: Floats) -> Floats:
        points = (self.low + shares * (self.high - self.low)).clip(self.low, self.high)
        return np.ascontiguousarray(points)
