"""What ``auto`` promises beyond the contract of all algorithms."""

import json
from pathlib import Path

import numpy as np
import pytest

import ray_de
from ray_de import Choice, Integer, Workers
from tests.support import SHARED_RAY, assert_same_run

BOX = [(-3, 4)] * 4


def valley(x):
    return float((100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum())


def shares(result):
    return result.history.to_pylist()[-1]


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-30, 0), (1e30, 0), (1, 1e4), (-1, 0)])
def test_scale_and_shift_change_little(scale, shift):
    settings = {"space": BOX, "budget": 1200, "maximize": scale < 0}
    results = [
        ray_de.minimize(lambda x: scale * valley(x) + shift, seed=seed, **settings)
        for seed in range(5)  # about one seed in 25 needs a larger budget
    ]
    assert np.median([valley(result.x) for result in results]) < 1e-8


def test_an_optimum_on_the_bounds_among_mixed_variables():
    space = {"a": (1, 2), "b": ray_de.Real(1e-3, 1e3, log=True), "n": Integer(0, 5)}
    space["c"] = Choice(["x", "y"])

    def loss(p):
        return p["a"] + (np.log(p["b"]) - p["a"]) ** 2 + abs(p["n"] - 2) + (p["c"] == "x")

    assert ray_de.minimize(loss, space, budget=1500, seed=1).fun == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("declared", [False, True])
def test_under_noise_local_steps_get_little_of_the_budget(declared):
    rng = np.random.default_rng(0)
    result = ray_de.minimize(
        lambda x: (x**2).sum() * rng.uniform(1, 2), BOX, budget=3000, seed=1, noisy=declared
    )
    assert result.fun < 1e-8
    assert shares(result).get("share_quasi_newton", 0) < (1e-9 if declared else 0.1)


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: 1e308 * np.tanh(x.sum()),
        lambda x: 1e-320 * valley(x),
        lambda x: np.floor(x).sum(),
        lambda x: np.inf if x[0] > -2.5 else x[1],
        lambda x: 0.0,
    ],
    ids=["huge", "tiny", "steps", "walls", "flat"],
)
@pytest.mark.parametrize("box", [BOX, [(-3, 4), (-1e300, 1e300)]], ids=["plain", "vast"])
def test_awkward_values_keep_every_point_in_the_box(fun, box):
    with np.errstate(all="ignore"):
        result = ray_de.minimize(fun, box, budget=1500, seed=1, record="evaluations")
    x, (low, high) = np.array(result.evaluations["x"].to_pylist()), np.array(box).T
    assert result.nfev == len(x) == 1500
    assert ((low <= x) & (x <= high)).all()


@pytest.mark.parametrize("name", ["auto", "code", "sade", "l-srtde", "arrde"])
def test_in_a_portfolio_any_recipe_asks_whole_batches_and_can_be_restored(name):
    algorithm = ray_de.algorithm(name, scouts="all", batch=7, population=14)
    live, restored = (ray_de.Optimizer(BOX, algorithm, budget=700, seed=1) for _ in range(2))
    while not live.done:
        restored = ray_de.Optimizer.restore(json.loads(json.dumps(restored.state())))
        batch = live.ask()
        assert len(batch) % 7 == 0 or name == "arrde"  # whose restarts are its population
        for optimizer in (live, restored):
            optimizer.tell(batch, list(map(valley, batch.x)))
    assert_same_run(live.result, restored.result)
    assert all(shares(live.result)[f"share_{s}"] for s in ("coordinates", "covariance"))


@SHARED_RAY
def test_the_batch_follows_the_workers_unless_it_is_given_and_a_resume_keeps_it():
    settings = {"fun": lambda x: (x**2).sum(), "space": BOX, "seed": 1, "record": "evaluations"}
    workers = Workers(3, cpus=0.5)  # which fit into the shared Ray, so that it need not restart
    ray_de.minimize(workers=workers, budget=60, run_dir="run", **settings)
    resumed = ray_de.minimize(workers=Workers(1), budget=120, run_dir="run", **settings)
    (stored,) = json.loads(Path("run/run.json").read_text())["plan"]["algorithms"]
    assert stored["options"] == {"batch": 3}
    settings["algorithm"] = ray_de.algorithm("auto", batch=3)
    ray_de.minimize(budget=60, run_dir="local", **settings)
    assert_same_run(resumed, ray_de.minimize(budget=120, run_dir="local", **settings))


def test_the_population_grows_to_hold_x0_and_a_warm_start_can_be_extended():
    x0 = np.linspace(0, 1, 80).reshape(20, 4)
    first = ray_de.minimize(valley, BOX, budget=50, x0=x0, seed=1, record="evaluations")
    assert first.evaluations["x"].to_pylist()[:20] == x0.tolist()
    for budget in (100, 2000):
        assert ray_de.minimize(valley, BOX, budget=budget, x0=first, run_dir="run").nfev == budget


@SHARED_RAY
def test_known_start_points_are_not_paid_for_asynchronously():
    settings = {"fun": lambda x: (x**2).sum(), "space": BOX, "budget": 30, "record": "evaluations"}
    # The first run only samples, and JADE draws every F afresh. So no trial meets an old point.
    sampling = ray_de.algorithm("de", population=30)
    first = ray_de.minimize(algorithm=sampling, x0=np.zeros(4), seed=1, **settings)
    second = ray_de.minimize(
        algorithm=ray_de.algorithm("de", control="jade", population=8),
        x0=first,
        workers=Workers(2, asynchronous=True),
        seed=2,
        **settings,
    )
    start_points = first.evaluations.sort_by("value")["x"].to_pylist()[:8]
    evaluated = second.evaluations["x"].to_pylist()
    assert (second.nfev, len(evaluated), second.fun) == (30, 30, 0)
    assert [x for x in start_points if x in evaluated] == []
