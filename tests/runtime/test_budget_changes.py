"""Extending a run's budget, lowering it, and stopping short of it."""

import contextlib
import functools
import time

import numpy as np
import pytest

import ray_de
from ray_de import Integer, Islands, Workers, current_evaluation
from ray_de.runtime import coordinator
from tests.support import SHARED_RAY

pytestmark = pytest.mark.filterwarnings("ignore:The journal's points differ")
BOX = [(-5, 5)] * 3


def separable(x):
    return float(((x - 1.234) ** 2).sum() + np.sin(9 * x).sum())


def valley(x):
    return float((100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum())


@pytest.mark.parametrize("fun", [separable, valley])
@pytest.mark.parametrize("batch", [None, 4])
def test_extensions_do_not_pay_for_known_points(fun, batch):
    repeats = []
    for seed in range(3):
        settings = {"algorithm": ray_de.algorithm("auto", batch=batch), "seed": seed}
        known, count = set(), 0
        for budget in (21, 23, 60, 150, 250):
            paid = []
            objective = functools.wraps(fun)(lambda x, paid=paid: paid.append(tuple(x)) or fun(x))
            ray_de.minimize(objective, BOX, budget=budget, run_dir=f"run{seed}", **settings)
            count += len(known.intersection(paid))
            known.update(paid)
        repeats.append(count)
    # In any run, a population of four now and then makes the same trial twice.
    assert np.median(repeats) <= 2


class Interrupts:
    """An objective that is interrupted once, after so many calls."""

    __name__ = "valley"

    def __init__(self, after=None):
        self.ids = []
        self.after = after

    def __call__(self, x):
        if len(self.ids) == self.after:
            self.after = None
            raise KeyboardInterrupt
        self.ids.append(current_evaluation().id)
        return valley(x)


def run(objective, budget, space=BOX, **settings):
    defaults = {"seed": 1, "backend": "local", "run_dir": "run"}
    with contextlib.suppress(ray_de.Interrupted):
        return ray_de.minimize(objective, space, budget=budget, **defaults | settings)


@pytest.fixture(params=["journal", "checkpoints"])
def stored_in(request, monkeypatch):
    if request.param == "checkpoints":  # after every evaluation, and so inside generations
        monkeypatch.setattr(coordinator, "CHECKPOINT_SECONDS", 0)
        monkeypatch.setattr(coordinator, "CHECKPOINT_SHARE", np.inf)
        monkeypatch.setattr("ray_de.runtime.schedulers.STEP_SECONDS", 0)


@pytest.mark.usefixtures("stored_in")
@pytest.mark.parametrize(
    "settings",
    [{}, {"islands": Islands(3, every=2)}, {"algorithm": "jade", "space": [Integer(-9, 9)] * 3}],
    ids=["auto", "islands", "discrete"],
)
@pytest.mark.parametrize(("first", "lowered"), [(None, 37), (None, 50), (20, 37), (20, 50)])
def test_a_mistyped_budget_can_be_lowered_to_what_is_spent(first, lowered, settings):
    objective = Interrupts(after=37)
    if first:
        run(objective, first, **settings)
    run(objective, 400_000, **settings)
    before = ray_de.load("run").evaluations.select(["id", "x", "value"]).to_pylist()
    with pytest.raises(ValueError, match="cannot fall to 36, since 37 evaluations"):
        run(objective, 36, **settings)

    for budget in (lowered, lowered, 61):
        result = run(objective, budget, **settings)
        assert (result.stop, result.nfev) == ("budget", budget)
        assert len(set(objective.ids)) == len(objective.ids) == budget
        assert result.history["nfev"][-1].as_py() == result.evaluations.num_rows == budget
    after = result.evaluations.select(["id", "x", "value"]).to_pylist()
    assert all(row in after for row in before)


@pytest.mark.usefixtures("stored_in")
def test_an_extension_that_has_spent_nothing_can_be_taken_back():
    objective = Interrupts(after=20)
    finished = run(objective, 20)
    run(objective, 400_000)
    result = run(objective, 20)
    assert (result.stop, result.nfev, result.fun) == ("budget", 20, finished.fun)
    assert len(objective.ids) == 20


@SHARED_RAY
def test_an_asynchronous_runs_budget_can_be_lowered():
    settings = {"workers": Workers(2, asynchronous=True), "backend": "ray"}
    stopped = run(lambda x: x @ x, 400_000, callback=lambda result: result.nfev > 0, **settings)
    budget = max(stopped.evaluations["id"].to_pylist()) + 20
    result = run(lambda x: x @ x, budget, **settings)
    assert sorted(result.evaluations["id"].to_pylist()) == list(range(budget))


@SHARED_RAY
def test_a_time_limit_stops_islands_with_random_emigrants_and_workers():
    islands = Islands(2, emigrants="random")
    settings = {"islands": islands, "workers": 2, "backend": "ray", "algorithm": "de"}
    result = run(lambda x: time.sleep(0.01) or x[0], 400_000, max_time=4, **settings)
    assert result.stop == "time"
