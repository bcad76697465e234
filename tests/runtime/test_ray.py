"""Real actors and tasks, on the embedded Ray that these tests share."""

import os
import signal
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import ray_de
from ray_de import Islands
from tests.runtime.shares import assert_every_searcher_had_turns
from tests.support import SHARED_RAY, assert_same_run, is_alive, sphere, wait_for

pytestmark = SHARED_RAY

SMALL = ray_de.algorithm("de", population=6)


def run(fun, **settings):
    defaults = {"algorithm": SMALL, "budget": 18, "seed": 1}
    return ray_de.minimize(fun, [(0, 1)] * 2, **defaults | settings)


@pytest.mark.parametrize("where", [{}, {"workers": 1}, {"workers": 2}], ids=str)
def test_one_seed_gives_one_result_wherever_it_runs(where):
    algorithms = [ray_de.algorithm(name, population=8) for name in ("jade", "gade", "agde", "jde")]
    islands = Islands(
        4, "random", every=2, emigrants="random", replace="random", algorithms=algorithms
    )
    noisy = ray_de.problem("cec2005/f4", 10)
    settings = {"islands": islands, "budget": 331, "seed": 5, "record": "evaluations"}
    local = ray_de.minimize(noisy, backend="local", **settings)
    assert local.migrations.num_rows >= 16
    assert_same_run(local, ray_de.minimize(noisy, **where, **settings))


@pytest.mark.parametrize("where", [{}, {"workers": 1}, {"workers": 2}], ids=str)
def test_one_seed_gives_one_result_with_auto_if_its_batch_is_given(where):
    problem = ray_de.problem("classic/rosenbrock", 2)  # without noise, or BFGS would have no turn
    settings = {"islands": Islands(2, every=5), "budget": 400, "seed": 5, "record": "evaluations"}
    settings["algorithm"] = ray_de.algorithm("auto", population=8, batch=2)
    local = ray_de.minimize(problem, backend="local", **settings)
    assert_every_searcher_had_turns(local)
    assert any(local.migrations["accepted"].to_pylist())
    assert_same_run(local, ray_de.minimize(problem, **where, **settings))


def test_many_islands_share_a_few_actors_outside_the_driver():
    result = run(lambda x: os.getpid(), islands=12, budget=120, record="evaluations")
    pids = set(result.evaluations["value"].to_pylist())
    assert min(2, os.cpu_count()) <= len(pids) <= os.cpu_count()
    assert os.getpid() not in pids
    wait_for(lambda: not any(is_alive(int(pid)) for pid in pids))


def test_with_a_target_the_other_islands_finish_their_epoch():
    settings = {"islands": Islands(3, every=7), "target": 0.01, "budget": 9000}
    result = run(lambda x: sphere(x), **settings)
    assert result.stop == "target"
    assert_same_run(result, run(sphere, backend="local", **settings))


def test_n_workers_means_n_at_once_even_on_fewer_cores(tmp_path):
    n = 4

    def meet(x):
        (mine := tmp_path / f"running-{x[0]}").touch()
        deadline = time.monotonic() + 60
        while not (tmp_path / "met").exists() and time.monotonic() < deadline:
            if len(list(tmp_path.glob("running-*"))) == n:
                (tmp_path / "met").touch()
            time.sleep(0.01)
        time.sleep(0.05)
        at_once = len(list(tmp_path.glob("running-*")))
        mine.unlink()
        return at_once

    result = run(meet, workers=n, budget=6)  # all within the first population
    assert (tmp_path / "met").exists()
    assert max(result.evaluations["value"].to_pylist()) <= n


def test_a_users_module_runs_as_here_and_its_data_is_unpacked_once_a_process(tmp_path, monkeypatch):
    Path("offset.txt").write_text("100")
    Path("my_model.py").write_text(
        "import os, pathlib\n"
        "class Data:\n"
        "    def __reduce__(self): return unpack, ()\n"
        "def unpack():\n"
        "    with open('unpacked', 'a') as log: print(os.getpid(), file=log)\n"
        "def loss(x, data):\n"
        "    return int(pathlib.Path('offset.txt').read_text()) + int(os.environ['MORE'])\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("MORE", "11")
    import my_model

    assert run(my_model.loss, args=(my_model.Data(),), workers=2, budget=60).fun == 111
    pids = Path("unpacked").read_text().split()
    assert len(pids) == len(set(pids)) < 10


@pytest.mark.parametrize("settings", [{"workers": 1}, {"backend": "ray"}])
def test_a_variable_that_was_removed_from_the_environment_is_gone_there_too(settings, monkeypatch):
    def count(x):
        return float(("MORE" in os.environ) + ("PATH" in os.environ))

    monkeypatch.setenv("MORE", "1")
    assert run(count, budget=2, **settings).fun == 2
    monkeypatch.delenv("MORE")
    monkeypatch.delenv("PATH")
    assert run(count, budget=2, **settings).fun == 0


def test_a_crash_costs_one_evaluation():
    def crashes(x):
        if x[0] > 0.8:
            os.kill(os.getpid(), signal.SIGKILL)
        return os._exit(7) if x[0] < 0.2 else x[0]

    rows = run(crashes, workers=2, budget=8, x0=[[0.1, 0], [0.9, 0]]).evaluations.to_pylist()
    for row in rows:
        assert row["status"] == ("ok" if 0.2 <= row["x"][0] <= 0.8 else "crash")
    causes = " ".join(row["cause"] or "" for row in rows)
    assert "exited with code 7" in causes
    assert "signal 9" in causes


@pytest.mark.parametrize("where", [{"islands": 2}, {"workers": 2}], ids=str)
def test_a_broken_objective_raises_its_own_error_with_its_traceback(where):
    def misspelt(x):
        return {}["gian"]

    with pytest.raises(KeyError, match="gian") as raised:
        run(misspelt, **where)
    assert "in misspelt" in "".join(raised.value.__notes__)


def test_what_cannot_be_pickled_is_refused_with_a_remedy():
    with pytest.raises(TypeError, match=r"cannot be pickled.*inside the objective"):
        run(lambda x, lock: 0, args=(threading.Lock(),), workers=1)


def test_a_time_limit_keeps_what_finished_and_ends_what_did_not(tmp_path):
    def mostly_quick(x):
        if x[0] == 0.5:
            (tmp_path / "pid").write_text(str(os.getpid()))
            time.sleep(600)
        return x[0]

    result = run(mostly_quick, workers=2, x0=[0.5, 0.5], max_time=6)
    assert (result.stop, result.nfev, result.evaluations.num_rows) == ("time", 5, 5)
    assert result.fun == np.min(result.evaluations["value"])
    wait_for(lambda: not is_alive(int((tmp_path / "pid").read_text())), 20)
