import inspect
import itertools
import math
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

import ray_de
from ray_de import differential_evolution
from ray_de.scipy_api.arguments import STRATEGIES
from tests.support import SHARED_RAY

BOX = [(-4, 4)] * 2
SHORT = {"popsize": 4, "maxiter": 6, "tol": 0, "polish": False, "rng": 1}  # 7 generations of 8


def bowl(x):
    """Its minimum is 5, at (1, -2). It takes one point, or a column for each of several."""
    return 5 + (x[0] - 1) ** 2 + (x[1] + 2) ** 2


class Recorded:
    """An objective that keeps its points, and raises at one call if told to."""

    def __init__(self, func=bowl, fails_at=None):
        self.func = func
        self.fails_at = fails_at
        self.points = []

    def __call__(self, x):
        if len(self.points) == self.fails_at:
            raise ZeroDivisionError("mine")
        self.points.append(x.copy())
        return self.func(x)


def short(func=bowl, bounds=BOX, **changes):
    return differential_evolution(func, bounds, **SHORT | changes)


def assert_same(one, other):
    assert_equal(dict(one), dict(other))


def test_the_signature_begins_with_scipys():
    ours, theirs = (
        [(p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()]
        for function in (differential_evolution, optimize.differential_evolution)
    )
    assert ours[: len(theirs)] == theirs


def test_scipy_loads_only_on_first_use():
    code = "import sys, ray_de; ray_de.minimize; assert 'scipy.optimize' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"maxiter": 0},
        {"popsize": 1},
        {"popsize": 5, "init": "sobol"},
        {"init": "halton"},
        {"init": np.linspace(-9, 9, 14).reshape(7, 2)},
        {"bounds": [(-4, 4), (3, 3), (0, 1)]},
        {"bounds": Bounds([-4, -4], 4), "mutation": 0.6},
        {"vectorized": True, "updating": "deferred"},
        {"workers": map, "updating": "deferred"},
        {"callback": lambda x, convergence: True},
        {"atol": 1e9},
        {"constraints": Bounds(-9, 9)},
    ],
    ids=lambda settings: "-".join(settings),
)
def test_the_counts_and_the_outcome_are_scipys(settings):
    call = {"func": bowl, "bounds": BOX, **SHORT, **settings}
    ours, theirs = differential_evolution(**call), optimize.differential_evolution(**call)
    assert isinstance(ours, OptimizeResult)
    assert {key: np.shape(ours[key]) for key in ours} == {k: np.shape(theirs[k]) for k in theirs}
    for key in ("nfev", "nit", "success", "message"):
        assert ours[key] == theirs[key]
    assert_array_equal(ours.population_energies, list(map(bowl, ours.population)))
    assert_array_equal(ours.x, ours.population[0])
    assert ours.fun == ours.population_energies.min() == bowl(ours.x)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_strategys_trials_follow_its_formula(strategy):
    formula = {
        "best1": lambda own, a, b, *_: 1 + (a - b) / 2,
        "best2": lambda own, a, b, c, d, _: 1 + (a - b + c - d) / 2,
        "rand1": lambda own, a, b, c, *_: a + (b - c) / 2,
        "rand2": lambda own, a, b, c, d, e: a + (b - c + d - e) / 2,
        "currenttobest1": lambda own, a, b, *_: own + (1 - own + a - b) / 2,
        "randtobest1": lambda own, a, b, c, *_: a + (1 - a + b - c) / 2,
    }[strategy[:-3]]
    members = [10**k for k in range(6)]  # the best is 1
    func = Recorded(lambda x: abs(x[0]))
    settings = {"mutation": 0.5, "updating": "deferred", "maxiter": 1}
    short(func, [(-1e6, 1e6)], strategy=strategy, init=np.c_[members], **settings)
    for own, (trial,) in zip(members, func.points[6:], strict=True):
        others = itertools.permutations(set(members) - {own})
        assert trial in {formula(own, *parents) for parents in others}


def test_it_is_the_run_of_minimize_with_the_documented_options():
    options = {"mutation": "best/1", "control": "generation-dither", "updating": "immediate"}
    algorithm = ray_de.algorithm("de", population=8, start="latin", **options)
    assert_array_equal(
        short().x, ray_de.minimize(bowl, BOX, algorithm=algorithm, budget=56, seed=1).x
    )


@pytest.mark.parametrize(("tol", "atol"), [(0.01, 0), (0, 1e-3), (1e-5, 1e-4)])
def test_it_stops_at_the_first_generation_that_meets_the_tolerance(tol, atol):
    seen = []

    def callback(intermediate_result):
        values = intermediate_result.population_energies
        seen.append(values.std() <= atol + tol * values.mean())
        assert intermediate_result.nit == len(seen)
        assert_allclose(intermediate_result.convergence, tol * values.mean() / values.std())

    settings = {"tol": tol, "atol": atol, "rng": 1}
    result = differential_evolution(bowl, BOX, callback=callback, **settings)
    assert result.success
    assert seen == [False] * (result.nit - 1) + [True]
    assert_same(result, differential_evolution(bowl, BOX, **settings))


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_a_value_that_is_not_finite_ranks_last_and_keeps_it_from_converging(bad):
    result = short(lambda x: bad if x[0] > 0 else bowl(x))
    assert result.x[0] <= 0
    assert result.fun == bowl(result.x)
    result = short(lambda x: bad, tol=1e9, polish=True)
    assert (result.fun, result.nit, result.nfev, result.success) == (math.inf, 6, 56, False)


def test_a_callback_can_stop_it_and_the_polish_still_follows(capsys):
    def callback(x, convergence):
        x[:] = 99  # its own copy
        raise StopIteration

    func = Recorded()
    result = short(func, callback=callback, polish=True, disp=True)
    assert (result.nit, result.success, result.nfev) == (1, False, len(func.points))
    assert_allclose([result.x, result.population[0]], [[1, -2]] * 2, atol=1e-5)
    assert_allclose(result.jac, 0, atol=1e-4)
    best = min(map(bowl, func.points[:16]))
    assert capsys.readouterr().out == f"differential_evolution step 1: f(x)= {best}\n"


@pytest.mark.parametrize(
    ("found", "is_taken"),
    [({}, True), ({"fun": 1e9}, False), ({"success": False}, False), ({"x": [9, 0]}, False)],
)
def test_a_polish_counts_only_if_it_is_lower_successful_and_inside(found, is_taken):
    def polish(func, x0, bounds, constraints):
        assert func(x0) == bowl(x0) + 7
        assert func(x0, 8) == bowl(x0) + 8
        return OptimizeResult({"x": np.zeros(2), "fun": 0, "success": True, "nfev": 2} | found)

    result = short(lambda x, offset: bowl(x) + offset, args=(7,), polish=polish)
    assert (result.fun == 0, "jac" in result, result.nfev) == (is_taken, is_taken, 58)


@pytest.mark.parametrize(
    "settings", [{}, {"vectorized": True}, {"workers": map}], ids=["plain", "vectorized", "map"]
)
def test_the_objectives_exception_ends_it_at_once(settings):
    calls = []

    def func(x):
        calls.append(x)
        return bowl(x) if len(calls) < 3 else 1 / 0

    with pytest.raises(ZeroDivisionError) as raised:
        short(func, updating="deferred", **settings)
    assert len(calls) == 3
    assert raised.value.__context__ is None
    assert not hasattr(raised.value, "__notes__")


def test_x0_and_init_are_the_first_points():
    func = Recorded()
    init = [[0, 0], [9, 1.4], [-9, 1.6], [1, 9], [2, 2]]
    short(func, init=init, x0=[0.5, 2.9], integrality=[False, True])
    assert_array_equal(func.points[:5], [[0.5, 3], [4, 1], [-4, 2], [1, 4], [2, 2]])


def test_integers_stay_whole_and_inside_their_bounds_also_in_the_polish():
    func = Recorded()
    result = differential_evolution(func, [(1.2, 4.9), (-4, 4)], integrality=[1, 0], rng=1)
    assert {x[0] for x in func.points} == {2, 3, 4}
    assert_allclose(result.x, [2, -2], atol=1e-5)


def test_a_small_space_of_integers_is_evaluated_once():
    result = differential_evolution(bowl, [(0, 1)] * 2, integrality=True, rng=1)
    assert (result.x.tolist(), result.nfev, result.success) == ([1, 0], 4, True)
    assert_array_equal(result.population_energies, list(map(bowl, result.population)))


@pytest.mark.filterwarnings("ignore:delta_grad")
@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint([0, 1], 0, np.inf),
        Bounds([-9, 0], 9),
        NonlinearConstraint(lambda x: x[1], 0, np.inf),
        NonlinearConstraint(lambda x: math.nan if x[1] < -1 else x[1], 0, 9),
        {"type": "ineq", "fun": lambda x, least: x[1] - least, "args": (0,)},
    ],
    ids=["linear", "bounds", "nonlinear", "nan", "dict"],
)
def test_the_evolution_calls_the_objective_only_at_feasible_points(constraint):
    func = Recorded()
    result = short(func, constraints=constraint)
    assert result.nfev == len(func.points)
    assert min(x[1] for x in func.points) >= 0
    assert result.maxcv == result.constr_violation == 0
    polished = short(constraints=[constraint], polish=True)
    assert_allclose(polished.x, [1, 0], atol=1e-3)


def test_without_a_feasible_point_it_gives_the_violations(caplog):
    beyond = NonlinearConstraint(lambda x: [x[0], x[1]], [5, -9], np.inf)
    result = short(Recorded(fails_at=0), constraints=[Bounds(-9, 9), beyond])
    assert (result.fun, result.nfev, result.success) == (math.inf, 0, False)
    assert result.x[0] == result.population[:, 0].max()
    assert_equal(result.constr, [[0, 0], [5 - result.x[0], 0]])
    assert result.message.endswith(f"MAXCV = {5 - result.x[0]}")
    assert not caplog.records


def test_a_constraints_exception_ends_it():
    with pytest.raises(ZeroDivisionError):
        short(constraints=NonlinearConstraint(Recorded(fails_at=20), 0, 99))


def test_an_own_strategy_finds_the_best_member_first_and_makes_the_whole_trial():
    seen = []

    def halved(index, population, rng):
        assert isinstance(rng, np.random.Generator)
        seen.append((population[0, 0], population[index, 0]))
        return population[index] / 2

    func = Recorded(lambda x: x[0])
    init = np.c_[[9, 7, 8, 6, 5], [2] * 5]
    short(func, [(0, 9)] * 2, strategy=halved, init=init, maxiter=1, recombination=0)
    assert seen == [(5, 9), (4.5, 7), (3.5, 8), (3.5, 6), (3, 5)]
    assert_array_equal(func.points[5:], init / 2)


@pytest.mark.parametrize(
    "source", [int, np.random.default_rng, np.random.RandomState, np.random.SeedSequence]
)
@pytest.mark.parametrize("name", ["rng", "seed"])
def test_any_kind_of_seed_settles_the_result(name, source):
    one, same, other = (short(**{"rng": None, name: source(seed)}) for seed in (3, 3, 4))
    assert_same(one, same)
    assert one.fun != other.fun


def test_numpys_global_seed_settles_a_call_without_one():
    def seeded():
        np.random.seed(5)  # noqa: NPY002
        return short(rng=None)

    assert_same(seeded(), seeded())
    assert short(rng=None).fun != short(rng=None).fun


def test_a_map_and_a_vectorized_function_defer_the_updating_with_a_warning():
    deferred = short(updating="deferred")
    with ThreadPoolExecutor(2) as pool, pytest.warns(ray_de.RayDEWarning, match="'workers'"):
        assert_same(short(workers=pool.map), deferred)
    with pytest.warns(ray_de.RayDEWarning, match="'vectorized'"):
        assert_same(short(vectorized=True), deferred | {"nfev": 7})


@SHARED_RAY
def test_ray_workers_take_lambdas_and_change_nothing():
    settings = {
        "func": lambda x, least: math.nan if x[0] < least else 5 + x @ x,
        "args": (-1,),
        "constraints": NonlinearConstraint(lambda x: x[1], -2, 9),
        "updating": "deferred",
        "tol": 0.3,
    }
    assert_same(short(workers=2, **settings), short(**settings))
    with pytest.raises(ZeroDivisionError) as raised:
        short(lambda x: 1 / 0, workers=2, updating="deferred")
    assert "on_error" not in "".join(raised.value.__notes__)


@SHARED_RAY
def test_with_a_timeout_a_hanging_evaluation_ranks_last():
    def func(x):
        time.sleep(60 * (x[0] == 1))
        return 5 + (x[0] - 1) ** 2

    workers = ray_de.Workers(2, timeout=1)
    result = short(func, x0=[1, -2], maxiter=0, workers=workers, updating="deferred")
    assert np.isinf(result.population_energies).tolist() == (result.population[:, 0] == 1).tolist()
    assert 5 < result.fun < math.inf


def test_tracking_changes_nothing_and_logs_a_finished_run(tracking):
    from mlflow import MlflowClient

    result = short(tol=0.5, maxiter=99, tracking=tracking)
    assert_same(result, short(tol=0.5, maxiter=99))
    client = MlflowClient(tracking.uri)
    (run,) = client.search_runs([client.get_experiment_by_name(tracking.experiment).experiment_id])
    assert (run.info.status, run.data.metrics["best"]) == ("FINISHED", result.fun)


@pytest.mark.filterwarnings("ignore:This run was stored with other code")  # fails_at changes
@pytest.mark.parametrize("updating", ["immediate", "deferred"])
def test_a_stored_run_resumes_and_extends_without_paying_again(tmp_path, updating):
    whole = Recorded()
    expected = short(whole, maxiter=9, updating=updating)
    func = Recorded(fails_at=21)
    stored = {"run_dir": tmp_path / "run", "updating": updating}
    with pytest.raises(ZeroDivisionError):
        short(func, **stored)
    func.fails_at = None
    assert short(func, rng=None, **stored).nfev == 56
    generations = []

    def callback(intermediate_result):
        generations.append(intermediate_result.nit)

    assert_same(short(func, maxiter=9, callback=callback, **stored), expected)
    assert generations == [7, 8, 9]
    assert_array_equal(func.points, whole.points)


def test_a_converged_run_goes_on_only_with_a_smaller_tolerance(tmp_path):
    func = Recorded()
    first = short(func, maxiter=99, tol=0.1, run_dir=tmp_path)
    assert ray_de.load(tmp_path).stop == "converged"
    assert_same(short(func, maxiter=99, tol=0.1, run_dir=tmp_path), first)
    further = short(func, maxiter=99, tol=0.001, run_dir=tmp_path)
    assert_same(further, short(maxiter=99, tol=0.001))
    assert len(func.points) == further.nfev > first.nfev


def test_a_folder_notices_another_objective_unless_its_first_call_failed(tmp_path):
    with pytest.raises(ZeroDivisionError):
        short(lambda x: 1 / 0, [(0, 1)], run_dir=tmp_path)
    short(lambda x: x[0], run_dir=tmp_path)
    with pytest.warns(ray_de.RayDEWarning, match="the objective has changed"):
        short(lambda x: x[1], run_dir=tmp_path)


@pytest.mark.parametrize("algorithm", ["auto", ray_de.algorithm("jade", population=10)])
def test_another_algorithm_gets_the_budget_and_gives_its_best_point(algorithm):
    func = Recorded()
    result = short(func, algorithm=algorithm, maxiter=20, updating="deferred")
    assert result.nfev == len(func.points) == 21 * 8
    assert result.fun == min(map(bowl, func.points)) == bowl(result.population[0])


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"bounds": [(0, np.inf)]}, ValueError, "bounds must be a finite"),
        ({"bounds": [(0, None)]}, ValueError, "bounds must be a finite"),
        ({"bounds": (0, 1)}, ValueError, "bounds must be a finite"),
        ({"bounds": [(0, 1), (1, 0)]}, ValueError, r"bounds\[1\]: low .* is above high"),
        ({"bounds": [(0.2, 0.8)], "integrality": True}, ValueError, "needs an integer from 0.2"),
        ({"integrality": [1, 0, 1]}, ValueError, "integrality must have one entry, or 2"),
        ({"strategy": "best1"}, ValueError, "unknown strategy"),
        ({"strategy": lambda *_, rng: [1]}, RuntimeError, r"trial of shape \(2,\)"),
        ({"mutation": 2}, ValueError, "mutation must be"),
        ({"mutation": (0.5, math.nan)}, ValueError, "mutation must be"),
        ({"recombination": 1.5}, ValueError, "recombination must be at most 1"),
        ({"init": "latin-hypercube"}, ValueError, "Did you mean 'latinhypercube'"),
        ({"init": np.zeros((4, 2))}, ValueError, "at least 5 rows of 2"),
        ({"x0": [0, 5]}, ValueError, "x0 must lie within"),
        ({"x0": [0]}, ValueError, "x0 must be 2 numbers"),
        ({"updating": "late"}, ValueError, "unknown updating"),
        ({"seed": 1}, TypeError, "either rng or seed"),
        ({"workers": 0}, ValueError, "workers must be at least 1"),
        ({"workers": map, "address": "auto"}, ValueError, "workers as a number"),
        ({"workers": ray_de.Workers(2, asynchronous=True)}, ValueError, "whole generations"),
        ({"workers": lambda f, x: [], "updating": "deferred"}, RuntimeError, "0 values for 8"),
        ({"constraints": bowl}, TypeError, "constraints must be SciPy's"),
        ({"constraints": NonlinearConstraint(bowl, [0, 0], 1)}, RuntimeError, "1 values for 2"),
        ({"callback": 3}, TypeError, "callback must be a function"),
        ({"func": lambda x: None}, RuntimeError, "must return a scalar value, not None"),
        ({"func": np.sum, "vectorized": True, "updating": "deferred"}, RuntimeError, "8 values"),
        ({"polish": lambda *_, **__: None}, ValueError, "must be an OptimizeResult"),
        ({"algorithm": "jade", "mutation": 0.5}, ValueError, "takes the place of mutation"),
    ],
)
def test_bad_input_is_refused_by_name(settings, error, message):
    with pytest.raises(error, match=message):
        short(**settings)
