import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, minimize

import ray_de


def distance(x, centre):
    return ((x - centre) ** 2).sum()


def solved(x0=(0, 0), bounds=((-3, 3),) * 2, options=None, **settings):
    options = {"rng": 1, "maxiter": 5, "popsize": 4} | (options or {})
    method = ray_de.scipy_method
    return minimize(distance, x0, (2,), method, bounds=bounds, options=options, **settings)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bounds", [[(-3, 3)] * 2, Bounds(-3, 3)])
def test_it_is_differential_evolution_from_x0_moved_inside(bounds):
    settings = {"rng": 1, "maxiter": 5, "popsize": 4, "polish": False}
    expected = ray_de.differential_evolution(distance, [(-3, 3)] * 2, (2,), x0=[3, 1], **settings)
    assert_array_equal(solved([9, 1], bounds, settings).population, expected.population)


def test_tol_is_the_stopping_rules():
    assert solved(tol=1e9).nit == 1


@pytest.mark.filterwarnings("ignore:delta_grad", "ignore:No point was feasible")
@pytest.mark.parametrize(("kind", "expected"), [("ineq", 2), ("eq", 1)])
def test_constraints_may_be_dicts(kind, expected):
    constraint = {"type": kind, "fun": lambda x, least: x.sum() - least, "args": (2,)}
    assert_allclose(solved(constraints=constraint).x, expected, atol=1e-3)


def test_a_callback_gets_the_point_or_the_result_and_stops_only_by_raising():
    points = []
    assert solved(callback=lambda x: points.append(x) or True).nit == 5
    assert np.shape(points) == (5, 2)

    def callback(intermediate_result):
        assert_array_equal(intermediate_result.x, points[intermediate_result.nit - 1])
        if intermediate_result.nit == 3:
            raise StopIteration

    assert solved(callback=callback).nit == 3


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"jac": np.negative}, "does not use jac$"), ({"options": {"popsze": 3}}, "mean 'popsize'")],
)
def test_it_warns_of_what_it_does_not_use(settings, message):
    with pytest.warns(ray_de.RayDEWarning, match=message):
        solved(**settings)


@pytest.mark.parametrize("bounds", [None, [(0, None)] * 2, [(0, 1)] * 3])
def test_it_needs_finite_bounds_for_each_variable(bounds):
    with pytest.raises(ValueError, match="bounds"):
        solved(bounds=bounds)
