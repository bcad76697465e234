"""The classic functions against values computed from their formulas."""

import numpy as np
import pytest
from scipy import stats

import ray_de

# Upper bound U, each coordinate of the minimiser, and the value at x_i = (-1)^i U i / 37,
# computed from the formulas of Yao, Liu and Lin (1999) apart from this code.
CHECKS = {
    "sphere": (100, 0, 69065.0109569),
    "schwefel-2.22": (10, 0, 2.385658923583e15),
    "schwefel-1.2": (100, 0, 18115.41271001),
    "schwefel-2.21": (100, 0, 81.08108108108),
    "rosenbrock": (30, 1, 192144665.7432),
    "step": (100, 0.49, 69051),
    "quartic": (1.28, 0, 191.9097426963),
    "schwefel-2.26": (500, 420.968746359982, -201.0128004311),
    "rastrigin": (5.12, 0, 474.3807223045),
    "ackley": (32, 0, 20.77918501903),
    "griewank": (600, 0, 622.5850986121),
    "penalized-1": (50, -1, 438011127.9453),
    "penalized-2": (50, 1, 921031151.2418),
}


@pytest.mark.parametrize("name", CHECKS)
def test_bounds_minimum_and_check_value(name):
    bound, minimiser, value = CHECKS[name]
    problem = ray_de.problem(f"classic/{name}", 30, noise=False)
    i = np.arange(1, 31)
    assert problem.bounds == [(-bound, bound)] * 30
    assert problem((-1.0) ** i * bound * i / 37) == pytest.approx(value, rel=1e-11)
    assert problem(np.full(30, minimiser)) == pytest.approx(problem.optimum, rel=1e-14, abs=1e-30)


def test_the_penalised_functions_where_their_penalty_is_zero():
    # y = (1.5, 2): pi/2 (10 * 1 + 0.25 * 1 + 1). And 0.1 (1 + 0.25 * 1.5 + 0.5625 * 2).
    assert ray_de.problem("classic/penalized-1", 2)([1, 3]) == pytest.approx(np.pi / 2 * 11.25)
    assert ray_de.problem("classic/penalized-2", 2)([0.5, 0.25]) == pytest.approx(0.25)


def test_the_quartics_noise_is_one_uniform_draw():
    values = ray_de.problem("classic/quartic", 5).evaluate(np.zeros((3000, 5)), 1, range(3000))
    assert stats.kstest(values, "uniform").pvalue > 0.001


def test_a_point_of_the_wrong_size_is_refused():
    with pytest.raises(ValueError, match="5 numbers"):
        ray_de.problem("classic/sphere", 5)([1, 2])


def test_check_values_of_foxholes():
    foxholes = ray_de.problem("classic/foxholes")
    points = [[-32, -32], [-16, -32], [0, 0], [-32, 32], [8, 8], [-31.97833, -31.97833]]
    values = [0.9980038388186, 1.9920309036058, 12.67050581289, 20.15348839133, 498.0864852684]
    assert foxholes(points) == pytest.approx([*values, foxholes.optimum], rel=1e-11)
