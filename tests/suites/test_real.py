"""The real-world problems against check values and another implementation."""

import minionpy
import numpy as np
import pytest

import ray_de

ANTENNA = [1, 0.6032, 0.3821, 0.2, 0.4518, 0.4143]
ANTENNA += [-30.2848, 19.593, -90.2382, 27.5134, 94.3021, -26.9539]


# Computed from the problems' formulas apart from this code.
@pytest.mark.parametrize(
    ("name", "x", "value"),
    [
        ("chebyshev", [128, 0, -256, 0, 160, 0, -32, 0, 1], 0),
        ("chebyshev", [0] * 9, 10559.145022892657),
        ("chebyshev", [-1, 2, -3, 4, -5, 6, -7, 8, -9], 96008.66764014956),
        ("fm-sound", [1, 5, -1.5, 4.8, 2, 4.9], 0),
        ("fm-sound", range(1, 7), 79.9502878500424),
        ("radar", [1] * 20, 13.832763842344734),
        ("linear-equations", [1] * 10, 0),
        ("linear-equations", [0] * 10, 474),
        ("linear-equations", range(1, 11), 2140),
        ("linear-equations", [1, -1] * 5, 428),
        ("antenna", ANTENNA, -21.636696388551165),
    ],
)
def test_check_values(name, x, value):
    assert ray_de.problem(f"real/{name}")(list(x)) == pytest.approx(value, rel=1e-10, abs=1e-12)


@pytest.mark.parametrize(("name", "number"), [("fm-sound", 1), ("radar", 7), ("antenna", 10)])
def test_values_agree_with_minionpys_cec_2011(name, number):
    ours = ray_de.problem(f"real/{name}")
    theirs = minionpy.CEC2011Functions(number)
    x = ours.space.start_box.sample(200, np.random.default_rng(0))
    assert ours(x) == pytest.approx(theirs(x.tolist()), rel=1e-9)
