"""Islands that go on from what the driver kept, on the embedded Ray that these tests share."""

import itertools
import os
import signal
import time
from pathlib import Path

import pytest

import ray_de
from ray_de import Islands, Workers
from ray_de.core.failure import ClusterError
from ray_de.runtime.ray import island_actor
from ray_de.runtime.ray.calls import Lost, fetch
from ray_de.runtime.ray.island_actor import ActorHandle
from ray_de.store.journal import read_journal
from tests.runtime.shares import assert_every_searcher_had_turns
from tests.support import SHARED_RAY, assert_same_run, sphere, wait_for

pytestmark = SHARED_RAY

ALGORITHMS = [ray_de.algorithm(name, population=8) for name in ("jade", "sade", "de")]
SETTINGS = {"islands": Islands(3, every=2, algorithms=ALGORITHMS), "budget": 300, "seed": 2}


def is_dead(actor):
    try:
        fetch(actor.collect.remote())
    except Lost:
        return True
    return False


@pytest.fixture
def kill_before(monkeypatch):
    """Really kills an actor, just before the calls with these numbers or a method's first call."""
    import ray

    due = set()

    def arrange(*moments):
        due.update(moments)
        enqueue = ActorHandle.enqueue
        numbers = itertools.count(1)

        def killing(handle, method, *arguments):
            if reached := due & {next(numbers), method}:
                due.difference_update(reached)
                ray.kill(handle.actor)
                wait_for(lambda: is_dead(handle.actor))  # or the call could still begin
            enqueue(handle, method, *arguments)

        monkeypatch.setattr(ActorHandle, "enqueue", killing)

    yield arrange
    assert not due, "the run ended before these kills"


@pytest.mark.parametrize(
    ("fun", "space", "where"),
    [
        (ray_de.problem("cec2005/f4", 2), None, {}),
        (lambda x: sphere(x) if x[0] < 8 else 1 / 0, [ray_de.Integer(0, 9)] * 3, {}),
        (ray_de.problem("cec2005/f4", 2), None, {"workers": 2}),
    ],
    ids=["built in", "own", "workers"],
)
def test_a_lost_actor_changes_nothing(fun, space, where, kill_before):
    kill_before(7, "halt")
    lost = ray_de.minimize(fun, space, record="evaluations", **SETTINGS, **where)
    whole = ray_de.minimize(fun, space, record="evaluations", backend="local", **SETTINGS)
    assert_same_run(lost, whole)


@pytest.mark.parametrize("where", [{}, {"workers": 2}], ids=str)
def test_a_lost_actor_changes_nothing_for_auto(where, kill_before):
    problem = ray_de.problem("classic/rosenbrock", 2)
    settings = {"islands": Islands(2, every=2), "budget": 400, "seed": 2, "record": "evaluations"}
    settings["algorithm"] = ray_de.algorithm("auto", population=8, batch=2)
    whole = ray_de.minimize(problem, backend="local", **settings)
    assert_every_searcher_had_turns(whole)
    kill_before(25)
    assert_same_run(ray_de.minimize(problem, **where, **settings), whole)


def test_an_unstored_run_pays_for_no_finished_step_again(kill_before):
    log = Path("calls").absolute()

    def logged(x):
        with log.open("a") as file:
            print(ray_de.current_evaluation().id, file=file)
        return (x**2).sum()

    kill_before(7)  # between two steps, so no evaluation is under way
    lost = ray_de.minimize(logged, [(0, 1)], record="evaluations", **SETTINGS)
    whole = ray_de.minimize(sphere, [(0, 1)], record="evaluations", backend="local", **SETTINGS)
    assert_same_run(lost, whole)
    assert sorted(map(int, log.read_text().split())) == list(range(300))


def test_an_asynchronous_run_keeps_its_budget(kill_before):
    kill_before(9)
    workers = Workers(2, asynchronous=True)
    result = ray_de.minimize(ray_de.problem("classic/sphere", 2), workers=workers, **SETTINGS)
    assert sorted(result.evaluations["id"].to_pylist()) == list(range(300))


def test_what_was_journalled_is_not_paid_for_again():
    log = Path("calls").absolute()
    journal = Path("a/journal.jsonl").absolute()

    def all_are_journalled():
        return any(42 in entry.ids for entry in read_journal(journal)[0])

    def slow_and_deadly_once(x):
        id_ = ray_de.current_evaluation().id
        with log.open("a") as file:
            print(id_, file=file)
        if id_ == 43 and log.read_text().split().count("43") == 1:
            deadline = time.monotonic() + 60  # for the driver to collect the earlier ones
            while not all_are_journalled() and time.monotonic() < deadline:
                time.sleep(0.05)
            os.kill(os.getpid(), signal.SIGKILL)
        return sphere(x)

    settings = {"algorithm": ALGORITHMS[0], "budget": 80, "seed": 1, "record": "evaluations"}
    lost = ray_de.minimize(slow_and_deadly_once, [(0, 1)], backend="ray", run_dir="a", **settings)
    assert_same_run(lost, ray_de.minimize(sphere, [(0, 1)], **settings))
    assert sorted(map(int, log.read_text().split())) == sorted([*range(80), 43])


def test_an_objective_that_keeps_killing_its_actor_is_given_up(monkeypatch):
    monkeypatch.setattr(island_actor, "MAX_REBUILDS", 1)
    with pytest.raises(ClusterError, match=r"lost 2 times in a row.*set workers"):
        ray_de.minimize(lambda x: os._exit(1), [(0, 1)], backend="ray")
