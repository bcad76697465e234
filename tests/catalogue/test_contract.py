"""What every algorithm promises. Registering one enrols it."""

import json
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ray_de
from ray_de.catalogue.options import CONTROLS, PARENTS
from ray_de.core.evaluations import Evaluations
from ray_de.de.operators.mutation import MUTATIONS
from ray_de.de.operators.repair import REPAIRS
from ray_de.islands.island import Island
from tests.support import assert_same_run, config_of, sphere

BOUNDS = [(-5, 5), (1, 2), (3, 3), (-100, 0)]
BUDGET = 337


def is_new(name, options):
    """Whether the options are accepted, and change the algorithm."""
    try:
        return ray_de.algorithm(name, **options).settings != ray_de.algorithm(name).settings
    except ValueError:
        return False


CASES = [(name, {}) for name in ray_de.algorithms()]
CASES += [("de", {"mutation": name, "crossover": "exp"}) for name in MUTATIONS]
CASES += [("de", {"repair": name}) for name in REPAIRS]
CASES += [("sade", {"shrink": name}) for name in ("linear", "halving", "refining")]
CASES += [(name, {"strategy": f"s{n}"}) for name in ("jade", "rcr-jade") for n in range(1, 5)]
CASES += [("pro-de", {"distance": name, "refresh": 3}) for name in ("mahalanobis", "p-norm")]
CASES += [("pro-de", {"weights": name, "shrink": "linear"}) for name in ("inverse", "printed")]
CASES += [("pro-de", {"mutation": name}) for name in MUTATIONS]
CASES += [("degl", {"parents": "proximity", "local": "parents"})]
CASES += [("epsde", {"version": "conference"}), ("de", {"control": "sade", "learning_period": 3})]
CASES += [
    ("de", {"control": control, "mutation": mutation})
    for control in CONTROLS
    for mutation in ("rand/1", "atbest/1", "atbest/2", "current-to-atbest/1")
]
CASES += [
    (name, options)
    for name in ray_de.algorithms()[1:]
    for parents, repair_cr in product(PARENTS, (False, True))
    if is_new(name, options := {"parents": parents, "repair_cr": repair_cr})
]


def case_id(case):
    name, options = case
    return "-".join([name, *map(str, options.values())])


@pytest.fixture(params=CASES, ids=case_id)
def algorithm(request):
    name, options = request.param
    return ray_de.algorithm(name, population=12, **options)


def test_budget_is_exact_points_are_inside_and_the_best_is_kept(algorithm):
    seen = []
    result = ray_de.minimize(
        lambda x: seen.append(x) or sphere(x), BOUNDS, algorithm=algorithm, budget=BUDGET, seed=1
    )
    seen, (low, high) = np.array(seen), np.array(BOUNDS).T
    assert len(seen) == result.nfev == result.history["nfev"][-1].as_py() == BUDGET
    assert ((low <= seen) & (seen <= high)).all()
    assert result.fun == sphere(seen).min() == sphere(result.x)
    assert result.fun < sphere(seen[:12]).min()


@pytest.mark.parametrize("case", CASES, ids=case_id)
def test_it_gets_closer_to_an_off_centre_optimum_than_random_search_can(case):
    # The target is a disc of area pi * 1e-8 in a box of area 100. Of 3,000 uniform points, one
    # falls in it with a probability below 1e-6, and in any of 15 runs with one below 1.5e-5.
    name, options = case
    # A lone island keeps the inherited F that it drew, and a small one stalls up to half the runs.
    seeds = range(15 if options.get("control") == "inherit" else 2)
    runs = (
        ray_de.minimize(
            lambda x: sphere(x - [1.3, -2.1]),
            [(-5, 5)] * 2,
            algorithm=ray_de.algorithm(name, population=24, **options),
            budget=3000,
            target=1e-8,
            vectorized=True,
            seed=seed,
        )
        for seed in seeds
    )
    assert any(run.fun <= 1e-8 for run in runs)


def test_the_seed_settles_the_result(algorithm):
    one, same, other = (
        ray_de.minimize(sphere, BOUNDS, algorithm=algorithm, budget=100, seed=seed)
        for seed in (1, 1, 2)
    )
    assert_same_run(one, same)
    assert not one.history.equals(other.history)


def test_a_restored_state_asks_the_same_points(algorithm):
    live, restored = (ray_de.Optimizer(BOUNDS, algorithm, BUDGET, seed=7) for _ in range(2))
    step = 0
    while not live.done:
        if (step := step + 1) % 9 == 0:
            restored = ray_de.Optimizer.restore(json.loads(json.dumps(restored.state())))
        batch = live.ask()[:8]  # parts of generations, so that some states lie inside one
        assert_array_equal(restored.ask()[:8].x, batch.x)
        live.tell(batch, sphere(batch.x))
        restored.tell(batch, sphere(batch.x))
    assert_same_run(live.result, restored.result)


def test_failures_and_infinities_do_no_harm(algorithm):
    def treacherous(x):
        return np.nan if x[0] > 2 else np.inf if x[0] < -2 else sphere(x)

    result = ray_de.minimize(treacherous, BOUNDS, algorithm=algorithm, budget=BUDGET, seed=3)
    assert result.nfev == BUDGET
    assert result.fun == sphere(result.x)
    assert all(np.isfinite(column.to_numpy()[1:]).all() for column in result.history.columns)


def test_it_runs_on_migrating_islands(algorithm):
    islands = ray_de.Islands(3, every=2, algorithms=[algorithm, algorithm, "jde"])
    result = ray_de.minimize(
        sphere, BOUNDS, islands=islands, backend="local", budget=BUDGET, seed=1
    )
    assert result.nfev == BUDGET
    assert any(result.migrations["accepted"].to_pylist())


def test_it_takes_evaluations_one_at_a_time_in_any_order(algorithm):
    island = Island(config_of(BOUNDS, algorithm, 150, asynchronous=True), 0)
    rng = np.random.default_rng(0)
    seen = {}
    while not island.done:
        while len(island.ask().ids) < 15 and island.issue():  # more workers than members
            pass
        points = island.ask()
        ids, x = points.row(rng.integers(len(points.ids)))
        seen[ids[0]] = sphere(x)
        island.tell(Evaluations(ids, x, sphere(x), 0.0, {}))
    report = island.report()
    assert sorted(seen) == list(range(150))
    assert report.best.cost == min(seen.values())
    assert sum(row["nfev"] for row in report.delta.history) == 150


@pytest.mark.parametrize("name", ray_de.algorithms())
def test_constraints_integers_and_extension_work_with_every_algorithm(name):
    space = {"a": ray_de.Integer(0, 30), "b": ray_de.Integer(0, 30)}
    for budget in (150, 400):
        result = ray_de.minimize(
            lambda p: p["a"] + p["b"],
            space,
            constraints=lambda p: 700 - p["a"] * p["b"],
            algorithm=ray_de.algorithm(name, population=12),
            budget=budget,
            seed=1,
            run_dir="run",
        )
    rows = result.evaluations.to_pylist()
    assert len({(row["a"], row["b"]) for row in rows}) == len(rows) == 400
    assert result.fun == min(row["value"] for row in rows if row["a"] * row["b"] >= 700)
