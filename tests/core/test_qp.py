"""Quadratic programs, and the linear algebra beneath them."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear
from scipy.spatial.distance import cdist

from ray_de.core.linalg import gram_schmidt, squared_distances, triangular_inverse
from ray_de.core.qp import Quadratic, nearest_point
from tests.support import floats, seeded


def test_the_linear_algebra_is_numpys_and_scipys():
    a, b = seeded().normal(size=(2, 4, 4))
    assert_allclose(triangular_inverse(np.triu(a)), np.linalg.inv(np.triu(a)), atol=1e-12)
    assert_allclose(squared_distances(a, b[:3]), cdist(a, b[:3], "sqeuclidean"))
    q, r, kept = gram_schmidt(np.vstack([a[:2], a[0] + a[1], a[2]]), tolerance=1e-9)
    assert kept == [0, 1, 3]
    assert_allclose(q @ q.T, np.eye(3), atol=1e-12)
    assert_allclose(r.T @ q, a[:3])


def test_the_example_of_nocedal_and_wright():
    """Example 16.4 of their second edition, on the way to which a row is released."""
    rows = -floats([1, -2], [-1, -2], [-1, 2], [1, 0], [0, 1])
    solution = Quadratic.of(floats(-2, -5), 2 * np.eye(2)).minimise(rows, floats(2, 6, 2, 0, 0))
    assert_allclose(solution.x, [1.4, 1.7])
    assert_allclose(solution.multipliers, [0.8, 0, 0, 0, 0])


def test_least_squares_in_a_box_agree_with_scipy():
    rng = seeded()
    box = np.vstack([np.eye(6), -np.eye(6)])
    for _ in range(20):
        a, b = rng.normal(size=(9, 6)), 5 * rng.normal(size=9)
        ours = Quadratic.of(-a.T @ b, a.T @ a).minimise(box, np.ones(12))
        assert_allclose(ours.x, lsq_linear(a, b, (-1, 1), method="bvls").x, atol=1e-9)


def test_the_nearest_point_meets_the_conditions_of_kuhn_and_tucker_also_in_thin_bands():
    rng = seeded()
    for _ in range(200):
        n = rng.integers(1, 10)
        rows, inside = rng.normal(size=(rng.integers(1, 25), n)), rng.normal(size=n)
        rows = np.vstack([rows, -rows[: rng.integers(n)]])
        limits = rows @ inside + rng.choice([1, 1e-6]) * rng.random(len(rows))
        point = 10 * rng.normal(size=n)
        x, multipliers = nearest_point(point, rows, limits)
        assert (rows @ x <= limits + 1e-9).all()
        assert (multipliers >= -1e-9).all()
        assert_allclose(x - point + multipliers @ rows, 0, atol=1e-7)
        assert_allclose(multipliers * (rows @ x - limits), 0, atol=1e-7)


def test_there_is_no_solution_to_rows_that_contradict_or_to_a_saddle():
    assert nearest_point(floats(0, 0), floats([1, 1], [-1, -1]), floats(1, -2)) is None
    assert nearest_point(floats(0, 0), floats([0, 0]), floats(-1)) is None
    assert Quadratic.of(floats(0, 0), floats([1, 0], [0, -1])) is None
