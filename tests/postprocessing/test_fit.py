"""A fit's standard errors agree with a hand calculation and with SciPy's, or are withheld."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import curve_fit

import ray_de
from ray_de import Choice, Integer, Outcome, Real
from ray_de.islands import jacobian
from tests.support import floats

T = np.linspace(0, 4, 30)
SCATTER = np.random.default_rng(1).normal(0, 0.05, len(T))
BOX = [(1, 10), (0.1, 3), (-2, 2)]


def decay(t, dose, rate, floor):
    return dose * np.exp(-rate * t) + floor


DATA = decay(T, 5, 0.8, 0.5) + SCATTER
EXPECTED = np.sqrt(curve_fit(decay, T, DATA, [5, 0.8, 0.5])[1].diagonal())


def misfit(x):
    return Outcome(residuals=decay(T, *x) - DATA)


def run(fun=misfit, space=BOX, **settings):
    return ray_de.minimize(fun, space, **{"budget": 200, "seed": 1} | settings)


def with_floor_held(floor):
    """SciPy's errors of the other two, but with the floor counted as a fitted variable."""
    _, covariance = curve_fit(lambda t, *p: decay(t, *p, floor), T, DATA, [5, 0.8])
    return np.sqrt(covariance.diagonal() * 28 / 27)


def assert_none(result, reason):
    fit = result._fit
    assert np.isnan(result.x_stderr).all()
    assert (fit.stderr, fit.intervals, fit.correlations) == ({}, {}, [])
    assert set(fit.withheld.values()) == {reason}
    assert "standard errors" in fit.caveats[0].lower()


def test_a_straight_line_by_hand():
    # The line is 1.1 + 1.1 t, the residuals' squares sum to 2.7, and (XᵀX)⁻¹ = [7 -3; -3 2] / 10.
    t, y = floats(0, 1, 2, 3), floats(1, 3, 2, 5)
    space = {"a": Real(-20, 20), "b": Real(-20, 20)}
    result = run(lambda p: Outcome(residuals=p["a"] + p["b"] * t - y), space)
    fit = result._fit
    assert (fit.rms, fit.sigma) == pytest.approx((0.675**0.5, 1.35**0.5))
    assert result.x_stderr == fit.stderr == pytest.approx({"a": 0.945**0.5, "b": 0.27**0.5}, 1e-4)
    half = 4.30265 * 0.27**0.5  # Student's t with two degrees of freedom
    assert fit.intervals["b"] == pytest.approx((1.1 - half, 1.1 + half), 1e-4)
    assert fit.correlations == [("a", "b", pytest.approx(-3 / 14**0.5, 1e-4))]
    assert (fit.withheld, fit.caveats) == ({}, [])


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"budget": 1500},
        {"algorithm": "l-shade", "budget": 3000},
        {"islands": 3, "backend": "local", "budget": 300},
        {"constraints": lambda x: x[0] - 6},
        {"algorithm": ray_de.algorithm("auto", batch=4)},
    ],
)
def test_they_are_scipys(settings):
    result = run(**settings)
    assert_allclose(result.x_stderr, EXPECTED, rtol=0.01)
    strengths = [abs(each) for *_, each in result._fit.correlations]
    assert len(strengths) == 3
    assert strengths == sorted(strengths, reverse=True)


def test_each_kind_of_variable():
    def fun(p):
        model = decay(T, p["scale"][0], p["rate"], p["scale"][1]) + (p["n"] - 2) * np.sin(9 * T)
        return Outcome(residuals=model - DATA)

    space = {
        "n": Integer(1, 3),
        "scale": Real(-1, 10, size=2),
        "rate": Real(0.01, 10, log=True),
        "unit": Choice(["mg"]),
    }
    result = run(fun, space, budget=600)
    stderr, fit = result.x_stderr, result._fit
    assert fit.withheld == {"n": "discrete", "unit": "fixed"}
    assert np.isnan([stderr["n"], stderr["unit"]]).all()
    expected = EXPECTED * np.sqrt(27 / 26)
    assert_allclose([*stderr["scale"], stderr["rate"]], expected[[0, 2, 1]], rtol=0.01)
    assert np.prod(fit.intervals["rate"]) == pytest.approx(result.x["rate"] ** 2)
    assert "leave out the uncertainty of n," in fit.caveats[0]


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"space": [*BOX[:2], (0.6, 2)]}, "at its lower bound"),
        ({"space": [*BOX[:2], (-2, 0.4)]}, "at its upper bound"),
        ({"constraints": lambda x: x[2] - 0.4}, "held by a constraint"),
    ],
)
def test_a_variable_that_is_held_has_none(settings, reason):
    result = run(budget=300, **settings)
    assert result._fit.withheld == {"x2": reason}
    assert_allclose(result.x_stderr, [*with_floor_held(result.x[2]), np.nan], rtol=0.01)


def test_the_others_allow_for_movement_along_a_constraint():
    result = run(constraints=lambda x: x[0] + x[2] - 5.3, budget=300)
    _, covariance = curve_fit(lambda t, a, rate: decay(t, a, rate, 5.3 - a), T, DATA, [5, 0.8])
    expected = np.sqrt(covariance[1, 1] * 28 / 27)
    assert_allclose(result.x_stderr, [np.nan, expected, np.nan], rtol=0.01)


@pytest.mark.parametrize(
    ("dose", "names"), [(lambda x: x[0], ["x3"]), (lambda x: x[0] * x[3], ["x0", "x3"])]
)
def test_variables_that_the_data_do_not_determine_have_none(dose, names):
    result = run(lambda x: misfit([dose(x), *x[1:3]]), [*BOX, (0.5, 2)], budget=400)
    assert result._fit.withheld == dict.fromkeys(names, "not determined by the data")
    assert_allclose(result.x_stderr[1:3], EXPECTED[1:] * np.sqrt(27 / 26), rtol=0.01)


def test_there_are_none_without_residuals():
    result = run(lambda x: x @ x, budget=20)
    assert (result.x_stderr, result._fit) == (None, None)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"maximize": True}, "maximised"),
        ({"noisy": True}, "noisy"),
        ({"constraints": lambda x: 11 - x[0]}, "infeasible"),
        ({"fun": lambda x: Outcome(residuals=x - 2)}, "too few residuals"),
        ({"fun": lambda x: Outcome(residuals=decay(T, *x) - DATA + SCATTER)}, "exact fit"),
        ({"budget": 10}, "slopes not known well enough"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_there_are_none_where_they_mean_nothing(settings, reason):
    assert_none(run(**settings), reason)


def test_accurate_slopes_are_not_enough_before_convergence():
    x0 = floats(5, 0.8, 0.6) + np.random.default_rng(1).normal(0, 1e-6, (20, 3))
    assert_none(run(algorithm="de", x0=x0, budget=20), "not converged")


@pytest.mark.parametrize("roughness", [1e-7, 1e-5, 1e-3, 1e-1])
def test_rounded_residuals_give_right_errors_or_none(roughness):
    def rounded(x):
        return Outcome(residuals=np.round(decay(T, *x) / roughness) * roughness - DATA)

    stderr = run(rounded, budget=400).x_stderr
    if roughness < 1e-4 or not np.isnan(stderr).all():
        assert_allclose(stderr, EXPECTED, rtol=0.03)


def test_a_pattern_in_the_residuals_gets_a_caveat():
    fit = run(lambda x: Outcome(residuals=x[0] + x[1] * T - DATA), [(-9, 9)] * 2)._fit
    (caveat,) = fit.caveats
    assert "not independent" in caveat
    assert len(fit.stderr) == 2


def test_they_outlast_a_resume_a_load_and_a_pickle():
    whole = run()
    assert np.isfinite(whole.x_stderr).all()
    run(run_dir="run", callback=lambda result: result.nfev > 40)
    for result in (run(run_dir="run"), ray_de.load("run"), pickle.loads(pickle.dumps(whole))):
        assert_array_equal(result.x_stderr, whole.x_stderr)

    stored = json.loads(Path("run/residuals.json").read_text())
    del stored["linearisation"]
    Path("run/residuals.json").write_text(json.dumps(stored))
    assert_none(ray_de.load("run"), "slopes not known well enough")


def test_a_run_that_is_still_going_has_them(monkeypatch):
    monkeypatch.setattr("ray_de.runtime.coordinator.PUBLISH_SECONDS", 0)
    monkeypatch.setattr("ray_de.store.writer.FLUSH_SECONDS", 0)
    loaded = []

    def look(result):
        if result.nfev > 120:
            loaded.append(ray_de.load("run"))
        return bool(loaded)

    run(run_dir="run", budget=1000, callback=look)
    assert loaded[0].stop is None
    assert_allclose(loaded[0].x_stderr, EXPECTED, rtol=0.01)


def test_an_optimizer_that_is_restored_after_each_batch_has_the_same():
    optimizer = ray_de.Optimizer(BOX, budget=100, seed=1)
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch, [misfit(x) for x in batch.x])
        optimizer = ray_de.Optimizer.restore(json.loads(json.dumps(optimizer.state())))
    assert_allclose(optimizer.result.x_stderr, EXPECTED, rtol=0.01)
    assert_array_equal(optimizer.result.x_stderr, run(budget=100).x_stderr)


def test_a_checkpoint_leaves_out_long_residuals_but_not_what_they_gave(monkeypatch):
    monkeypatch.setattr(jacobian, "MAX_ARCHIVED_RESIDUALS", len(T))
    run(run_dir="run")
    (island,) = json.loads(Path("run/checkpoint.json").read_text())["islands"]
    assert island["jacobian"]["held"] == []
    assert_allclose(run(run_dir="run").x_stderr, EXPECTED, rtol=0.01)
