"""Telling an objective that is broken from one that fails on most of its space."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import ray_de
from ray_de import Command, Islands, current_evaluation
from tests.support import SHARED_RAY, assert_same_run, sphere

BOX = [(0, 1)] * 2


def run(fun, **settings):
    return ray_de.minimize(fun, BOX, **{"budget": 1000, "seed": 1, "backend": "local"} | settings)


def in_a_tenth(outside):
    return lambda x: sphere(x - 0.2) if x.max() < 0.1**0.5 else outside()


@pytest.mark.parametrize("islands", [1, 5])
@pytest.mark.parametrize(
    "outside",
    [lambda: 1 / 0, lambda: {}["drag"], lambda: None, lambda: None.drag, lambda: float("****")],
    ids=["arithmetic", "key", "None", "attribute of None", "value"],
)
def test_failing_on_nine_tenths_is_searched_as_if_it_were_nan(outside, islands):
    for seed in range(3):
        raising, nan = (
            run(in_a_tenth(each), seed=seed, islands=islands, algorithm=algorithm, budget=500)
            for algorithm in [ray_de.algorithm("de", population=5)]
            for each in (outside, lambda: np.nan)
        )
        assert raising.history.equals(nan.history)
        assert (raising.nfev, raising.n_failed, raising.fun) == (500, nan.n_failed, nan.fun)


def counted(fun):
    calls = []
    return calls, lambda x: calls.append(x) or fun(x)


@pytest.mark.parametrize("islands", [1, 40])
@pytest.mark.parametrize(
    ("fun", "error", "most_calls"),
    [
        (lambda x: spehre(x), NameError, 50),  # noqa: F821
        (lambda x: np.sqr(x), AttributeError, 50),
        (lambda x: __import__("no_such_package"), ImportError, 50),
        (lambda x: x[2], IndexError, 250),
        (lambda x: x + np.ones(3), ValueError, 250),
        (lambda x: None, TypeError, 250),
    ],
)
def test_a_typo_stops_the_run_early_with_its_own_error(fun, error, most_calls, islands):
    calls, objective = counted(fun)
    with pytest.raises(error) as raised:
        run(objective, budget=100_000, islands=islands)
    assert 5 <= len(calls) <= most_calls
    assert f"all {len(calls)} of its evaluations failed" in raised.value.__notes__[-1]


def test_a_possible_mistake_is_named_long_before_it_stops_the_run():
    calls, objective = counted(lambda x: x[2])
    calls_by_warning = []
    with warnings.catch_warnings(action="always"):
        warnings.showwarning = lambda text, *_: calls_by_warning.append((str(text), len(calls)))
        with pytest.raises(IndexError):
            run(
                objective, algorithm=ray_de.algorithm("de", population=10), callback=lambda _: False
            )
    [(text, count)] = calls_by_warning
    assert "20 have failed, most often with: IndexError" in text
    assert (count, len(calls)) == (20, 200)


def test_a_wrong_signature_is_a_typo():
    with pytest.raises(TypeError, match="missing 1 required") as raised:
        run(lambda x, data: 0)
    assert "all 12 of" in raised.value.__notes__[-1]  # the first population: 0.4 √1000


def test_a_budget_that_ends_without_a_value_gives_the_error_too():
    with pytest.raises(IndexError):
        run(lambda x: x[2], budget=3)


def test_known_start_points_do_not_hide_a_typo():
    with pytest.raises(IndexError):
        run(lambda x: x[2], x0=run(sphere, budget=20, record="evaluations"))


def test_a_run_that_is_told_to_continue_finds_a_needle():
    def late(x):
        return sphere(x) if current_evaluation().id >= 900 else 1 / 0

    result = run(late, on_error="continue")
    assert (result.nfev, result.n_failed, result.success) == (1000, 900, True)


def test_a_typo_that_comes_with_a_resume_stops_it_and_loses_nothing():
    run(sphere, budget=100, run_dir="run")
    with pytest.warns(ray_de.RayDEWarning), pytest.raises(NameError):
        run(lambda x: spehre(x), run_dir="run")  # noqa: F821
    stopped = ray_de.load("run")
    assert 100 < stopped.nfev < 120
    assert run(sphere, run_dir="run").n_failed == stopped.nfev - 100


def test_a_start_that_never_worked_is_kept_and_the_mended_call_starts_afresh():
    for attempt in (1, 2):
        with pytest.raises(IndexError):
            run(lambda x: x[2], run_dir="run", seed=attempt)
        assert ray_de.load("run").stop == "error"
    mended = run(sphere, run_dir="run", algorithm="jade", islands=Islands(2))
    assert_same_run(mended, run(sphere, run_dir="other", algorithm="jade", islands=Islands(2)))
    for attempt in (1, 2):
        kept = ray_de.load(f"run/failed-starts/{attempt}")
        assert (kept.seed, kept.n_failed) == (attempt, kept.evaluations.num_rows)
        assert kept.n_failed >= 200
        assert "IndexError" in kept.evaluations["cause"][0].as_py()


def test_a_move_that_was_cut_short_is_completed():
    with pytest.raises(IndexError):
        run(lambda x: x[2], run_dir="run")
    Path("run/failed-starts/1").mkdir(parents=True)
    Path("run/status.json").replace("run/failed-starts/1/status.json")
    assert run(sphere, run_dir="run").n_failed == 0
    assert ray_de.load("run/failed-starts/1").n_failed >= 200


@SHARED_RAY
def test_a_command_that_never_works_keeps_its_logs():
    command = Command(["sh", "-c", "echo no licence >&2; exit 1"])
    with pytest.raises(RuntimeError, match="no licence"):
        run(command, budget=6, run_dir="run", backend="ray")
    assert Path("run/outputs/failed/0/stderr.txt").read_text() == "no licence\n"
    assert ray_de.load("run").evaluations.num_rows == 6


def test_a_resume_says_that_stored_failures_are_not_made_again():
    calls, objective = counted(lambda x: np.nan)
    run(objective, budget=4, run_dir="run")
    with pytest.warns(ray_de.RayDEWarning, match="No evaluation in this folder gave a value"):
        run(objective, budget=4, run_dir="run")
    assert len(calls) == 4
