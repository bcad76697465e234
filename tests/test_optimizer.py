import copy
import json
import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import ray_de
from experiments import own_parts
from tests.support import assert_same_run, sphere
from tests.test_searcher import RandomSearch

BOUNDS = [(-5, 5)] * 3


def test_told_in_any_order_it_takes_the_course_of_minimize():
    optimizer, rng = ray_de.Optimizer(BOUNDS, budget=450, seed=4), np.random.default_rng(0)
    while not optimizer.done:
        batch = optimizer.ask()
        for rows in np.array_split(rng.permutation(len(batch)), 3):
            optimizer.tell(batch[rows], sphere(batch.x[rows]))
    expected = ray_de.minimize(sphere, BOUNDS, budget=450, seed=4, record="generations")
    assert_same_run(optimizer.result, expected)


def test_the_result_counts_an_open_generation():
    optimizer = ray_de.Optimizer(BOUNDS, seed=1)
    assert (optimizer.result.nfev, optimizer.result.x) == (0, None)
    batch = optimizer.ask()
    optimizer.tell(batch[:3], [4, np.nan, 2])
    result = optimizer.result
    assert (result.nfev, result.n_failed, result.fun, result.stop) == (3, 1, 2, None)
    assert np.array_equal(result.x, batch.x[2])
    assert np.array_equal(optimizer.ask().ids, batch.ids[3:])


def test_misuse_is_refused_and_loses_nothing():
    optimizer = ray_de.Optimizer(BOUNDS, budget=5, seed=1)
    batch = optimizer.ask()
    with pytest.raises(TypeError, match="5 points"):
        optimizer.tell(batch, [1, 2])
    with pytest.raises(ValueError, match="with the seed 2"):
        optimizer.tell(ray_de.Optimizer(BOUNDS, budget=5, seed=2).ask()[:2], [1, 2])
    optimizer.tell(batch[0], 1)
    with pytest.raises(ValueError, match="told already"):
        optimizer.tell(batch, range(5))
    optimizer.tell(batch[1:], range(4))
    with pytest.raises(RuntimeError, match="done"):
        optimizer.ask()
    assert optimizer.result.nfev == 5


def test_a_state_from_a_later_release_is_refused():
    with pytest.raises(ValueError, match="not 99"):
        ray_de.Optimizer.restore(ray_de.Optimizer(BOUNDS).state() | {"format": 99})


def outside_the_unit_ball(x):
    return 1 - sphere(x)


def test_with_constraints_and_diagnostics_it_takes_the_course_of_minimize_through_restores():
    settings = {
        "budget": 400,
        "seed": 2,
        "constraints": [outside_the_unit_ball, LinearConstraint([1, 1, 0], 0.5, 4)],
        "diagnostics": ray_de.Diagnostics(hopkins=True, snapshots=5),
        "x0": [0, 1, 2],
    }
    optimizer = ray_de.Optimizer(BOUNDS, "jade", **settings)
    while not optimizer.done:
        state = json.loads(json.dumps(optimizer.state()))
        optimizer = ray_de.Optimizer.restore(state, constraints=settings["constraints"])
        batch = optimizer.ask()[:60]
        optimizer.tell(batch, sphere(batch.x))
    expected = ray_de.minimize(sphere, BOUNDS, algorithm="jade", record="generations", **settings)
    assert_same_run(optimizer.result, expected)
    assert optimizer.result.snapshots.equals(expected.snapshots)
    assert optimizer.result.snapshots.num_rows == 100
    assert optimizer.result.fun >= 1
    with pytest.raises(ValueError, match="the state had 2, and 0 are given"):
        ray_de.Optimizer.restore(optimizer.state())


def test_a_failing_constraint_costs_one_evaluation_and_a_broken_one_stops_the_run():
    optimizer = ray_de.Optimizer(
        BOUNDS, "de", 100, x0=[0, 0, 0], constraints=lambda x: -1 // int(x[0] != 0)
    )
    optimizer.tell(batch := optimizer.ask(), sphere(batch.x))
    assert (optimizer.result.n_failed, optimizer.result.fun > 0) == (1, True)

    optimizer = ray_de.Optimizer(BOUNDS, "de", 300, constraints=lambda x: x[3])
    with pytest.raises(IndexError):
        optimizer.tell(batch := optimizer.ask(), sphere(batch.x))
    assert (optimizer.done, optimizer.result.stop) == (True, "error")


def test_a_nan_constraint_is_a_failure_and_a_wrong_kind_is_refused_without_loss():
    optimizer = ray_de.Optimizer(BOUNDS, budget=2)
    batch = optimizer.ask()
    with pytest.raises(RuntimeError, match="<= 0 when met"):
        optimizer.tell(batch, [ray_de.Outcome(1, [0]), ray_de.Outcome(2, [True])])
    optimizer.tell(batch, [ray_de.Outcome(1, [np.nan]), 2])
    assert (optimizer.result.n_failed, optimizer.result.fun) == (1, 2)


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda o: pickle.loads(pickle.dumps(o))]
)
@pytest.mark.parametrize(
    "algorithm", ["auto", own_parts.mine, RandomSearch()], ids=["auto", "parts", "searcher"]
)
def test_a_copy_goes_on_by_itself_as_the_original_does(duplicate, algorithm):
    constraints = [outside_the_unit_ball, {"type": "ineq", "fun": np.sum}]
    original = ray_de.Optimizer(BOUNDS, algorithm, 200, constraints=constraints)
    for _ in range(9):
        original.tell(batch := original.ask()[:5], sphere(batch.x))
    copied = duplicate(original)
    for optimizer in (original, copied):
        assert not optimizer.done
        while not optimizer.done:
            optimizer.tell(batch := optimizer.ask(), sphere(batch.x))
    assert_same_run(original.result, copied.result)
