"""Slow and flaky objectives on real workers."""

import contextlib
import ctypes
import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import ray

import ray_de
from experiments import fit_ode
from ray_de import Command, Workers, current_evaluation
from ray_de.runtime.ray.connection import connection
from ray_de.runtime.ray.evaluations import EvaluationPool
from ray_de.runtime.ray.pool import TaskPool
from tests.support import SHARED_RAY, descendants, is_alive, running, script, sphere, wait_for

pytestmark = SHARED_RAY

SMALL = ray_de.algorithm("de", population=6)
# Starts a daemon that escapes its process group and its parent, and hangs.
HANGS = "(setsid sleep 600 & echo $! >> {pids}); echo $$ >> {pids}; echo stuck; exec sleep 600"
# Takes a while to clean up on SIGTERM, longer than Ray-DE waits before it cancels a task again.
CLEANS_UP = "(trap 'sleep 0.7; touch {cleaned}; exit' TERM; sleep 600 & wait) & "


def run(fun, **settings):
    defaults = {"algorithm": SMALL, "budget": 6, "seed": 1, "workers": 2}
    return ray_de.minimize(fun, [(0, 1)], **defaults | settings)


def pids():
    return [int(pid) for pid in Path("pids").read_text().split()] if Path("pids").exists() else []


def held_cpus():
    """Ray's own account, which lags by a moment."""
    return ray.cluster_resources()["CPU"] - ray.available_resources().get("CPU", 0)


def assert_all_cpus_come_free():
    with connection.use(None, Workers(1)):
        wait_for(lambda: held_cpus() == 0, 10)


def busy_workers():
    """The Ray workers that are inside a task."""
    busy = []
    for process in descendants(os.getpid()):
        with contextlib.suppress(psutil.NoSuchProcess):
            if "".join(process.cmdline()).startswith("ray::perform"):
                busy.append(process)
    return busy


@pytest.fixture
def once(monkeypatch):
    """Acts when a condition first holds. The run's own thread does, so a failure is the test's."""

    def arrange(condition, action):
        collect = TaskPool.collect

        def watching(pool, timeout):
            if condition():
                monkeypatch.setattr(TaskPool, "collect", collect)
                action()
            return collect(pool, timeout)

        monkeypatch.setattr(TaskPool, "collect", watching)

    return arrange


def test_python_native_and_external_hangs_are_killed_with_their_descendants(tmp_path):
    def hangs(x):
        id_ = current_evaluation().id
        if id_ == 0:
            while True:
                pass
        if id_ == 1:
            ctypes.PyDLL(None).sleep(600)  # holds the interpreter's lock
        if id_ == 2:
            program = (CLEANS_UP + HANGS).format(
                cleaned=tmp_path / "cleaned", pids=tmp_path / "pids"
            )
            subprocess.run(["sh", "-c", program])
        time.sleep(0.3)
        return x[0]

    # On one worker the last waits in the queue for much longer than the timeout.
    result = run(hangs, workers=Workers(1, timeout=1.5))
    assert result.evaluations["status"].to_pylist() == ["timeout"] * 3 + ["ok"] * 3
    assert "3 failed (3 timeout)" in result.message
    assert len(pids()) == 2
    assert not any(map(is_alive, pids()))
    assert Path("cleaned").exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_no_simulator_or_folder_outlives_the_driver(number, tmp_path):
    program = (CLEANS_UP + HANGS).format(cleaned=tmp_path / "cleaned", pids=tmp_path / "pids")
    Path("sim.sh").write_text(f"pwd > {tmp_path}/folder; {program}")
    source = "import ray_de; ray_de.minimize(ray_de.Command('sh sim.sh', scratch='.'), [(0, 1)])"
    with running(script(source), stderr=subprocess.DEVNULL, start_new_session=True) as driver:
        wait_for(lambda: len(pids()) == 2)
        family = descendants(driver.pid)
        os.killpg(driver.pid, number) if number == signal.SIGINT else driver.kill()
        driver.wait(30)
        folder = Path(Path("folder").read_text().strip())
        if number == signal.SIGINT:  # then the run has waited for both
            assert Path("cleaned").exists()
            assert not folder.exists()
        wait_for(lambda: not any(map(is_alive, [*pids(), *family])), 30)
    wait_for(lambda: not folder.exists(), 10)
    assert folder.parent.samefile(tmp_path)
    assert Path("cleaned").exists()


def test_only_retries_rerun_a_failure_and_they_are_free(tmp_path):
    def flaky(x):
        evaluation = current_evaluation()
        assert not list(evaluation.workdir.iterdir())
        (evaluation.workdir / "litter").touch()
        with (tmp_path / "calls").open("a") as calls:
            print(evaluation.id, evaluation.seed, file=calls)
        if evaluation.attempt > evaluation.id:
            return x[0]
        return [lambda: np.nan, lambda: os._exit(1), lambda: 1 / 0][evaluation.attempt - 1]()

    for retries, attempts in ((0, [1, 1, 1, 1]), (2, [1, 2, 3, 3])):
        result = run(flaky, workers=Workers(2, retries=retries), budget=4)
        lines = Path("calls").read_text().splitlines()
        Path("calls").unlink()
        assert result.evaluations["attempts"].to_pylist() == attempts
        assert (result.nfev, len(lines), len(set(lines))) == (4, sum(attempts), 4)
    assert result.evaluations["status"].to_pylist() == ["ok", "ok", "ok", "error"]


def test_a_lost_ray_worker_is_not_the_objectives_failure(tmp_path, once):
    log = tmp_path / "calls"
    log.touch()
    killed = []

    def stalls_once(x):
        id_ = current_evaluation().id
        with log.open("a") as calls:
            print(id_, file=calls)
        if log.read_text().split().count("2") == 1 and id_ == 2:
            (tmp_path / "pids").write_text(str(os.getpid()))
            time.sleep(60)
            return -1
        return x[0]

    def kill_the_worker():
        (worker,) = busy_workers()
        worker.kill()
        killed.append(worker)

    once(pids, kill_the_worker)
    rows = run(stalls_once, workers=1).evaluations.to_pylist()
    assert len(killed) == 1
    assert log.read_text().split().count("2") == 2
    assert [(row["status"], row["attempts"]) for row in rows] == [("ok", 1)] * 6
    assert all(row["value"] == row["x"][0] for row in rows)
    wait_for(lambda: not any(map(is_alive, pids())), 10)


@pytest.mark.parametrize(("keep", "scratch"), [("best", None), ("all", "shared disk")])
def test_the_output_of_the_best_point_and_of_failures_is_kept(keep, scratch):
    Path("shared disk").mkdir()
    Path("sim.sh").write_text(
        "head -c 300000 /dev/zero > field; echo $1\n"
        "case $2 in 1) kill -SEGV $$;; *[02468]) echo mesh tangled >&2; exit 3;; esac"
    )
    command = Command("sh sim.sh {{x0}} {{id}}", keep=keep, keep_bytes=100_000, scratch=scratch)
    result = run(command, budget=60, run_dir="run")
    rows = result.evaluations.to_pylist()
    assert (rows[0]["status"], rows[0]["cause"]) == ("error", "sh exited with code 3: mesh tangled")
    assert rows[1]["status"] == "crash"
    outputs = Path("run/outputs")
    assert float((outputs / "best/stdout.txt").read_text()) == result.fun
    assert (outputs / "failed/0/stderr.txt").read_text() == "mesh tangled\n"
    assert "field" in (outputs / "best/left-out.txt").read_text()
    kept = [len(list((outputs / kind).iterdir())) for kind in ("ok", "failed")]
    assert kept == ([29, 31] if keep == "all" else [1, 20])
    assert not list(Path("shared disk").iterdir())


def test_a_command_that_never_works_stops_the_run_with_its_own_words():
    with pytest.raises(RuntimeError, match="no licence"):
        run(Command(["sh", "-c", "echo no licence >&2; exit 1"]), budget=600)


def test_an_objective_that_workers_cannot_import_gives_one_message(tmp_path, monkeypatch):
    Path("vanishing.py").write_text("def loss(x): return 0")
    monkeypatch.syspath_prepend(tmp_path)
    import vanishing

    Path("vanishing.py").unlink()
    with pytest.raises(TypeError, match=r"No module named 'vanishing'.*on every node"):
        run(vanishing.loss, run_dir="run")
    assert not list(Path("run").iterdir())


@pytest.mark.parametrize("demand", [{"gpus": 64}, {"resources": {"licence": 1}}], ids=str)
def test_resources_that_the_cluster_lacks_are_refused(demand):
    with pytest.raises(ValueError, match="no node has more than"):
        run(sphere, workers=Workers(1, **demand))


def test_a_reservation_is_held_during_an_evaluation_and_no_longer(tmp_path, once):
    held = []

    def waits_to_be_measured(x):
        (tmp_path / "started").touch()
        while not (tmp_path / "measured").exists():
            time.sleep(0.02)
        return x[0]

    def measure():
        held.append(wait_for(held_cpus, 10))
        (tmp_path / "measured").touch()

    assert_all_cpus_come_free()
    once((tmp_path / "started").exists, measure)
    run(waits_to_be_measured, workers=Workers(1, cpus=0.25), budget=1)
    assert held == [0.25]
    assert_all_cpus_come_free()


@pytest.fixture(params=[1, 3], ids=["single", "streaming"])
def either_kind_of_task(request, monkeypatch):
    monkeypatch.setattr(EvaluationPool, "task_size", lambda *arguments: request.param)


@pytest.mark.usefixtures("either_kind_of_task")
def test_a_failed_load_leaves_no_cpu_held_and_no_process(tmp_path):
    def load():
        with (tmp_path / "pids").open("a") as file:
            print(os.getpid(), os.getppid(), file=file)  # the second is its reaper
        raise ImportError("no solver")

    class Unloadable:
        def __reduce__(self):
            return load, ()

    with pytest.raises(TypeError, match="no solver"):
        run(lambda x, data: 0, args=(Unloadable(),))
    assert_all_cpus_come_free()
    assert pids()
    wait_for(lambda: not any(map(is_alive, pids())), 10)


@pytest.mark.usefixtures("either_kind_of_task")
def test_a_cancellation_leaves_no_cpu_held_and_no_process(tmp_path, once):
    def stalls(x):
        with (tmp_path / "pids").open("a") as file:
            print(os.getpid(), os.getppid(), file=file)
        time.sleep(60)

    once(lambda: len(pids()) == 4, lambda: signal.raise_signal(signal.SIGTERM))
    with pytest.raises(ray_de.Interrupted):
        run(stalls)
    assert_all_cpus_come_free()
    wait_for(lambda: not any(map(is_alive, pids())), 10)


def test_short_evaluations_share_tasks_and_a_crash_harms_none_of_its_companions(monkeypatch):
    started, start_tasks = set(), TaskPool._start_tasks
    monkeypatch.setattr(
        TaskPool, "_start_tasks", lambda pool: start_tasks(pool) or started.update(pool._running)
    )
    result = run(
        lambda x: os._exit(1) if current_evaluation().id == 1111 else x[0],
        algorithm="de",
        budget=2000,
    )
    assert (result.n_failed, result.evaluations["status"][1111].as_py()) == (1, "crash")
    assert len(started) < 1000


def test_asynchronous_workers_go_on_past_a_slow_evaluation_and_the_controller_adapts(tmp_path):
    def waits_for_the_others(x):
        if (id_ := current_evaluation().id) == 300:
            (tmp_path / "far").touch()
        while id_ == 3 and not (tmp_path / "far").exists():
            time.sleep(0.05)
        return sphere(x - 0.5)

    result = run(
        waits_for_the_others,
        algorithm=ray_de.algorithm("jade", population=10),
        islands=ray_de.Islands(2, every=3),
        workers=Workers(2, timeout=100, asynchronous=True),
        budget=401,
    )
    assert sorted(result.evaluations["id"].to_pylist()) == list(range(401))
    assert (result.n_failed, result.history["nfev"][-1].as_py()) == (0, 401)
    assert result.fun < 1e-4
    assert len(set(result.history["mu_f"].to_pylist())) > 10
    assert result.migrations.num_rows > 2


def test_an_asynchronous_run_resumes_without_paying_twice(tmp_path):
    def logged(x):
        with (tmp_path / "calls").open("a") as calls:
            print(current_evaluation().id, file=calls)
        time.sleep(0.01)
        return x[0]

    def interrupt(result):
        if result.nfev > 20:
            raise KeyboardInterrupt

    settings = {"workers": Workers(2, asynchronous=True), "budget": 80, "run_dir": "run"}
    with pytest.raises(ray_de.Interrupted):
        run(logged, callback=interrupt, **settings)
    stored = ray_de.load("run").evaluations.select(["id", "x", "value"]).to_pylist()
    Path("calls").unlink()
    rows = run(logged, **settings).evaluations.select(["id", "x", "value"]).to_pylist()
    assert sorted(row["id"] for row in rows) == list(range(80))
    assert all(
        row in rows and str(row["id"]) not in Path("calls").read_text().split() for row in stored
    )


def test_settings_that_leave_workers_idle_are_pointed_out():
    with pytest.warns(ray_de.RayDEWarning, match="idle 40%"):
        run(sphere, workers=Workers(5, cpus=0.1), budget=1)


def test_the_ode_example_recovers_its_rates():
    assert fit_ode.fit().x == pytest.approx(fit_ode.TRUTH, rel=0.1)
