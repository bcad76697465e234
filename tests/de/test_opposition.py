import pytest

import ray_de
from ray_de.de.opposition import Due, Opposition
from ray_de.de.population import Trials
from tests.support import floats, ints, population, scores, sphere


@pytest.mark.parametrize(
    ("due", "opposites"), [(Due(), [90, 80, 50]), (Due(False, True), [50, 40, 10])]
)
def test_opposites_in_the_box_and_in_the_populations_extent(due, opposites):
    state, points = Opposition().detour(due, population([10, 20, 50]), None)
    assert points[:, 0].tolist() == opposites
    assert Opposition().detour(state, None, None)[1] is None


def test_the_best_of_both_stay():
    members = population([10, 20], [1, 5], t=[7, 8])
    Opposition().absorb(Due(), members, Trials(floats([90], [80]), ints(0, 1), {}), scores(2, 6))
    assert (members.x[:, 0].tolist(), members.traits["t"].tolist()) == ([10, 90], [7, 7])


def test_jumps_are_paid_for():
    always = ray_de.algorithm("ode", population=4, jumping_rate=1)
    result = ray_de.minimize(sphere, [(0, 1)], algorithm=always, budget=16, record="evaluations")
    start, mirrored, *_ = floats(*result.evaluations["x"].to_pylist()).reshape(4, 4)
    assert start + mirrored == pytest.approx(1)
