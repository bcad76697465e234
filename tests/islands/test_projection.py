"""Linear constraints are met by every point that the objective sees."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint
from scipy.sparse import csr_array

import ray_de
from ray_de import Choice, Integer, Real
from ray_de.islands.projection import Projection
from ray_de.space import Space
from tests.support import assert_same_run, floats

VARIANCES = np.arange(1.0, 7)
TOTAL = LinearConstraint(np.ones(6), 1, 1)


def risk(weights):
    return VARIANCES @ weights**2


def seen_by(fun, space, **settings):
    """The points that the objective was called at, and the result."""
    points = []
    result = ray_de.minimize(lambda x: points.append(x) or fun(x), space, seed=1, **settings)
    return points, result


def test_the_projection_onto_the_simplex_by_hand():
    project = Projection(Space.parse([(0, 1)] * 3), np.ones((1, 3)), floats(1), floats(1))
    moved = project(floats([0.9, 0.6, 0.1], [0.1, 0.1, 0.2], [0.2, 0.3, 0.5]))
    assert_allclose(moved, [[0.65, 0.35, 0], [0.3, 0.3, 0.4], [0.2, 0.3, 0.5]], atol=1e-12)


@pytest.mark.parametrize("name", ["auto", "jade", "ode", "arrde"])
def test_weights_sum_to_one_with_any_algorithm(name):
    algorithm = ray_de.algorithm(name, population=20)
    settings = {"constraints": TOTAL, "algorithm": algorithm, "budget": 1200}
    points, result = seen_by(risk, [(0, 1)] * 6, **settings)
    assert_allclose(np.sum(points, axis=1), 1, atol=1e-12)
    least = 1 / (1 / VARIANCES).sum()  # by Lagrange's method
    assert result.fun == pytest.approx(least, rel=1e-9 if name == "auto" else 0.05)


def test_a_linear_program_ends_at_its_vertex_and_no_point_is_infeasible():
    """The textbook's Wyndor Glass problem, whose solution is (2, 6)."""
    plants = LinearConstraint(csr_array([[0.0, 2], [3, 2]]), ub=[12, 18])
    result = ray_de.minimize(
        lambda x: 3 * x[0] + 5 * x[1],
        [(0, 10)] * 2,
        constraints=[plants, Bounds(0, [4, np.inf])],
        maximize=True,
        budget=60,
        seed=1,
        record="evaluations",
    )
    assert_allclose(result.x, [2, 6])
    assert set(result.evaluations["violation"].to_pylist()) == {0}


def test_integers_steps_log_scales_and_choices_make_up_for_each_other():
    space = {
        "counts": Integer(0, 9, size=2),
        "step": Real(0.5, 5, step=0.25),
        "log": Real(0.01, 3, log=True),
        "choice": Choice([4, 1, 2.5]),
    }
    total = LinearConstraint(np.ones(5), 12, 12)
    points, _ = seen_by(lambda p: p["log"] + p["counts"][0], space, constraints=total, budget=200)
    sums = [sum(np.sum(value) for value in point.values()) for point in points]
    assert_allclose(sums, 12, atol=1e-9)


def test_counts_that_must_add_up():
    wanted, total = floats(7, 0, 2, 11), LinearConstraint(np.ones(4), 20, 20)
    points, result = seen_by(
        lambda x: abs(x - wanted).sum(), Integer(0, 20, size=4), constraints=total, budget=300
    )
    assert set(np.sum(points, axis=1)) == {20}
    assert result.fun == 0


def test_start_points_are_evaluated_as_given_and_impossible_constraints_move_nothing():
    points, _ = seen_by(risk, [(0, 1)] * 6, constraints=TOTAL, x0=np.full(6, 0.5), budget=20)
    assert np.sum(points, axis=1) == pytest.approx([3] + [1] * 19)
    _, result = seen_by(risk, [(0, 0.1)] * 6, constraints=TOTAL, budget=100)
    assert result.violation == pytest.approx(0.4, abs=1e-3)


def test_the_repeats_of_a_noisy_run_meet_them_too():
    def noisy_risk(weights):
        return risk(weights) + np.random.default_rng(ray_de.current_evaluation().seed).normal(
            0, 0.1
        )

    points, result = seen_by(noisy_risk, [(0, 1)] * 6, constraints=TOTAL, budget=400, noisy=True)
    assert_allclose(np.sum(points, axis=1), 1, atol=1e-12)
    assert result.fun_stderr > 0


def test_a_restored_optimizer_still_meets_them():
    settings = {"space": [(0, 1)] * 6, "constraints": TOTAL, "budget": 60, "seed": 1}
    optimizer = ray_de.Optimizer(**settings)
    while not optimizer.done:
        state = json.loads(json.dumps(optimizer.state()))
        optimizer = ray_de.Optimizer.restore(state, constraints=TOTAL)
        batch = optimizer.ask()
        optimizer.tell(batch, list(map(risk, batch.x)))
    assert_same_run(optimizer.result, ray_de.minimize(risk, record="generations", **settings))
