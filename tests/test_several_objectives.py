import copy
import json
import math
import pickle
import signal
import subprocess
import sys
from pathlib import Path

import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.optimize import NonlinearConstraint

import ray_de
from ray_de import Choice, Integer, Islands, Outcome, Real, Workers
from ray_de.parts import Candidates, Searcher
from ray_de.store.front import default_reference
from tests.pareto import (
    NAMES,
    assert_front_of_its_evaluations,
    assert_same_front,
    brute_force_front,
    two_spheres,
    values,
)
from tests.support import SHARED_RAY, floats

BOX = [(-2, 3)] * 3
BEAM = {"depth": Real(1, 100, log=True), "ribs": Integer(0, 9), "alloy": Choice(["6061", 7075])}


def run(fun=two_spheres, space=BOX, **options):
    options = {"objectives": NAMES, "budget": 300, "seed": 1} | options
    return ray_de.minimize(fun, space, **options)


def beam(p):
    if p["ribs"] == 7:
        raise RuntimeError("mesh tangled")
    mass = p["depth"] + 2 * p["ribs"] + (p["alloy"] == 7075)
    stiffness = p["depth"] ** 0.5 * (1 + p["ribs"]) ** 0.3 * (1.1 if p["alloy"] == 7075 else 1)
    return Outcome(
        {"stiffness": stiffness, "mass": mass}, [3 - stiffness], {"ratio": stiffness / mass}
    )


def beam_run(**options):
    return run(beam, BEAM, objectives=["mass", "stiffness"], maximize=["stiffness"], **options)


def told(rows, violations=None, **options):
    """The result of an optimiser that is told these values, in order and a few at a time."""
    names = [f"f{k + 1}" for k in range(len(rows[0]))]
    algorithm = ray_de.algorithm("gde3", population=5)
    optimizer = ray_de.Optimizer(BOX, algorithm, len(rows), 1, objectives=names, **options)
    while not optimizer.done:
        batch = optimizer.ask()[:3]
        constraints = [() if violations is None else [violations[i]] for i in batch.ids]
        optimizer.tell(batch, [Outcome(rows[i], c) for i, c in zip(batch.ids, constraints)])
    return optimizer.result


@st.composite
def records(draw):
    count = draw(st.integers(2, 5))
    value = st.sampled_from([0, 1, 2, 3] * 4 + [math.nan, math.inf, -math.inf])
    rows = draw(st.lists(st.lists(value, min_size=count, max_size=count), min_size=1, max_size=40))
    violations = draw(st.lists(st.sampled_from([0, 0, 1, 2]), min_size=40, max_size=40))
    return rows, violations, draw(st.lists(st.booleans(), min_size=count, max_size=count))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(records())
def test_the_front_is_a_brute_force_filter_with_failures_and_ties(record):
    rows, violations, is_maximised = record
    names = [f"f{k + 1}" for k, each in enumerate(is_maximised) if each]
    result = told(rows, violations, maximize=names)
    expected = brute_force_front(np.where(is_maximised, -1, 1) * np.array(rows), violations)
    ids = result.front["id"].to_pylist()
    assert sorted(ids) == expected
    assert_array_equal(values(result.front, result.objectives).ravel(), np.array(rows)[ids].ravel())
    assert result.feasible == any(violations[i] == 0 for i in expected)
    assert (result.x is None) == (not expected)


def test_the_compromise_and_picks_follow_the_weights_and_the_senses():
    rows = [[0, -10], [1000, -6], [3000, -4], [4000, -1], [10_000, 0], [5000, -5]]
    result = told(rows, maximize="f2")
    assert_array_equal(values(result.front), rows[:5])
    assert_array_equal(result.fun, [4000, -1])
    assert_array_equal(result.pick().x, result.x)
    assert_array_equal(result.pick({"f1": 3, "f2": 1}).fun, [1000, -6])
    assert_array_equal(result.pick([3, 1]).x, result.front["x"][1].as_py())
    assert_array_equal(result.pick(weights={"f2": 1}).fun, [10_000, 0])


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"f3": 1}, "weights: unknown objective 'f3'"),
        ({"f1": 1, "f2": -1}, "at least 0"),
        ({}, "one must be above 0"),
        ([1], "a number for each of f1, f2"),
        ({"f1": math.nan}, "weights of 'f1' must be finite"),
    ],
)
def test_bad_weights_are_refused(weights, message):
    with pytest.raises((ValueError, TypeError), match=message):
        told([[0, 1]]).pick(weights)


def test_with_nothing_feasible_the_least_violating_points_are_flagged():
    result = told([[0, 0], [1, 5], [2, 2], [3, 3]], [7, 2, 2, 2])
    assert result.front.select(["id", "violation"]).to_pydict() == {
        "id": [1, 2],
        "violation": [2, 2],
    }
    assert (result.feasible, result.success, result.violation) == (False, False, 2)
    assert (
        "No point was feasible; the least violation is 2. The front has 2 points" in result.message
    )
    assert result.history["front_size"].to_pylist() == [0]


def test_without_any_values_the_front_is_empty():
    result = run(lambda x: (math.nan, 1), budget=30, on_error="continue", run_dir="run")
    for each in (result, ray_de.load("run")):
        assert (each.x, len(each.front), each.n_failed) == (None, 0, 30)
        assert np.isnan([*each.fun, each.hypervolume]).all()
        with pytest.raises(ValueError, match="the front is empty"):
            each.pick()


def test_mixed_variables_constraints_failures_and_extras_reach_the_front():
    result = beam_run(diagnostics=ray_de.Diagnostics(snapshots=5))
    assert result.front.column_names == ["id", *BEAM, "mass", "stiffness", "violation", "ratio"]
    assert result.n_failed > 0
    assert_front_of_its_evaluations(result, signs=[1, -1])
    assert {"mass", "stiffness"} <= set(result.snapshots.column_names)
    for x, fun in [(result.x, result.fun), result.pick({"mass": 1}), result.pick([0, 1])]:
        assert [beam(x).value[name] for name in result.objectives] == fun.tolist()
    assert result.pick([0, 1]).x["alloy"] == 7075
    assert json.loads(json.dumps(result.summary()))["objectives"] == ["mass", "stiffness"]
    assert pickle.loads(pickle.dumps(result)).pick([1, 2]).x == result.pick([1, 2]).x


@pytest.mark.parametrize("reference", [None, {"stiffness": 2, "mass": 150}])
def test_each_row_of_the_history_has_the_hypervolume_of_all_islands_so_far(reference):
    algorithm = ray_de.algorithm("gde3", population=30)
    islands = {"islands": Islands(2, every=2), "backend": "local"}
    result = beam_run(algorithm=algorithm, reference=reference, **islands)
    if reference:
        assert_array_equal(result.reference, [150, 2])
    points = values(result.evaluations, result.objectives)
    points[np.array(result.evaluations["violation"].to_pylist()) != 0] = np.nan
    for row in result.history.to_pylist():
        so_far = points[: row["nfev"]]
        so_far = so_far[~np.isnan(so_far[:, 0])]
        expected = moocore.hypervolume(so_far, ref=result.reference, maximise=[False, True])
        assert row["hypervolume"] == pytest.approx(expected)
        assert (row["best_mass"], row["best_stiffness"]) == (min(so_far[:, 0]), max(so_far[:, 1]))
    assert (row["hypervolume"], row["front_size"]) == (result.hypervolume, len(result.front))


def test_a_large_fronts_hypervolume_lags_but_never_falls_and_ends_exact():
    algorithm = ray_de.algorithm("gde3", population=10)
    result = run(lambda x: (x[0], -x[0]), algorithm=algorithm, budget=3000)
    volumes = np.array(result.history["hypervolume"])
    assert (np.diff(volumes) >= -1e-12).all()
    assert len(result.front) == 3000
    assert volumes[-1] == pytest.approx(moocore.hypervolume(values(result.front), result.reference))


def test_the_default_reference_is_a_range_beyond_the_worst_value_that_is_no_outlier():
    costs = np.column_stack([[*range(10), 10, 1e10], [-4] * 12, [0] * 12])
    assert default_reference(costs, costs[:0]) == pytest.approx([20, 0, 1])


@pytest.mark.parametrize("algorithm", ["auto", "gde3"])
def test_a_penalty_on_most_of_the_space_does_not_set_the_reference(algorithm):
    def penalised(x):
        return (1e10, 1e10) if x[2] > 0.2 else (x[0], 1 - x[0] + x[1])

    result = run(penalised, [(0, 1)] * 3, algorithm=algorithm, budget=400)
    assert (result.reference <= [2, 4]).all()


def test_a_lone_nan_is_a_failure_and_no_bug():
    assert run(lambda x: math.nan, budget=100).n_failed == 100  # a bug would stop the run

    optimizer = ray_de.Optimizer(BOX, objectives=NAMES, budget=50, seed=1)
    optimizer.tell(optimizer.ask()[:3], [(1, 4), math.nan, (2, 3)])
    assert optimizer.result.n_failed == 1
    assert values(optimizer.result.front).tolist() == [[1, 4], [2, 3]]


@pytest.mark.parametrize(("space", "name"), [(BOX, "x1"), ({"w": Real(0, 1, size=2)}, "w[1]")])
def test_an_objective_cannot_have_the_exported_column_of_a_variable(space, name):
    with pytest.raises(ValueError, match="is the name of a variable"):
        run(space=space, objectives=[name, "drag"])


def test_ordinary_points_beside_a_cluster_are_no_outliers():
    costs = np.array([*(1 + 1e-8 * np.arange(10)), 3, 7])[:, None]
    assert default_reference(costs, costs[:0]) == pytest.approx([13])


def test_feasible_points_that_nearly_coincide_take_their_margin_from_the_infeasible():
    feasible = np.array([[1, 5], [1 + 1e-8, 5 - 1e-8]])
    infeasible = np.column_stack([range(5), [0, 10, 20, 30, 1e9]])
    assert default_reference(feasible, infeasible) == pytest.approx([1 + 2, 5 + 20])


def test_auto_spreads_along_a_curved_equality():
    on_a_sphere = NonlinearConstraint(lambda x: x @ x, 1, 1)
    results = [
        run(lambda x: x[:2], [(-2, 2)] * 3, constraints=on_a_sphere, budget=1500, seed=seed)
        for seed in range(5)
    ]
    fronts = [values(result.front) for result in results]
    # The front is a quarter of the unit circle, so each objective has a range of 1.
    assert np.median([np.ptp(front, axis=0).min() for front in fronts]) > 0.5
    assert np.median([result.reference.min() for result in results]) > 0


@pytest.mark.parametrize("algorithm", ["auto", "gde3", "jade"])
def test_the_search_does_not_depend_on_scales_or_senses(algorithm):
    factors = floats(2.0**40, -(2.0**-30))  # powers of two, which no rounding tells from 1
    plain = run(algorithm=algorithm, budget=500)
    scaled = run(
        lambda x: factors * two_spheres(x), algorithm=algorithm, budget=500, maximize=["f2"]
    )
    assert plain.evaluations["x"].equals(scaled.evaluations["x"])
    assert_array_equal(plain.fun * factors, scaled.fun)


@pytest.mark.parametrize("count", [3, 8])
def test_auto_covers_a_concave_front_in_many_objectives(count):
    def on_a_sphere(x):
        direction = x[:count] + 1e-9
        return direction / np.linalg.norm(direction) * (1 + 10 * ((x[count:] - 0.3) ** 2).sum())

    names = [f"f{k}" for k in range(count)]
    front = values(
        run(on_a_sphere, [(0, 1)] * (count + 5), objectives=names, budget=3000).front, names
    )
    # A random point's radius is about 7, and within 1.2 for one in 3,000.
    near = front[np.linalg.norm(front, axis=1) < 1.2]
    assert len(near) > 100
    assert (near.max(axis=0) > 0.7).all()
    assert (near.min(axis=0) < 0.05).all()


def test_autos_subproblems_find_both_ends_in_few_evaluations():
    # The searchers beside DE get these ends of a 10-D problem, in 100 evaluations per variable.
    results = [run(space=[(-5, 5)] * 10, budget=1000, seed=seed) for seed in range(3)]
    assert np.median([values(each.front).min(axis=0).max() for each in results]) < 0.05
    assert {"trust-region", "surrogate", "population"} == set(
        results[0].evaluations["searcher"].to_pylist()
    )


@pytest.mark.parametrize(
    "fun",
    [
        two_spheres,
        lambda x: tuple(two_spheres(x).T),
        lambda x: two_spheres(x).tolist(),
        lambda x: dict(zip(NAMES[::-1], two_spheres(x).T[::-1])),
        lambda x: Outcome(two_spheres(x)),
    ],
)
@pytest.mark.parametrize("vectorized", [False, True])
def test_every_form_of_values_gives_the_same_run(fun, vectorized):
    options = {"algorithm": ray_de.algorithm("gde3", population=10), "budget": 52}  # then 2 points
    assert_same_front(run(fun, vectorized=vectorized, **options), run(**options))


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (1.0, "not one real number for each of f1, f2"),
        ((1, 2, 3), "not one real number for each of f1, f2"),
        ((1, None), "not one real number for each of f1, f2"),
        ("ab", "not one real number for each of f1, f2"),
        ({"f1": 1, "F2": 2}, r"values for \['f1', 'F2'\], not for \['f1', 'f2'\]"),
        (Outcome(residuals=[1, 2]), "residuals have no meaning with several objectives"),
    ],
)
def test_values_of_the_wrong_kind_stop_the_run_with_their_cause(returned, message):
    with pytest.raises(Exception, match=message):
        run(lambda x: returned)


def test_a_batchs_constraints_give_the_run_of_single_points():
    def constrained(x):
        return Outcome(two_spheres(x), np.asfortranarray(x[..., :1] * np.arange(1, 12) / 7 - 0.3))

    assert_same_front(
        run(constrained, algorithm="gde3", vectorized=True), run(constrained, algorithm="gde3")
    )


def test_a_transposed_batch_and_unnamed_objectives_are_explained():
    with pytest.raises(Exception, match=r"not an array of shape \(100, 2\)"):
        run(lambda x: two_spheres(x).T, vectorized=True, algorithm="gde3")
    with pytest.raises(Exception, match=r"name them in objectives=\[\.\.\.\]"):
        run(lambda x: (1, 2), objectives=None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objectives": "f1"}, "objectives must be a list of names"),
        ({"objectives": ["f1"]}, "for one objective, leave it out"),
        ({"objectives": ["f1", "f1"]}, "'f1' more than once"),
        ({"objectives": ["f1", "seconds"]}, "'seconds' is the name of a column"),
        ({"objectives": ["f1", "depth"], "space": BEAM}, "'depth' is the name of a variable"),
        ({"maximize": ["F2"]}, "maximize: unknown objective 'F2'. Did you mean 'f2'"),
        ({"maximize": [True, False]}, "maximize: objective must be text"),
        ({"objectives": None, "maximize": ["f2"]}, "names need objectives"),
        ({"objectives": None, "reference": [1]}, "reference is for the hypervolume"),
        ({"reference": {"f1": 1}}, "reference has no number for 'f2'"),
        ({"target": 0}, "target has no meaning"),
        ({"noisy": True}, "noisy=True cannot be used"),
        ({"islands": Islands(2, replace="random")}, "replace='random' has no meaning"),
        ({"algorithm": ray_de.algorithm("de", accept_ties=False)}, "unknown option 'accept_ties'"),
        ({"algorithm": ray_de.algorithm("auto", take_turns=True)}, "take_turns has no meaning"),
        (
            {"algorithm": ray_de.algorithm("auto", scouts="gauss-newton")},
            "needs a single objective",
        ),
    ],
)
def test_a_setting_without_meaning_is_refused_by_name(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        run(lambda x: pytest.fail("it was evaluated"), **options)


def test_a_single_objective_has_no_front():
    result = run(lambda x: x[0], objectives=None, budget=10)
    assert result.objectives is None
    with pytest.raises(ValueError, match="only if it is given objectives"):
        result.pick()


class Sampler(Searcher):
    def ask(self, count):
        return Candidates(self.context.box.sample(5, self.context.rng))

    def tell(self, evaluations, rows, tag):
        assert evaluations.costs.shape[1:] == ((2,) if self.takes_several_objectives else ())


class ParetoSampler(Sampler):
    takes_several_objectives = True


def test_a_users_searcher_gets_all_costs_or_scalarised_ones_or_is_refused():
    assert_front_of_its_evaluations(run(algorithm=ParetoSampler(), islands=2, backend="local"))
    result = run(algorithm=ray_de.algorithm("auto", scouts=[Sampler(), ParetoSampler()]))
    assert set(result.evaluations["searcher"].to_pylist()) == {
        "population",
        "Sampler",
        "ParetoSampler",
    }
    with pytest.raises(ValueError, match="Sampler cannot take several objectives"):
        run(algorithm=Sampler())


def test_ask_and_tell_gives_the_run_of_minimize_and_can_be_copied():
    optimizer = ray_de.Optimizer(BOX, budget=300, seed=1, objectives=NAMES)
    while not optimizer.done:
        optimizer = copy.copy(optimizer)
        batch = optimizer.ask()
        optimizer.tell(batch, two_spheres(batch.x))
    assert_same_front(optimizer.result, run(record="generations"))


def test_an_optimizer_takes_a_problems_objectives_and_constraints():
    problem = ray_de.problem("constrained/tnk")
    optimizer = ray_de.Optimizer(problem, "gde3", budget=300, seed=1)
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch, problem(batch.x))
    expected = ray_de.minimize(problem, algorithm="gde3", budget=300, seed=1)
    assert optimizer.result.front.equals(expected.front)


def test_auto_goes_on_from_an_earlier_front_without_paying_for_it():
    earlier = beam_run(budget=150)
    later = beam_run(budget=150, seed=2, x0=earlier, reference=earlier.reference)
    assert later.hypervolume >= earlier.hypervolume
    assert 0 < later.front["id"].null_count <= len(earlier.front)


def test_autos_de_seldom_pays_twice_for_a_design():
    table = beam_run(budget=2500).evaluations
    rows = [row for row in table.to_pylist() if row["searcher"] == "population"]
    assert len({tuple(row[name] for name in BEAM) for row in rows}) > 0.9 * len(rows)


def test_a_callback_sees_the_front_so_far_and_does_not_change_the_run():
    sizes = []
    watched = beam_run(callback=lambda result: sizes.append(len(result.front)))
    assert_same_front(watched, beam_run())
    assert sizes[0] < sizes[-1] == len(watched.front)


@pytest.mark.parametrize("record", ["evaluations", "generations"])
def test_a_stopped_run_loads_and_resumes_exactly(record):
    options = {"islands": Islands(2, every=3), "backend": "local", "record": record}
    stopped = beam_run(run_dir="run", callback=lambda result: result.nfev > 100, **options)
    assert stopped.nfev < 300
    assert_same_front(ray_de.load("run"), stopped)
    assert_same_front(beam_run(run_dir="run", **options), beam_run(**options))
    assert ray_de.load("run").hypervolume == beam_run(**options).hypervolume


KILLED = """
import os, signal, ray_de
from tests.test_several_objectives import BEAM, beam

def dying(p):
    if ray_de.current_evaluation().id == 150:
        os.kill(os.getpid(), signal.SIGKILL)
    return beam(p)

ray_de.runtime.coordinator.CHECKPOINT_SECONDS = {pause}
ray_de.minimize(dying, BEAM, objectives=["mass", "stiffness"], maximize=["stiffness"], budget=300,
                seed=1, run_dir="run")
"""


@pytest.mark.filterwarnings("ignore:This run was stored with other code")
@pytest.mark.parametrize("pause", [0, 1000])
@pytest.mark.slow
def test_a_killed_run_has_its_whole_front_and_pays_for_nothing_again(pause, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]), prepend=":")
    program = "import ray_de.runtime.coordinator" + KILLED.format(pause=pause)
    assert subprocess.run([sys.executable, "-c", program]).returncode == -signal.SIGKILL
    killed = ray_de.load("run")
    assert killed.nfev == 150
    assert_front_of_its_evaluations(killed, signs=[1, -1])
    assert killed.x == killed.pick().x

    calls = []
    options = {"objectives": ["mass", "stiffness"], "maximize": ["stiffness"], "run_dir": "run"}
    resumed = run(lambda p: calls.append(p) or beam(p), BEAM, **options)
    assert len(calls) == 150
    assert_same_front(resumed, beam_run())


@SHARED_RAY
def test_islands_and_workers_on_ray_give_the_local_result():
    options = {"algorithm": ray_de.algorithm("auto", batch=2), "islands": Islands(2, every=3)}
    local = beam_run(backend="local", **options)
    assert_same_front(beam_run(**options), local)
    assert_same_front(beam_run(workers=2, **options), local)


@SHARED_RAY
def test_asynchronous_workers_with_crashes_give_the_front_of_their_evaluations():
    def crashing(x):
        import os

        if ray_de.current_evaluation().id in (0, 17):
            os._exit(3)
        return float(x[0] ** 2 + x[1] ** 2), float((x[0] - 1) ** 2 + x[1] ** 2)

    result = run(crashing, workers=Workers(2, asynchronous=True), budget=120, run_dir="run")
    assert (result.nfev, result.n_failed) == (120, 2)
    assert_front_of_its_evaluations(result)
    assert_same_front(ray_de.load("run"), result)
