import functools
import json
import os
import shutil
import signal
import subprocess
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import pytest

import ray_de
from ray_de import Islands
from ray_de.core.evaluations import Evaluations
from ray_de.runtime.group import GroupSetup, IslandGroup, ResumeState, StepRequest
from ray_de.store.journal import read_journal
from tests.runtime.shares import assert_every_searcher_had_turns
from tests.support import (
    SHARED_RAY,
    assert_same_run,
    config_of,
    descendants,
    finished,
    is_alive,
    running,
    script,
    sphere,
    wait_for,
)

STUDY = """
import json, sys, time
import ray_de
from ray_de.runtime import coordinator

def simulate(x, pause):
    evaluation = ray_de.current_evaluation()
    with open("calls", "a") as calls:
        print(evaluation.id, file=calls)
    time.sleep(pause)
    if x[0] > 4:
        raise ValueError("diverged")
    return ray_de.Outcome((x**2).sum(), [3 - x[1]], {"noise": evaluation.seed})

def study(pause=0.004, **settings):
    algorithms = [ray_de.algorithm(name, population=8) for name in ("l-shade", "jde", "l-srtde")]
    algorithms.append(ray_de.algorithm("auto", population=8, batch=2))
    islands = ray_de.Islands(4, every=2, emigrants="random", algorithms=algorithms)
    return ray_de.minimize(
        simulate, [(-5, 5)] * 3, args=(pause,), islands=islands, budget=500, seed=1, **settings
    )

if __name__ == "__main__":
    coordinator.CHECKPOINT_SECONDS, coordinator.CHECKPOINT_SHARE = 0.3, 1
    study(run_dir="run", **json.loads(sys.argv[1]))
"""


def calls():
    return (
        [int(line) for line in Path("calls").read_text().split()] if Path("calls").exists() else []
    )


def stored_ids():
    return set(ray_de.load("run").evaluations["id"].to_pylist())


@pytest.mark.parametrize(
    "places",
    [[{"backend": "local"}] * 5, [{"workers": 2}, {}, {"workers": 1}, {"backend": "local"}]],
    ids=["local", "ray"],
)
@pytest.mark.slow
def test_killed_at_any_moment_it_ends_as_an_unbroken_run(places):
    command, scope = script(STUDY), {"__name__": "study"}
    exec(STUDY, scope)
    unbroken = scope["study"](0, backend="local", record="evaluations")
    assert_every_searcher_had_turns(unbroken, ["population", "trust_region", "surrogate"])
    Path("calls").unlink()

    moments = np.sort(np.random.default_rng(1).integers(5, 420, len(places) - 1))
    safe = set()
    for moment, place in zip([*moments, None], places):
        before = len(calls())
        with running([*command, json.dumps(place)]) as driver:
            if moment is None:
                assert driver.wait() == 0
            else:
                due = max(moment, before + 5)
                wait_for(lambda due=due: len(calls()) >= due)
                family = descendants(driver.pid)
                driver.kill()
                wait_for(lambda family=family: not any(map(is_alive, family)), 30)
        assert not safe & set(calls()[before:])
        safe = stored_ids()
    assert_same_run(ray_de.load("run"), unbroken)
    if len(places) == 5:  # in-process, only the one evaluation under way is ever lost
        assert len(calls()) <= 500 + len(moments)


SMALL = ray_de.algorithm("l-shade", population=12)


def run(fun=sphere, space=((-5, 5),) * 2, **settings):
    defaults = {"algorithm": SMALL, "budget": 100, "seed": 1, "backend": "local", "run_dir": "run"}
    return ray_de.minimize(fun, space, **defaults | settings)


class Interruptible:
    __name__ = "sphere"

    def __init__(self, after=None):
        self.ids, self.after = [], after

    def __call__(self, x):
        if len(self.ids) == self.after:
            raise KeyboardInterrupt
        self.ids.append(ray_de.current_evaluation().id)
        return sphere(x)


def interrupted(after, **settings):
    with pytest.raises(ray_de.Interrupted, match="Repeat the call"):
        run(Interruptible(after), **settings)


@pytest.mark.parametrize("islands", [1, Islands(3, every=2)], ids=["one", "three"])
def test_extending_again_and_again_pays_only_for_what_is_new(islands):
    objective = Interruptible()
    for budget in (100, 100, 173, 300):
        result = run(objective, budget=budget, islands=islands)
    assert sorted(objective.ids) == list(range(300))
    counts = result.history["nfev"].to_pylist()
    assert counts == sorted(set(counts))
    assert {100, 173, 300} <= set(counts)
    assert_same_run(result, ray_de.load("run"))

    interrupted(40, islands=islands, run_dir="broken")
    interrupted(90, budget=173, islands=islands, run_dir="broken")
    assert_same_run(result, run(budget=300, islands=islands, run_dir="broken"))


def test_a_run_that_records_only_generations_resumes_from_its_checkpoint():
    noisy, settings = (
        ray_de.problem("cec2005/f4", 10),
        {"algorithm": "de", "budget": 2000, "space": None},
    )
    assert run(noisy, callback=lambda result: result.nfev > 700, **settings).nfev == 800
    assert_same_run(run(noisy, **settings), run(noisy, **settings | {"run_dir": None}))


def test_an_unseeded_run_resumes_with_the_seed_that_it_drew():
    interrupted(30, seed=None)
    result = run(seed=None)
    assert_same_run(result, run(seed=result.seed, run_dir="other"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seed was 1 and is now 2"),
        ({"space": [(-5, 5), (-5, 6)]}, "space.1.high was 5.0 and is now 6.0"),
        ({"algorithm": ray_de.algorithm("l-shade", population=13)}, "population was 12"),
        ({"islands": 2}, "islands.n"),
        ({"maximize": True}, "maximize"),
        ({"x0": [0, 0]}, "x0"),
        ({"constraints": sphere}, "constraints"),
        ({"budget": 99}, "cannot fall"),
    ],
)
def test_changed_settings_are_refused_by_name(change, message):
    first = run()
    with pytest.raises(ValueError, match=message):
        run(**change)
    assert_same_run(first, ray_de.load("run"))


def test_a_function_of_another_name_gets_a_warning():
    run()
    with pytest.warns(ray_de.RayDEWarning, match="objective.name has changed"):
        run(lambda x: sphere(x))


def test_other_arguments_get_a_warning():
    def shifted(x, centre):
        return sphere(x - centre)

    run(functools.partial(shifted, centre=[0, 0]))
    with pytest.warns(ray_de.RayDEWarning, match="objective.args has changed"):
        run(functools.partial(shifted, centre=[3, 3]))


def test_a_run_that_stopped_at_a_failure_goes_on_past_it():
    def unlicensed(x):
        return 1 / (ray_de.current_evaluation().id - 30)

    with pytest.raises(ZeroDivisionError):
        run(unlicensed, on_error="raise")
    result = run(unlicensed, on_error="raise")
    assert (result.nfev, result.n_failed) == (100, 1)


def test_a_stop_during_the_replay_keeps_the_best_ever():
    interrupted(90)
    before = ray_de.load("run")
    for result in (run(callback=lambda result: True), ray_de.load("run")):
        assert (result.nfev, result.fun) == (90, before.fun)


@pytest.mark.parametrize("seed", range(6))
def test_an_asynchronous_discrete_island_takes_up_its_journal(seed):
    config = config_of([ray_de.Integer(0, 6)] * 2, SMALL, 300, seed, asynchronous=True)
    setup = GroupSetup(config, objective=None, record=True, strict=False)
    rng = np.random.default_rng(seed)
    journal = []
    for dies_at in (24, None):
        group = IslandGroup(setup, range(1), ResumeState({}, tuple(journal)))
        under_way, told = [], {}
        while len(journal) != dies_at:
            request = StepRequest(np.inf, evaluations=told, wanted={0: 4 - len(under_way)})
            (reply,) = group.step(request)
            if reply.points:
                under_way += [reply.points.row(i) for i in range(len(reply.points.ids))]
            if reply.report.done:
                break
            ids, x = under_way.pop(rng.integers(len(under_way)))
            told = {0: Evaluations(ids, x, sphere(np.rint(x) - 2), 0.0, {})}
            journal.append(told[0])
    points = {tuple(config.space.array(each.x)[0]) for each in journal}
    assert len(points) == len(journal) == reply.report.nfev == 49


def test_a_torn_last_write_costs_that_evaluation():
    interrupted(30)
    journal = Path("run/journal.jsonl")
    journal.write_bytes(journal.read_bytes()[:-20])
    objective = Interruptible()
    with pytest.warns(ray_de.RayDEWarning, match="cut short"):
        result = run(objective)
    assert objective.ids == list(range(29, 100))
    assert_same_run(result, run(run_dir="other"))


def test_a_journal_from_another_machine_is_kept():
    interrupted(5)
    journal = Path("run/journal.jsonl")
    first, rest = journal.read_text().split("\n", 1)
    _, ids, _, seconds, notes = json.loads(first)
    journal.write_text(json.dumps([bytes(16).hex(), ids, [0.0], seconds, notes]) + "\n" + rest)
    with pytest.warns(ray_de.RayDEWarning, match="new course"):
        assert run().x.tolist() == [0, 0]


def can_mount():
    trial = ["unshare", "--mount", "mount", "-t", "tmpfs", "none", "/mnt"]
    return shutil.which("unshare") and subprocess.run(trial, capture_output=True).returncode == 0


@pytest.mark.skipif(not can_mount(), reason="needs root, to mount a small disk")
def test_a_full_disk_loses_nothing_and_says_so():
    source = """
        import subprocess, ray_de
        subprocess.check_call("mkdir disk; mount -t tmpfs -o size=200k none disk", shell=True)
        calls = []
        def sphere(x):
            calls.append(x)
            return (x**2).sum()
        try:
            settings = {"algorithm": "de", "budget": 3000, "seed": 1, "run_dir": "disk/run"}
            ray_de.minimize(sphere, [(-5, 5)] * 2, **settings)
        except OSError as error:
            print(error)
        subprocess.run("cp -r disk/run run", shell=True, check=True)
        print(len(calls))
    """
    message, count = finished(["unshare", "--mount", *script(source)]).stdout.splitlines()
    assert "No space left on device. What was stored is intact" in message
    objective, settings = Interruptible(), {"algorithm": "de", "budget": 3000}
    with warnings.catch_warnings(action="ignore"):  # of the line that the disk cut short
        result = run(objective, **settings)
    assert int(count) > 100
    assert objective.ids[0] >= int(count) - 1
    assert_same_run(result, run(run_dir="other", **settings))


@SHARED_RAY
@pytest.mark.parametrize("backend", ["local", "ray"])
def test_quick_evaluations_are_journalled_during_a_slow_one_which_ctrl_c_cuts_short(backend):
    def stalls(x):
        time.sleep(600 if ray_de.current_evaluation().id == 3 else 0)
        return x[0]

    def press_ctrl_c():
        wait_for(lambda: len(read_journal(Path("run/journal.jsonl"))[0]) == 3)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=press_ctrl_c, daemon=True).start()
    with pytest.raises(ray_de.Interrupted) as raised:
        run(stalls, backend=backend)
    assert stored_ids() == {0, 1, 2}
    assert raised.value.result.nfev == 3
    assert raised.value.result.fun == min(ray_de.load("run").evaluations["value"].to_pylist())


def test_after_a_signal_it_does_not_wait_for_ever_for_the_islands(monkeypatch):
    monkeypatch.setattr("ray_de.runtime.coordinator.HALT_SECONDS", 0.1)
    monkeypatch.setattr("ray_de.runtime.coordinator.LAST_CHECKPOINT_SECONDS", 0.1)
    waits = []

    def never_answers(scheduler):
        waits.append("began")
        time.sleep(20)
        waits.append("ended")

    def stop(result):
        monkeypatch.setattr("ray_de.runtime.schedulers.InProcess.save", never_answers)
        monkeypatch.setattr("ray_de.runtime.schedulers.InProcess.halt", never_answers)
        signal.raise_signal(signal.SIGTERM)

    with pytest.raises(ray_de.Interrupted) as interrupted:
        ray_de.minimize(lambda x: x[0], [(0, 1)], algorithm="de", callback=stop, run_dir="run")
    assert waits == ["began", "began"]
    assert ray_de.load("run").message == interrupted.value.result.message
