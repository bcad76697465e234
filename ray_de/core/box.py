"""The region that a search works in: a box of real coordinates, and any linear constraints."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ray_de.core.arrays import Floats

DESIGNS = ("uniform", "latin", "sobol", "halton")


class Box(NamedTuple):
    """The lower and upper bounds of each coordinate, both included and both of shape (dim,)."""

    low: Floats
    high: Floats

    def design(self, name: str, count: int, rng: Generator) -> Floats:
        """Draw start points by one of the ``DESIGNS``. The two sequences are scrambled."""
        if name == "uniform":
            return self.sample(count, rng)
        if name == "latin":
            return self.latin_sample(count, rng)
        from scipy.stats import qmc

        dim = len(self.low)
        if name == "halton":
            return self._from_unit_cube(qmc.Halton(dim, rng=rng).random(count))
        exponent = (count - 1).bit_length()  # SciPy warns of a count that is no power of 2
        return self._from_unit_cube(qmc.Sobol(dim, rng=rng).random_base2(exponent)[:count])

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
