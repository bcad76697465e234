import contextlib
import itertools
import os
import pickle
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

import ray_de
from ray_de import Islands
from tests.support import assert_same_run, finished, script, sphere

BOUNDS = [(-5, 5)] * 3
SMALL = ray_de.algorithm("de", population=10)


def run(fun=sphere, space=BOUNDS, **settings):
    defaults = {"algorithm": SMALL, "budget": 200, "seed": 1, "backend": "local"}
    return ray_de.minimize(fun, space, **defaults | settings)


def test_the_defaults_solve_an_easy_problem():
    result = ray_de.minimize(lambda x, centre: sphere(x - centre), BOUNDS, args=(1.5,), seed=1)
    assert result.x == pytest.approx([1.5] * 3, abs=1e-6)
    assert (result.success, result.stop, result.feasible) == (True, "budget", True)
    assert result.nfev <= 30_000


def test_a_small_run_loads_neither_ray_nor_mlflow():
    source = """
        import sys, ray_de
        ray_de.minimize(lambda x: x[0], [(0, 1)], algorithm="jade", budget=300)
        print({"ray", "mlflow", "pyarrow", "matplotlib"} & set(sys.modules))
    """
    assert finished(script(source)).stdout == "set()\n"


@pytest.mark.parametrize("budget", [1, 2, 29, 30, 31, 100, 257])
def test_the_budget_is_exact_over_islands(budget):
    calls = []
    islands = Islands(3, every=2)
    result = run(
        lambda x: calls.append(x) or sphere(x), islands=islands, budget=budget, record="evaluations"
    )
    assert len(calls) == result.nfev == budget
    assert sorted(result.evaluations["id"].to_pylist()) == list(range(budget))
    assert result.fun == sphere(np.array(calls)).min()


def test_history_counts_by_generation_then_island():
    islands = Islands(2, algorithms=[SMALL, ray_de.algorithm("jade", population=20)])
    history = run(islands=islands, algorithm="auto", budget=61).history.to_pydict()
    assert history["island"] == [0, 1, 0, 1, 0, 0]
    assert history["generation"] == [0, 0, 1, 1, 2, 3]
    assert history["nfev"] == [10, 30, 40, 50, 60, 61]
    assert [mu is None for mu in history["mu_cr"]] == [island == 0 for island in history["island"]]


def test_an_unseeded_run_records_a_seed_that_repeats_it():
    first = run(seed=None)
    assert_same_run(first, run(seed=first.seed))
    assert run(seed=None).seed != first.seed


def test_the_objective_cannot_move_the_search():
    def vandal(x):
        value, x[...] = sphere(x), 99
        np.random.seed(0)  # noqa: NPY002
        return value

    assert_same_run(run(), run(vandal))
    assert_same_run(run(), run(vandal, vectorized=True))


def test_a_vectorized_objective_gets_a_column_per_name():
    space = {"a": (-5, 5), "n": ray_de.Integer(0, 9)}
    one, many = (run(lambda p: p["a"] + p["n"], space, vectorized=v) for v in (False, True))
    assert_same_run(one, many)


def test_maximising_mirrors_minimising():
    low, high = run(target=0.5), run(lambda x: -sphere(x), maximize=True, target=-0.5)
    assert (high.fun, high.nfev, high.x.tolist()) == (-low.fun, low.nfev, low.x.tolist())


def test_start_points_are_evaluated_once_each():
    x0 = [[0, 0, 0], [1, 1, 1], [2, 2, 2]]
    result = run(x0=x0, islands=2, record="evaluations")
    assert result.evaluations.sort_by("id")["x"].to_pylist()[:3] == x0
    assert run(x0=np.zeros(3)).fun == run(x0=iter(x0)).fun == 0


def test_a_target_stops_the_run_after_that_generation():
    roomy = ray_de.algorithm("de", population=30)  # ten members can stall short of the target
    result = run(algorithm=roomy, target=0.001, budget=10_000)
    *_, before, last = result.history["best"].to_pylist()
    assert (result.stop, result.success) == ("target", True)
    assert before > 0.001 >= last
    assert not run(target=-1).success


def test_a_time_limit_stops_inside_a_generation():
    result = run(lambda x: time.sleep(0.1) or sphere(x), max_time=0.25)
    assert result.stop == "time"
    assert 1 <= result.nfev == result.history["nfev"][-1].as_py() <= 3


@pytest.mark.parametrize(("islands", "counts"), [(1, [10, 20, 30]), (Islands(2, every=2), [60])])
def test_the_callback_sees_each_epoch_and_may_stop_the_run(islands, counts):
    seen = []
    result = run(islands=islands, callback=lambda r: seen.append(r) or r.nfev >= 30)
    assert [r.nfev for r in seen] == [r.history["nfev"][-1].as_py() for r in seen] == counts
    assert (result.stop, result.nfev) == ("callback", counts[-1])


def raise_interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    "interrupt", [raise_interrupt, lambda: os.kill(os.getpid(), signal.SIGINT)]
)
def test_ctrl_c_keeps_the_best_so_far(interrupt):
    values = []

    def objective(x):
        if len(values) == 25:
            interrupt()
        values.append(sphere(x))
        return values[-1]

    with pytest.raises(ray_de.Interrupted) as raised:
        run(objective, budget=10**9, run_dir="run", record="generations")
    for result in (raised.value.result, ray_de.load("run")):
        assert (result.stop, result.nfev, result.fun) == ("interrupted", len(values), min(values))
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("check", [False, True])
def test_an_evaluation_whose_program_ctrl_c_ended_is_made_again(check, vectorized):
    def objective(x):
        cost = x[..., 0] * 0 + 1
        if ray_de.current_evaluation().id == 0 and not Path("pressed").exists():
            Path("pressed").touch()
            program = subprocess.run(["sh", "-c", "kill -INT $PPID $$; echo 1"], check=check)
            return cost * program.returncode
        return cost

    with contextlib.suppress(ray_de.Interrupted):
        run(objective, budget=50, run_dir="run", vectorized=vectorized)
    result = run(objective, budget=50, run_dir="run", vectorized=vectorized)
    assert result.evaluations["value"].to_pylist() == [1] * 50


def test_a_result_can_be_pickled():
    result = run(record="evaluations", islands=Islands(2, every=2))
    assert_same_run(result, pickle.loads(pickle.dumps(result)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"budget": 0}, "budget must be at least 1"),
        ({"budget": "many"}, "budget must be a number"),
        ({"seed": -1}, "seed"),
        ({"islands": 0}, "islands: n"),
        ({"islands": Islands(2, migrants=10)}, "migrants"),
        ({"islands": Islands(2, algorithms=["de"])}, "not both"),
        ({"workers": -2}, "workers"),
        ({"workers": 2}, "needs Ray"),
        ({"backend": "rey"}, "Did you mean 'ray'"),
        ({"x0": [9, 0, 0]}, "x0: variable 0"),
        ({"x0": [0, 0]}, "3 numbers"),
        ({"x0": np.zeros((11, 3))}, "do not fit"),
        ({"target": np.nan}, "target"),
        ({"max_time": 0}, "max_time"),
        ({"record": "all"}, "record"),
        ({"on_error": "ignore"}, "on_error"),
        ({"tracking": "./mlruns"}, "sqlite:///"),
        ({"callback": 3}, "callback"),
        ({"args": 3}, "args"),
        ({"constraints": [3]}, "constraints must be"),
        ({"workers": ray_de.Workers(0, timeout=5)}, "need workers"),
        ({"workers": ray_de.Workers(0, max_n=5)}, "need workers"),
        ({"x0": "gone.csv"}, "no file"),
        ({"budget": 10**400}, "budget"),
        ({"islands": 10**9}, "at most 100,000"),
        ({"space": itertools.repeat((0, 1))}, "100,000 variables"),
        ({"algorithm": ray_de.algorithm("pro-de", population=10**5)}, "smaller population"),
    ],
)
def test_bad_settings_are_refused_before_anything_happens(settings, message, tmp_path):
    with pytest.raises((ValueError, TypeError), match=message):
        run(lambda x: pytest.fail("evaluated"), run_dir="run", **settings)
    assert not list(tmp_path.iterdir())
