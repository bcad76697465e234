"""What every algorithm promises with several objectives, unless it is refused."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ray_de
from ray_de.catalogue.options import CONTROLS
from ray_de.core.evaluations import Evaluations
from ray_de.islands.island import Island
from tests.catalogue.test_contract import BOUNDS, case_id
from tests.pareto import NAMES, assert_front_of_its_evaluations, assert_same_front, two_spheres
from tests.pareto import values as values_in

BUDGET = 237
REFUSED_VARIANTS = {
    "gade": "control",
    **dict.fromkeys(["derl", "tde", "degl", "bde", "lede", "mde-pbx"], "mutation"),
    **dict.fromkeys(["l-srtde", "rdex"], "selection"),
    **dict.fromkeys(["ode", "arrde"], "restart"),
}
REFUSED_CONTROLS = ("gade", "inherit")
CASES = [(name, {}) for name in ray_de.algorithms() if name not in REFUSED_VARIANTS]
CASES += [("gde3", {"control": name}) for name in CONTROLS if name not in REFUSED_CONTROLS]
CASES += [("moead-de", {"control": "shade"}), ("moead-de", {"mutation": "rand/1"})]
CASES += [("gde3", {"mutation": "best/1"}), ("auto", {"control": "jade"})]
CASES += [("gde3", {"scouts": "all"})]


@pytest.fixture(params=CASES, ids=case_id)
def algorithm(request):
    name, options = request.param
    return ray_de.algorithm(name, population=12, **options)


def run(algorithm, fun=two_spheres, space=BOUNDS, **settings):
    settings = {"objectives": NAMES, "budget": BUDGET, "seed": 1} | settings
    return ray_de.minimize(fun, space, algorithm=algorithm, **settings)


@pytest.mark.parametrize(("name", "part"), REFUSED_VARIANTS.items())
def test_a_variant_that_compares_single_values_is_refused(name, part):
    with pytest.raises(ValueError, match=f"'{name}' with several objectives: its {part} compares"):
        run(name)


@pytest.mark.parametrize("control", REFUSED_CONTROLS)
def test_a_control_that_compares_single_values_is_refused(control):
    with pytest.raises(ValueError, match="its control compares single values"):
        run(ray_de.algorithm("gde3", control=control))


def test_the_budget_is_exact_and_failures_and_infinities_do_no_harm(algorithm):
    def treacherous(x):
        f1, f2 = two_spheres(x)
        return (np.nan, 0) if x[0] > 3 else (0, np.inf) if x[0] < -3 else (f1, f2)

    result = run(algorithm, treacherous)
    x, (low, high) = np.array(result.evaluations["x"].to_pylist()), np.array(BOUNDS).T
    assert len(x) == result.nfev == result.history["nfev"][-1].as_py() == BUDGET
    assert ((low <= x) & (x <= high)).all()
    assert result.n_failed == (x[:, 0] > 3).sum()
    assert_front_of_its_evaluations(result)
    assert all(np.isfinite(column.to_numpy()[3:]).all() for column in result.history.columns)


def test_it_gets_closer_to_the_front_than_random_search_can(algorithm):
    # Points with √f1 + √f2 < 1.2 fill an ellipsoid of volume 0.04 in a box of 100,000. Of 2,500
    # uniform points in each of two runs, ten fall in it with a probability below 1e-30.
    def count_near(seed):
        result = run(algorithm, space=[(-5, 5)] * 5, budget=2500, vectorized=True, seed=seed)
        return (np.sqrt(values_in(result.front)).sum(axis=1) < 1.2).sum()

    assert any(count_near(seed) >= 10 for seed in range(2))


def test_a_restored_state_asks_the_same_points(algorithm):
    live, restored = (
        ray_de.Optimizer(BOUNDS, algorithm, BUDGET, seed=7, objectives=NAMES) for _ in range(2)
    )
    step = 0
    while not live.done:
        if (step := step + 1) % 7 == 0:
            restored = ray_de.Optimizer.restore(json.loads(json.dumps(restored.state())))
        batch = live.ask()[:8]
        assert_array_equal(restored.ask()[:8].x, batch.x)
        outcome = ray_de.Outcome(two_spheres(batch.x), batch.x[:, [0, 3]] * [-1, 1] + [2, 60])
        live.tell(batch, outcome)
        restored.tell(batch, outcome)
    assert_same_front(live.result, restored.result)


def test_it_runs_on_migrating_islands(algorithm):
    islands = ray_de.Islands(3, every=2, migrants=2, algorithms=[algorithm, algorithm, "jde"])
    result = run("auto", islands=islands, backend="local", budget=400)
    assert result.nfev == 400
    assert any(result.migrations["accepted"].to_pylist())
    assert_front_of_its_evaluations(result)


def test_it_takes_evaluations_one_at_a_time_in_any_order(algorithm):
    config = ray_de.Optimizer(BOUNDS, algorithm, 150, seed=1, objectives=NAMES)._config
    island = Island(replace(config, asynchronous=True), 0)
    rng = np.random.default_rng(0)
    while not island.done:
        while len(island.ask().ids) < 15 and island.issue():  # more workers than members
            pass
        points = island.ask()
        ids, x = points.row(rng.integers(len(points.ids)))
        island.tell(Evaluations(ids, x, two_spheres(x), 0.0, {}))
    records = island.report().delta.for_front
    assert sorted(id_ for each in records for id_ in each.evaluations.ids) == list(range(150))


@pytest.mark.parametrize("name", ["auto", "gde3", "moead-de", "l-shade"])
def test_constraints_integers_and_extension_work(name):
    space = {"a": ray_de.Integer(0, 30), "b": ray_de.Integer(0, 30)}
    for budget in (150, 400):
        result = run(
            ray_de.algorithm(name, population=12),
            lambda p: (p["a"], p["b"]),
            space,
            constraints=lambda p: 700 - p["a"] * p["b"],
            budget=budget,
            run_dir="run",
        )
    rows = result.evaluations.to_pylist()
    assert len({(row["a"], row["b"]) for row in rows}) == len(rows) == 400
    assert result.feasible
    assert_front_of_its_evaluations(result)
