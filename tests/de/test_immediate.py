import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ray_de
from ray_de.parts import Mutation
from tests.support import SHARED_RAY, assert_same_run, sphere

BOX = [(-5, 5)] * 3
ONE_TO_ONE = [
    n for n in ray_de.algorithms() if n not in ("auto", "l-srtde", "rdex", "gde3", "moead-de")
]


def immediate(name="de", **options):
    return ray_de.algorithm(name, updating="immediate", **{"population": 10} | options)


class HalfOfTheBest(Mutation):
    def __call__(self, population, targets, parents, parameters, rng):
        return np.tile(population.x[population.ranking()[0]] / 2, (len(targets), 1))


@pytest.mark.parametrize(
    ("updating", "trials"),
    [("deferred", [4, 4, 4, 2, 2, 2]), ("immediate", [4, 2, 1, 0.5, 0.25, 0.125])],
)
def test_each_trial_sees_the_winners_before_it(updating, trials):
    algorithm = ray_de.algorithm("de", population=3, mutation=HalfOfTheBest(), updating=updating)
    result = ray_de.minimize(sphere, [(0, 20)], x0=[[8], [9], [10]], algorithm=algorithm, budget=9)
    assert_array_equal(np.ravel(result.evaluations["x"].to_pylist())[3:], trials)
    assert result.history["nfev"].to_pylist() == [3, 6, 9]


@pytest.mark.parametrize("name", ONE_TO_ONE)
def test_ask_and_tell_with_restores_gives_the_run_of_minimize(name):
    optimizer = ray_de.Optimizer(BOX, immediate(name), 137, seed=1)
    steps = 0
    while not optimizer.done:
        if (steps := steps + 1) % 23 == 0:
            optimizer = ray_de.Optimizer.restore(json.loads(json.dumps(optimizer.state())))
        batch = optimizer.ask()
        optimizer.tell(batch, sphere(batch.x))
    settings = {"algorithm": immediate(name), "budget": 137, "seed": 1, "record": "generations"}
    assert_same_run(optimizer.result, ray_de.minimize(sphere, BOX, **settings))
    assert optimizer.result.nfev == 137


def test_the_target_stops_it_in_the_middle_of_a_generation():
    result = ray_de.minimize(sphere, BOX, algorithm=immediate(), target=0.01, budget=9000, seed=1)
    values = np.array(result.evaluations["value"])
    assert values[-1] <= 0.01 < values[:-1].min()


def test_a_discrete_space_is_searched_without_repeats_and_noise_gets_its_repeats():
    space = [ray_de.Integer(0, 5)] * 3
    result = ray_de.minimize(sphere, space, algorithm=immediate(), budget=500, seed=1)
    assert (result.stop, result.nfev, result.fun) == ("exhausted", 216, 0)
    rng = np.random.default_rng(0)
    noisy = ray_de.minimize(
        lambda x: sphere(x) + rng.normal(),
        BOX,
        algorithm=immediate(),
        budget=500,
        noisy=True,
        seed=1,
    )
    assert noisy.nfev == 500
    assert noisy.fun_stderr > 0


@SHARED_RAY
def test_islands_with_a_worker_each_give_the_local_result():
    settings = {
        "algorithm": immediate(),
        "islands": ray_de.Islands(2, every=2),
        "budget": 120,
        "seed": 1,
    }
    local = ray_de.minimize(sphere, BOX, backend="local", **settings)
    assert_same_run(ray_de.minimize(sphere, BOX, workers=2, **settings), local)


@pytest.mark.parametrize(
    ("name", "options", "workers", "message"),
    [
        ("l-srtde", {}, 0, "needs one-to-one selection"),
        ("gde3", {}, 0, "needs one-to-one selection"),
        ("auto", {}, 0, "for DE alone"),
        ("de", {"batch": 4}, 0, "leave batch out"),
        ("de", {}, 4, "one trial at a time on each island"),
        ("de", {}, ray_de.Workers(1, asynchronous=True), "one trial at a time on each island"),
    ],
)
def test_what_cannot_go_one_trial_at_a_time_is_refused(name, options, workers, message):
    with pytest.raises(ValueError, match=message):
        ray_de.minimize(sphere, BOX, algorithm=immediate(name, **options), workers=workers)
