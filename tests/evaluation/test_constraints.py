import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import ray_de
from experiments.designs import DESIGNS
from ray_de import Outcome
from ray_de.core import ordering
from tests.support import assert_same_run, floats, sphere


def run(fun=sphere, method="epsilon", **settings):
    algorithm = ray_de.algorithm("jade", population=20, constraint_handling=method)
    defaults = {"algorithm": algorithm, "budget": 3000, "seed": 1, "record": "evaluations"}
    return ray_de.minimize(fun, [(-5, 5)] * 2, **defaults | settings)


@pytest.mark.parametrize("method", ["epsilon", "feasibility"])
@pytest.mark.parametrize(
    "constraint",
    [
        lambda x: 8 - x.sum(),
        LinearConstraint([1, 1], 8, np.inf),
        NonlinearConstraint(lambda x: [x.sum(), x[0]], [8, -np.inf], np.inf),
        Bounds([4, 4], [9, 9]),
        {"type": "ineq", "fun": lambda x: [x.sum() - 8, np.inf]},
        {"type": "ineq", "fun": lambda x, least: x.sum() - least, "args": (8,)},
    ],
)
def test_the_nearest_feasible_point_is_four_four(constraint, method):
    result = run(method=method, constraints=constraint)
    assert (result.feasible, result.success) == (True, True)
    assert result.x.sum() >= 8
    assert result.x == pytest.approx([4, 4], abs=0.02)


def test_an_equality_is_met_within_its_tolerance():
    result = run(lambda x: x.sum(), constraints=NonlinearConstraint(sphere, 2, 2), budget=20_000)
    assert abs(sphere(result.x) - 2) <= 1e-4
    assert result.fun == pytest.approx(-2, abs=0.01)


def test_constraints_from_the_simulation_itself_take_the_same_course():
    def simulation(x):
        return Outcome(sphere(x), 8 - x.sum(axis=-1))

    apart = run(constraints=[lambda x: 8 - x.sum()], budget=400)
    assert_same_run(apart, run(simulation, budget=400))
    assert_same_run(apart, run(simulation, budget=400, vectorized=True))


def test_with_nothing_feasible_the_least_violating_point_is_flagged():
    result = run(constraints=lambda x: 11 - x.sum(), target=1000, run_dir="run")
    for each in (result, ray_de.load("run")):
        assert (each.feasible, each.success, each.stop) == (False, False, "budget")
        assert (
            each.violation == min(result.evaluations["violation"].to_pylist()) == pytest.approx(1)
        )
        assert "No point was feasible" in each.message


def test_epsilon_tolerates_small_violations_and_can_take_that_back():
    scores = floats([0, 9], [0.1, 5], [0.5, 1], [np.inf, np.inf])
    relaxed = ordering.relax(scores, 0.2)
    assert ordering.ranking(relaxed).tolist() == [1, 0, 2, 3]
    assert np.array_equal(ordering.relax(relaxed, 0), scores)


def test_a_constraint_that_is_true_or_nan_is_not_taken_for_met():
    with pytest.raises(TypeError, match="<= 0 when met"):
        run(constraints=lambda x: x[0] > 0)
    assert run(constraints=lambda x: np.nan if x[0] < 1 else -1, budget=400).x[0] >= 1


@pytest.mark.parametrize("design", DESIGNS)
def test_a_textbook_design_is_found_in_nine_seeds_of_ten(design):
    space, best = DESIGNS[design]
    settings = {"budget": 30_000, "target": 1.001 * best}
    results = [ray_de.minimize(design, space, seed=seed, **settings) for seed in range(10)]
    # About one seed in 40 misses, so two misses among ten can be chance. Then fifty decide.
    if sum(result.success for result in results) < 9:
        results += [ray_de.minimize(design, space, seed=seed, **settings) for seed in range(10, 50)]
    assert 10 * sum(result.success for result in results) >= 9 * len(results)
    assert all(result.feasible and result.fun >= 0.99999 * best for result in results)


def test_extras_of_any_simple_type_stay_with_their_rows():
    def simulation(x):
        id_ = ray_de.current_evaluation().id
        extras = {
            "value": np.float32(id_),
            "ok": True,
            "modes": np.arange(2),
            "odd": id_ if id_ < 20 else "a",
        }
        return Outcome(
            np.nan if id_ == 3 else 1.0, extras=extras | ({"late": "x"} if id_ == 39 else {})
        )

    run(simulation, budget=40, run_dir="run")
    table = ray_de.load("run").evaluations.to_pydict()
    assert table["extra_value"] == table["id"]
    assert (table["ok"], table["modes"]) == ([True] * 40, [[0, 1]] * 40)
    assert table["late"] == [None] * 39 + ["x"]
    assert table["odd"] == [*map(str, range(20))] + ["a"] * 20


def test_an_optimizer_is_told_outcomes():
    optimizer = ray_de.Optimizer([(0, 1)], budget=2)
    optimizer.tell(optimizer.ask(), [Outcome(1, [0.5]), Outcome(2, [-1])])
    assert (optimizer.result.fun, optimizer.result.feasible) == (2, True)
