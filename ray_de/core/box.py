"""The region that a search works in: a box of real coordinates, and any linear constraints."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ray_de.core.arrays import Floats


class Box(NamedTuple):
    """The lower and upper bounds of each coordinate, both included and both of shape (dim,)."""

    low: Floats
    high: Floats

    def latin_sample(self, count: int, rng: Generator) -> Floats:
        """Draw a Latin hypercube: one point in each of ``count`` equal slices of every axis."""
        in_order = np.tile(np.arange(count), (len(self.low), 1))
        slices = rng.permuted(in_order, axis=1).T
        return self._from_unit_cube((slices + rng.random(slices.shape)) / count)

    def sample(self, count: int, rng: Generator) -> Floats:
        """Draw uniform points, of shape (count, dim). The first rows do not depend on ``count``."""
        return self._from_unit_cube(rng.random((count, len(self.low))))

    def _from_unit_cube(self, unit_points: Floats) -> Floats:
        points = (self.low + unit_points * (self.high - self.low)).clip(self.low, self.high)
        return np.ascontiguousarray(points)


class LinearConstraints(NamedTuple):
    """``low ≤ matrix · values ≤ high``, with a column for each coordinate's value."""

    matrix: Floats
    low: Floats
    high: Floats
