"""The compiled loop gives the bits of the ordinary path, whatever the objective does."""

import copy
import math
import shutil
import signal
from collections import namedtuple

import numba
import numpy as np
import pytest

import ray_de
from ray_de.core import stand_ins
from ray_de.de import generations
from ray_de.de.operators.mutation import Differential
from ray_de.runtime import compiled, compiled_path
from tests.support import assert_same_run, sphere

# Compiling a recipe takes seconds, so one process runs all of these.
pytestmark = pytest.mark.xdist_group("compiled")

BOX = [(-5, 4)] * 4
COMPILED = {"de", "agde", "gade", "mrl-de", "jade", "rcr-jade", "jde", "shade", "l-shade", "jso"}
COMPILED |= {"derl", "tde", "arrde"}


@pytest.fixture
def both_ways(monkeypatch):
    """Makes a run on each path, checks that they are the same, and returns the compiled one."""

    def run(fun, space=BOX, name="l-shade", options=(), before=lambda: None, **settings):
        algorithm = ray_de.algorithm(name, **{"population": 20, **dict(options)})
        settings = {"budget": 1501, "seed": 1, "record": "generations"} | settings
        counts, results = [], []

        def counting(*arguments):
            done = loop(*arguments)
            counts.append(sum(done.sizes))
            return done

        loop = generations.run
        monkeypatch.setattr(generations, "run", counting)
        monkeypatch.setattr(compiled_path, "MAX_SECONDS", math.inf)
        for threshold in (math.inf, 0):
            monkeypatch.setattr(compiled_path, "MIN_GENERATIONS", threshold)
            before()
            result = ray_de.minimize(fun, space, algorithm=algorithm, **settings)
            results.append(copy.copy(result))  # with its tables, before its folder goes
        assert sum(counts) > 50
        assert_same_run(*results)
        return results[1]

    return run


def test_these_recipes_are_compiled():
    recipes = {name: ray_de.algorithm(name).recipe for name in ray_de.algorithms()[1:]}
    assert {name for name, recipe in recipes.items() if generations.supports(recipe)} == COMPILED


def test_a_subclass_of_a_compilable_part_stays_in_python():
    class Mine(Differential):
        pass

    assert not generations.supports(ray_de.algorithm("de", mutation=Mine("rand", None, 1)).recipe)


@pytest.mark.slow
@pytest.mark.parametrize("updating", ["deferred", "immediate"])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in sorted(COMPILED)),
        ("de", {"mutation": "best/2", "crossover": "exp", "repair": "bounce-back"}),
        ("de", {"mutation": "current-to-best/1", "repair": "reflect", "accept_ties": False}),
        ("de", {"mutation": "rand-to-best/1", "control": "generation-dither"}),
    ],
)
def test_each_recipe_on_a_noisy_built_in_problem(both_ways, name, options, updating):
    both_ways(ray_de.problem("cec2005/f4", 7), None, name, options | {"updating": updating})


@pytest.mark.slow
def test_arrde_leaves_the_loop_for_its_restarts_and_comes_back(both_ways):
    result = both_ways(ray_de.problem("classic/rastrigin", 2), None, "arrde", budget=8000)
    assert set(result.history["phase"].to_pylist()) == {0, 1, 2}


@pytest.mark.parametrize("updating", ["deferred", "immediate"])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"vectorized": True},
        {"target": 0.01},
        {"maximize": True},
        {"islands": ray_de.Islands(3, every=4), "backend": "local"},
    ],
)
def test_settings(both_ways, settings, updating):
    both_ways(sphere, options={"updating": updating}, **settings)


def test_an_extended_run(both_ways):
    def first_part():
        shutil.rmtree("run", ignore_errors=True)
        algorithm = ray_de.algorithm("l-shade", population=20)
        ray_de.minimize(sphere, BOX, algorithm=algorithm, budget=777, **settings)

    settings = {"seed": 1, "record": "generations", "run_dir": "run"}
    both_ways(sphere, before=first_part, **settings)


def flaky(x):
    """It needs its id, so its failures also show that each call has the right one."""
    match ray_de.current_evaluation().id % 211:
        case 0:
            raise RuntimeError("no licence")
        case 70:
            return math.nan
        case 140:
            return int(sphere(x))
    return sphere(x)


def flaky_batch(x):
    if (x[:, 0] * 1e6 % 1 < 0.003).any():
        raise RuntimeError("no licence")
    return np.where(x[:, 1] * 1e6 % 1 < 0.003, np.nan, sphere(x)).tolist()


@pytest.mark.parametrize("updating", ["deferred", "immediate"])
@pytest.mark.parametrize(("fun", "vectorized"), [(flaky, False), (flaky_batch, True)])
def test_a_failure_costs_one_evaluation_and_no_call_is_made_again(
    both_ways, fun, vectorized, updating
):
    calls = []

    def counted(x):
        calls[-1] += 1
        return fun(x)

    result = both_ways(
        counted,
        options={"updating": updating},
        vectorized=vectorized,
        before=lambda: calls.append(0),
    )
    assert result.n_failed > 0
    assert calls[0] == calls[1]


def test_constraints_and_extras_that_come_late_are_heeded(both_ways):
    def late(p):
        value = p["a"] ** 2 + p["b"] ** 2 + p["n"]
        return ray_de.Outcome(value, [0.1 - p["a"]], {"k": 1}) if value < 0.05 else value

    result = both_ways(late, {"a": (-50, 50), "b": (-50, 50), "n": ray_de.Integer(0, 99)})
    assert result.fun >= 0.01


def test_a_numba_function_is_called_from_compiled_code_and_may_raise(both_ways):
    @numba.njit
    def shifted(x, shift):
        if x[0] * 1e6 % 1 < 0.002:
            raise ValueError("unlucky")
        x -= shift  # its own copy
        return (x * x).sum()

    result = both_ways(shifted, args=(1.0,))
    np.testing.assert_allclose(result.x, 1, atol=0.05)


@pytest.mark.parametrize("how", ["raise", "signal"])
def test_ctrl_c_keeps_every_evaluation(monkeypatch, how):
    monkeypatch.setattr(compiled_path, "MIN_GENERATIONS", 0)
    monkeypatch.setattr(compiled_path, "MAX_SECONDS", math.inf)
    values = []

    def objective(x):
        if len(values) == 507:
            if how == "raise":
                raise KeyboardInterrupt
            signal.raise_signal(signal.SIGINT)
        values.append(sphere(x))
        return values[-1]

    with pytest.raises(ray_de.Interrupted) as caught:
        ray_de.minimize(objective, BOX, algorithm="l-shade", budget=10**8, seed=1)
    assert (caught.value.result.nfev, caught.value.result.fun) == (len(values), min(values))


def test_an_objective_is_cheap_by_either_of_its_last_two_batches():
    path = compiled_path.CompiledPath(None, first_evaluations=100)
    verdicts = []
    for count, seconds in [(99, 0.001), (1, 0.0001), (1, 0.01), (1, 0.01), (100, 0.01)]:
        path.note(count, seconds)
        verdicts.append(path._is_cheap)
    assert verdicts == [False, True, True, False, True]


def test_a_users_tuple_keeps_a_field_that_is_named_like_a_parts_method():
    stand_ins.register()
    beam = namedtuple("Beam", "size report")(2.0, 3.0)
    assert numba.njit(lambda each: each.size * each.report)(beam) == 6


def test_a_numba_that_cannot_compile_the_loop_gives_a_warning_and_the_same_result(monkeypatch):
    def missing(recipe):
        raise ImportError("cannot import name 'infer_global'")

    settings = {"algorithm": "jade", "budget": 60_000, "seed": 1}
    problem = ray_de.problem("classic/sphere", 3)
    expected = ray_de.minimize(problem, record="evaluations", **settings)
    monkeypatch.setattr(generations, "_prepared", missing)
    monkeypatch.setattr(compiled_path, "MAX_SECONDS", math.inf)
    compiled._warn_of_no_loop.cache_clear()
    with pytest.warns(ray_de.RayDEWarning, match="cannot compile Ray-DE's loop"):
        assert ray_de.minimize(problem, **settings).history.equals(expected.history)
