"""``Result.top`` and the good region."""

import itertools
import pickle

import numpy as np
import pytest

import ray_de
from ray_de import Choice, Integer, Outcome, Real
from ray_de.postprocessing import distinct
from tests.postprocessing.samples import evaluated
from tests.support import sphere


def on_a_line(*xs):
    return [{"x": x} for x in xs]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_design_within_a_twentieth_of_the_range_of_a_better_one_is_left_out(sign):
    points = on_a_line(30, 10, 14, 16, 20, 22)
    result = evaluated(lambda p: sign * p["x"], {"x": (0, 100)}, points, maximize=sign < 0)
    assert result.top().to_pydict() == {
        "id": [1, 3, 5, 0],
        "x": [10, 16, 22, 30],
        "value": [sign * 10, sign * 16, sign * 22, sign * 30],
        "violation": [0] * 4,
    }
    assert result.top(2)["x"].to_pylist() == [10, 16]


def test_distances_follow_the_scale_and_any_two_choices_differ():
    space = {"r": Real(1, 1e10, log=True), "kind": Choice([*range(40), "a", None])}
    rows = [(1e9, 0), (2e9, 0), (4e9, 0), (1e9, 1), (1e9, "a"), (1e9, None)]
    values = iter(range(6))
    result = evaluated(lambda p: next(values), space, [dict(zip(space, row)) for row in rows])
    assert result.top()["id"].to_pylist() == [0, 2, 3, 4, 5]


def test_failed_and_infeasible_designs_are_left_out_unless_none_is_feasible():
    def fun(p, limit):
        return Outcome(1 / (p["x"] - 50) ** 2, [limit - p["x"]], {"mass": 2 * p["x"]})

    def run(limit):
        return evaluated(fun, {"x": (0, 100)}, on_a_line(0, 50, 60, 70), args=(limit,))

    assert run(20).top().select(["x", "mass"]).to_pydict() == {"x": [70, 60], "mass": [140, 120]}
    assert run(80).top()["violation"].to_pylist() == [10, 20, 80]


def test_the_rows_equal_those_of_a_plain_loop(monkeypatch):
    monkeypatch.setattr(distinct, "_CELLS_AT_ONCE", 50)
    result = ray_de.minimize(sphere, [(-1, 1)] * 3, algorithm="jade", budget=900, seed=1)
    expected = []
    for row in sorted(result.evaluations.to_pylist(), key=lambda row: row["value"]):
        if all(np.abs(np.subtract(row["x"], other["x"])).max() > 0.1 for other in expected):
            expected.append(row)
    assert result.top(25)["id"].to_pylist() == [row["id"] for row in expected[:25]]


def test_designs_that_differ_only_in_a_variable_without_effect_are_one():
    result = ray_de.minimize(lambda x: x[0] ** 2, [(-1, 1)] * 2, algorithm="de", budget=200, seed=1)
    firsts = np.sort([x[0] for x in result.top()["x"].to_pylist()])
    assert np.diff(firsts).min() > 0.1


def test_a_variable_with_no_share_of_the_variation_counts_if_it_decides_among_the_best():
    space = {"x": (0, 1), "part": Choice([0, 1]), "paint": Choice(["red", "blue"])}
    grid = itertools.product(
        [*np.linspace(0, 1, 20), *np.linspace(0, 0.01, 30)], [0, 1], ["red", "blue"]
    )
    points = [dict(zip(space, row)) for row in grid]
    result = evaluated(lambda p: 1e4 * p["x"] ** 2 + p["part"] / 10, space, points)
    assert sorted(result._findings.importance.negligible) == ["paint", "part"]
    assert result.top(3).select(["x", "part"]).to_pydict() == {
        "x": [0, 0, pytest.approx(1 / 19)],
        "part": [0, 1, 0],
    }


@pytest.mark.filterwarnings("ignore:Every value is the same")
def test_the_first_row_is_the_result_among_equals_under_noise_and_from_x0():
    space = {"n": Integer(0, 99), "w": Real(0, 1, size=2)}
    rng = np.random.default_rng(1)
    flat = ray_de.minimize(lambda p: 0.0, space, budget=30, seed=1, islands=2, backend="local")
    noisy = ray_de.minimize(
        lambda p: rng.normal(), space, algorithm="de", budget=200, seed=1, noisy=True
    )
    warm = ray_de.minimize(
        lambda p: 1.0, space, algorithm="de", budget=10, seed=1, x0=flat, run_dir="run"
    )
    for result in (flat, noisy, warm, ray_de.load("run"), pickle.loads(pickle.dumps(warm))):
        (first,) = result.top(1).to_pylist()
        assert {"n": first["n"], "w": first["w"]} == result.summary()["x"]
        assert first["value"] == result.fun
    assert warm.top(1)["id"].to_pylist() == [None]


def test_what_top_refuses():
    with pytest.raises(ValueError, match='record="evaluations"'):
        ray_de.minimize(sphere, [(0, 1)], algorithm="de", budget=20, record="generations").top()
    with pytest.raises(ValueError, match="n must be"):
        evaluated(sphere, [(0, 1)], [[0.5]]).top(0)
    assert len(evaluated(lambda x: np.nan, [(0, 1)], [[0.5]]).top()) == 0


def test_the_good_region_holds_all_that_is_as_good_as_the_best_quarter_of_distinct_designs():
    # Twelve distinct designs, of which the third is 20. The crowd near 0 does not shift that.
    points = on_a_line(*range(0, 120, 10), 1, 2, 3)
    region = evaluated(lambda p: p["x"], {"x": (0, 110)}, points)._findings.good_region
    assert (region.limit, len(region.rows), *region.box.low, *region.box.high) == (20, 6, 0, 20)
    assert evaluated(lambda p: p["x"], {"x": (0, 110)}, points[:7])._findings.good_region is None
