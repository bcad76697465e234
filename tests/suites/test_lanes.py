"""The vectorised arithmetic against plain or exact arithmetic."""

import math
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ray_de.suites.blocks import weierstrass
from ray_de.suites.lanes import rotated


@pytest.mark.parametrize("count", [0, 1, 7, 8, 21])
@pytest.mark.parametrize("dim", [2, 5, 13])
def test_rotation_agrees_with_numpy_whatever_is_left_over_from_its_tiles(dim, count):
    rng = np.random.default_rng(0)
    z = rng.integers(-99, 99, (dim, count)).astype(float)
    matrix = rng.integers(-99, 99, (dim, dim)).astype(float)
    assert_array_equal(rotated(z, matrix), matrix.T @ z)


@pytest.mark.parametrize("centre", [0, 1 / 6, 1 / 2])  # where some sine is 0 or 1
def test_weierstrass_keeps_its_digits(centre):
    def exact(z):
        turns = (Fraction(z) * 3**k % 1 for k in range(21))
        return sum(2 ** (1 - k) * math.sin(math.pi * t) ** 2 for k, t in enumerate(turns))

    z = centre + np.logspace(-15, -1, 50)
    assert weierstrass(z[None]) == pytest.approx([*map(exact, z)], rel=1e-11, abs=0)
