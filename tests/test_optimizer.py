import numpy as np
import pytest

import ray_de
from tests.support import assert_same_run, sphere

BOUNDS = [(-5, 5)] * 3


def test_told_in_any_order_it_takes_the_course_of_minimize():
    optimizer, rng = ray_de.Optimizer(BOUNDS, budget=450, seed=4), np.random.default_rng(0)
    while not optimizer.done:
        batch = optimizer.ask()
        for rows in np.array_split(rng.permutation(len(batch)), 3):
            optimizer.tell(batch[rows], sphere(batch.x[rows]))
    assert_same_run(optimizer.result, ray_de.minimize(sphere, BOUNDS, budget=450, seed=4))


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
