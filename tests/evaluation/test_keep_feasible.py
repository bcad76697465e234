"""SciPy's ``keep_feasible``: the objective is never called where such a constraint is broken."""

import json
import sys

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import ray_de
from tests.support import SHARED_RAY, assert_same_run

BOX = [(-5, 5)] * 2
SUM = NonlinearConstraint(np.sum, -np.inf, 3, keep_feasible=True)


def loss(x):
    if np.any(np.sum(x, axis=-1) > 3):
        raise RuntimeError("forbidden")
    return ((x - 2) ** 2).sum(axis=-1)


def run(fun=loss, **settings):
    defaults = {"constraints": SUM, "budget": 1500, "seed": 1, "record": "evaluations"}
    return ray_de.minimize(fun, BOX, **defaults | {"on_error": "raise"} | settings)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "limit",
    [
        SUM,
        {"type": "ineq", "fun": lambda x: 3 - x.sum(), "keep_feasible": True},
    ],
)
def test_forbidden_points_are_skipped_and_count_against_the_budget(limit, vectorized):
    seen = []
    result = run(
        lambda x: seen.extend(np.atleast_2d(x)) or loss(x), constraints=limit, vectorized=vectorized
    )
    skipped = [row for row in result.evaluations.to_pylist() if row["status"] == "skipped"]
    assert (result.nfev, result.n_failed, len(seen) + len(skipped)) == (1500, 0, 1500)
    assert f"{len(skipped):,} broke a constraint with keep_feasible" in result.message
    assert all(row["value"] is None and row["violation"] > 0 for row in skipped)
    assert result.fun == loss(result.x) == pytest.approx(0.5, abs=0.05)  # at (1.5, 1.5)


@pytest.mark.parametrize(
    "limit",
    [
        LinearConstraint([1, 1], ub=3, keep_feasible=True),
        Bounds(-np.inf, [1.5, 1.5], keep_feasible=True),
    ],
)
def test_under_linear_constraints_only_a_start_point_can_be_skipped(limit):
    result = run(constraints=limit, x0=[4, 4], budget=200)
    assert result.evaluations["status"].to_pylist() == ["skipped"] + ["ok"] * 199
    assert result.fun == pytest.approx(0.5)


def test_only_the_marked_components_forbid_and_each_is_called_once():
    seen, called = [], []
    limit = NonlinearConstraint(lambda x: called.append(x) or x, -9, 0, keep_feasible=[True, False])
    result = run(lambda x: seen.append(x) or 0.0, constraints=[lambda x: -7, limit], budget=200)
    assert np.max(seen, axis=0)[0] <= 0 < np.max(seen, axis=0)[1]
    assert len(called) == 200
    row = next(row for row in result.evaluations.to_pylist() if row["status"] == "ok")
    assert row["constraints"][0] == -7
    assert row["constraints"][3:] == row["x"]


@pytest.mark.parametrize("algorithm", ["auto", "de", "l-shade"])
def test_the_violation_leads_to_a_region_that_chance_would_not_find(algorithm):
    ball = NonlinearConstraint(lambda x: np.linalg.norm(x - 3), 0, 0.1, keep_feasible=True)
    result = ray_de.minimize(  # the ball is 5e-10 of the box
        np.sum, [(-5, 5)] * 5, constraints=ball, algorithm=algorithm, budget=10_000, seed=1
    )
    assert result.feasible
    assert result.fun == result.x.sum() < 15


def test_a_skipped_point_is_never_the_result():
    result = run(constraints=LinearConstraint([1, 1], ub=-11, keep_feasible=True), budget=100)
    assert (result.x, result.success, result.nfev, result.stop) == (None, False, 100, "budget")
    assert "All broke a constraint with keep_feasible" in result.message


def test_a_value_beats_a_skipped_point_however_infeasible():
    result = run(constraints=[SUM, lambda x: 1e6], budget=100)
    assert (result.fun, result.violation) == (loss(result.x), 1e6)


def test_a_constraint_that_fails_keeps_the_objective_away_too():
    seen = []
    limit = NonlinearConstraint(lambda x: np.nan if x[0] > 0 else 0, -1, 1, keep_feasible=True)
    result = run(lambda x: seen.append(x[0]) or 0.0, constraints=limit, on_error="record")
    assert max(seen) <= 0
    assert result.n_failed == 1500 - len(seen) > 0


def test_a_stopped_run_resumes_to_the_same_end():
    run(run_dir="run", callback=lambda result: result.nfev > 200)
    resumed, whole = run(run_dir="run"), run()
    assert_same_run(resumed, whole)
    assert ray_de.load("run").message == whole.message
    assert "skipped</td>" not in ray_de.report("run").path.read_text("utf-8")  # as a failure


def test_an_optimizer_never_asks_for_a_forbidden_point():
    optimizer = ray_de.Optimizer(BOX, constraints=SUM, budget=300, seed=1)
    while not optimizer.done:
        batch = optimizer.ask()[:7]
        assert len(batch)
        optimizer.tell(batch, loss(batch.x))
        state = json.loads(json.dumps(optimizer.state()))
        optimizer = ray_de.Optimizer.restore(state, constraints=SUM)
    expected = run(budget=300)
    assert (optimizer.result.fun, optimizer.result.message) == (expected.fun, expected.message)


@SHARED_RAY
def test_a_command_on_workers_is_neither_run_nor_retried_there():
    program = "import sys; x = float(sys.argv[1]); assert x <= 0; print(x)"
    result = run(
        ray_de.Command([sys.executable, "-Sc", program, "{{x0}}"]),
        constraints=NonlinearConstraint(lambda x: x[0], -np.inf, 0, keep_feasible=True),
        workers=ray_de.Workers(1, retries=2),
        budget=24,
    )
    rows = result.evaluations.to_pylist()
    assert {(row["x"][0] > 0, row["status"], row["attempts"]) for row in rows} == {
        (True, "skipped", 1),
        (False, "ok", 1),
    }
