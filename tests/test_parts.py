from typing import NamedTuple

import numpy as np
import pytest

import ray_de
from experiments import own_parts
from tests.support import SHARED_RAY, assert_same_run, sphere

BOUNDS = [(-5, 5)] * 3


@SHARED_RAY
def test_the_example_runs_on_actors_as_it_does_here():
    settings = {"algorithm": own_parts.mine, "islands": 2, "budget": 6000, "seed": 1}
    result = ray_de.minimize(sphere, BOUNDS, run_dir="run", **settings)
    assert_same_run(result, ray_de.minimize(sphere, BOUNDS, backend="local", **settings))
    assert result.fun < 1e-9
    assert result.history["f"][2].as_py() == 0.8 * 1.05


@SHARED_RAY
def test_a_controller_whose_state_is_defined_in_a_script_runs_on_actors():
    class Step(NamedTuple):  # like a script's classes, it cannot be imported
        f: float

    class Constant(ray_de.parts.Controller):
        def start(self, rng):
            return Step(0.5)

        def propose(self, state, population, targets, rng):
            return {"F": state.f, "CR": 0.9}

    mine = ray_de.algorithm("de", control=Constant(), population=10)
    result = ray_de.minimize(sphere, BOUNDS, algorithm=mine, islands=2, budget=100, run_dir="run")
    assert result.nfev == 100


def test_a_state_is_restored_with_the_parts_given_again():
    live = ray_de.Optimizer(BOUNDS, own_parts.mine, seed=1)
    live.tell(batch := live.ask(), sphere(batch.x))
    with pytest.raises(ValueError, match="FromElite"):
        ray_de.Optimizer.restore(live.state())
    restored = ray_de.Optimizer.restore(live.state(), own_parts.mine)
    assert np.array_equal(restored.ask().x, live.ask().x)


class Lopsided(ray_de.parts.Mutation):
    def __call__(self, population, targets, parents, parameters, rng):
        return population.x[targets].T


class Forgetful(ray_de.parts.Controller):
    def propose(self, state, population, targets, rng):
        return {"F": 0.5}


@pytest.mark.parametrize(
    ("part", "message"),
    [
        ({"mutation": Lopsided()}, r"mutation's result must be an array of shape \(100, 3\)"),
        ({"control": Forgetful()}, "controller's 'CR'"),
        ({"parents": lambda population, targets, count, rng: np.full((3, 100), 100)}, "rows of"),
    ],
)
def test_a_faulty_part_is_named(part, message):
    with pytest.raises(ValueError, match=message):
        ray_de.minimize(sphere, BOUNDS, algorithm=ray_de.algorithm("de", **part))
