"""CEC 2005 against other implementations, and what all built-in problems share."""

import os
import pickle
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from optproblems import cec2005
from scipy import stats

import ray_de
from ray_de.suites import cec2005_data

FUNCTIONS = range(1, 26)
OFFICIAL = os.environ.get("CEC2005_VERIFICATION")


def assert_agree(function, got, want):
    tolerance = 1e-8 if function == 22 else 1e-9
    assert got == pytest.approx(want, rel=tolerance, abs=tolerance)


@pytest.mark.parametrize("dim", [10, 30, 50])
@pytest.mark.parametrize("function", FUNCTIONS)
def test_values_agree_with_optproblems(function, dim):
    ours = ray_de.problem(f"cec2005/f{function}", dim, noise=False)
    rng = np.random.default_rng(function)
    low, high = ours.bounds[0]
    with patch("random.gauss", return_value=0.0):
        theirs = getattr(cec2005, f"F{function}")(dim)
        optimum = np.array(theirs.get_optimal_solutions()[0].phenome)
        near = [optimum + scale * rng.normal(size=dim) for scale in (0, 1e-9, 1e-3, 0.3)]
        points = np.array([*rng.uniform(low, high, (3, dim)), *near])
        want = [theirs.objective_function(list(point)) for point in points]
    assert_agree(function, ours(points), want)
    assert_agree(function, ours(optimum), ours.optimum)
    if function not in (7, 25):
        assert ours.bounds == list(zip(theirs.min_bounds, theirs.max_bounds))


@pytest.mark.skipif(not OFFICIAL, reason="CEC2005_VERIFICATION names no folder of official values")
@pytest.mark.parametrize("function", FUNCTIONS)
def test_values_agree_with_the_organisers(function):
    numbers = np.array(Path(OFFICIAL, f"test_data_func{function}.txt").read_text().split(), float)
    ours = ray_de.problem(f"cec2005/f{function}", 50, noise=False)
    assert_agree(function, ours(numbers[:500].reshape(10, 50)), numbers[500:])


@pytest.mark.parametrize(
    "name",
    [*ray_de.problems("cec2005"), *ray_de.problems("classic"), *ray_de.problems("real"), "bbob/f8"],
)
def test_a_value_is_the_same_in_a_batch_and_alone_from_a_pickled_copy(name):
    problem = ray_de.problem(name)
    x = problem.space.start_box.sample(37, np.random.default_rng(0))
    ids = np.arange(37)
    copy = pickle.loads(pickle.dumps(problem))
    alone = [copy.evaluate(x[[i]], 5, ids[[i]]).item() for i in ids]
    assert problem.evaluate(x, 5, ids).tolist() == alone


@pytest.mark.parametrize(("function", "strength"), [(4, 0.4), (17, 0.2)])
def test_noise_scales_the_error_by_a_half_normal(function, strength):
    noisy = ray_de.problem(f"cec2005/f{function}", 10)
    quiet = ray_de.problem(f"cec2005/f{function}", 10, noise=False)
    x = np.ones((4000, 10))
    ratio = (noisy.evaluate(x, 1, range(4000)) - noisy.optimum) / (quiet(x) - quiet.optimum)
    assert stats.kstest((ratio - 1) / strength, "halfnorm").pvalue > 0.001
    assert noisy(x[0]) != noisy(x[0])


def test_f24_is_noisy_only_upwards():
    noisy = ray_de.problem("cec2005/f24", 10)
    quiet = ray_de.problem("cec2005/f24", 10, noise=False)
    assert (noisy(np.zeros((9, 10))) > quiet(np.zeros(10))).all()


def test_far_from_every_centre_f25_still_has_a_value():
    assert np.isfinite(ray_de.problem("cec2005/f25", 10)(np.full(10, 80)))


@pytest.mark.parametrize("function", [7, 25])
def test_the_search_leaves_the_start_box_unless_confined(function):
    free = ray_de.problem(f"cec2005/f{function}", 10)
    confined = ray_de.problem(f"cec2005/f{function}", 10, confine=True)
    low = free.bounds[0][0]
    assert ray_de.Optimizer(free, seed=1).ask().x.min() >= low
    assert ray_de.minimize(free, budget=5000, seed=1).x.min() < low
    assert ray_de.minimize(confined, budget=5000, seed=1).x.min() >= low


@pytest.mark.parametrize("function", [1, 2, 4, 5, 6, 9, 12, 13, 15])
def test_those_without_a_matrix_exist_in_100_dimensions(function):
    ours = ray_de.problem(f"cec2005/f{function}", 100, noise=False)
    x = np.random.default_rng(0).uniform(*ours.bounds[0], 100)
    with patch("random.gauss", return_value=0.0):
        theirs = getattr(cec2005, f"F{function}")(100)
        assert_agree(function, ours(x), theirs.objective_function(list(x)))


def test_without_the_bias_tiny_errors_survive():
    x = np.array(cec2005.F1.offsets[:10]) + 1e-10
    assert ray_de.problem("cec2005/f1", 10, bias=False)(x) == pytest.approx(1e-19, rel=1e-3, abs=0)


def test_a_damaged_cache_is_rebuilt(tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name: tmp_path)
    load = cec2005_data.load_data.__wrapped__
    load(3, 10)
    (cached,) = tmp_path.rglob("*.npz")
    cached.write_bytes(cached.read_bytes()[:100])
    assert np.array_equal(load(3, 10)["matrix"], cec2005.F3.matrix10D)
    assert np.array_equal(np.load(cached)["matrix"], cec2005.F3.matrix10D)


@pytest.mark.parametrize(
    ("name", "dim", "message"),
    [
        ("cec2005/f3", 20, "2, 10, 30, 50"),
        ("cec2005/f1", 101, "2 to 100"),
        ("cec2005", 10, "is a suite"),
        ("rastrigin", 10, "classic/rastrigin"),
    ],
)
def test_what_does_not_exist_is_refused(name, dim, message):
    with pytest.raises(ValueError, match=message):
        ray_de.problem(name, dim)
