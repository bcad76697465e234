"""The trust-region search, with SQP for constraints and with Gauss-Newton for residuals."""

import time

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint, least_squares

import ray_de
from ray_de import Outcome, Workers
from ray_de.portfolio import differences
from ray_de.portfolio.absolute_values import AbsoluteValues
from tests.support import SHARED_RAY, assert_restorable, floats, seeded

LOCAL = ray_de.algorithm("auto", scouts="trust-region+gauss-newton")
HS71_BOX, HS71_OPTIMUM = [(1, 5)] * 4, 17.0140173  # Hock and Schittkowski (1981), problem 71


def hs71_cost(x):
    return x[0] * x[3] * x[:3].sum() + x[2]


def hs71(x):
    """With its equality as users often write one."""
    return Outcome(hs71_cost(x), [25 - x.prod(), abs(x @ x - 40) - 1e-4])


def hs43(x):
    """Rosen and Suzuki's problem, whose optimum is -44 at (0, 1, 2, -1)."""
    a, b, c, d = x
    return Outcome(
        a * a + b * b + 2 * c * c + d * d - 5 * a - 5 * b - 21 * c + 7 * d,
        [
            x @ x + a - b + c - d - 8,
            a * a + 2 * b * b + c * c + 2 * d * d - a - d - 10,
            2 * a * a + b * b + c * c + 2 * a - b - d - 5,
        ],
    )


def results(fun, space, budget, algorithm=LOCAL, **settings):
    """Of five seeds, the best first."""
    runs = [
        ray_de.minimize(fun, space, budget=budget, algorithm=algorithm, seed=seed, **settings)
        for seed in range(5)
    ]
    sign = -1 if settings.get("maximize") else 1
    return sorted(runs, key=lambda run: (run.violation, sign * run.fun))


def typical(*arguments, **settings):
    """The median run, which must be feasible."""
    result = results(*arguments, **settings)[2]
    assert result.feasible
    return result


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-20, 0), (1e20, 0), (1, 1e3), (-1, 0)])
def test_three_curved_constraints_at_any_scale_and_shift(scale, shift):
    def scaled(x):
        outcome = hs43(x)
        return Outcome(scale * outcome.value + shift, outcome.constraints * floats(1e6, 1, 1e-6))

    result = typical(scaled, [(-10, 10)] * 4, budget=160, maximize=scale < 0)
    assert_allclose(result.x, [0, 1, 2, -1], atol=1e-3)


def test_an_equality_of_scipys():
    constraints = [
        NonlinearConstraint(np.prod, 25, np.inf),
        NonlinearConstraint(lambda x: x @ x, 40, 40),
    ]
    result = typical(hs71_cost, HS71_BOX, 160, constraints=constraints, equality_tolerance=1e-9)
    assert result.fun == pytest.approx(HS71_OPTIMUM, abs=1e-6)


@pytest.mark.parametrize("batch", [1, 8])
def test_an_equality_as_an_absolute_value(batch):
    algorithm = ray_de.algorithm("auto", batch=batch)
    result = typical(hs71, HS71_BOX, 160 if batch == 1 else 320, algorithm)
    assert result.fun == pytest.approx(HS71_OPTIMUM, abs=1e-4)


@pytest.mark.parametrize("form", ["{:.5g}", "{:.3f}"])
def test_outputs_that_a_program_has_rounded(form):
    def printed(x):
        outcome = hs43(x)
        value, *constraints = (float(form.format(y)) for y in [outcome.value, *outcome.constraints])
        return Outcome(value, constraints)

    assert typical(printed, [(-10, 10)] * 4, budget=300).fun == pytest.approx(-44, abs=0.02)


def test_the_width_of_differences_follows_the_roughness():
    exact = np.exp(0.3 + differences.PROBE_DISTANCES[:, None])

    def width(decimals):
        return differences.width_for(exact.round(decimals) - np.exp(0.3).round(decimals))

    assert width(20) < 1e-7
    assert 1e-5 < width(8) < 1e-3  # the root of the rounding, within a factor of 10
    assert 1e-3 < width(4) < 1e-1


def test_two_steps_on_a_line_give_a_parabolas_slope_and_a_failed_one_is_left_out():
    steps = floats([0.1, 0], [0, 0.1], [-0.1, 0], [0, 0.2])
    changes = (steps @ floats(3, 5) + (steps**2).sum(axis=1))[:, None]
    jacobian, frozen = differences.fit_jacobian(*differences.without_curvature(steps, changes))
    assert_allclose(jacobian, [[3, 5]])
    assert len(frozen) == 0
    steps[1::2] = changes[1::2] = 0
    with np.errstate(all="ignore"):  # as in a searcher
        jacobian, frozen = differences.fit_jacobian(*differences.without_curvature(steps, changes))
    assert_allclose(jacobian, [[3, 0]])
    assert_allclose(abs(frozen), [[0, 1]])


def test_a_kink_is_told_from_a_parabola_that_turns_round_too():
    # From x = -2 to 1, on |x| and on x²
    kinks = AbsoluteValues.unknown(2)
    gradients = floats([[-1], [-4]], [[1], [2]])
    signs = kinks.detect(floats(3), floats([2, 4], [1, 1]), gradients, np.ones(2))
    assert kinks.is_absolute.tolist() == [True, False]
    assert signs.tolist() == [-1, 1]


def test_it_keeps_off_a_bound_at_which_the_simulation_fails():
    """The distribution of most entropy is the uniform one."""

    def negentropy(p):
        return Outcome(p @ np.log(p) if p.all() else np.nan, [abs(p.sum() - 1) - 1e-6])

    assert typical(negentropy, [(0, 10)] * 5, budget=250).fun == pytest.approx(-np.log(5), abs=1e-4)


def test_steps_and_integers_move_with_the_real_variables():
    """With both at their least, the radius is the most that 5.3 - 1.25 - 3 leaves."""

    def part(p):
        cost = 3 * p["wall"] + 2 * p["ribs"] - p["radius"]
        size = p["wall"] + p["ribs"] + p["radius"] - 5.3
        return Outcome(cost, [1.2 - p["wall"], 7 - p["ribs"] ** 2, size])

    space = {"wall": ray_de.Real(0, 9, step=0.25), "ribs": ray_de.Integer(0, 50), "radius": (0, 9)}
    result = typical(part, space, budget=200, algorithm="auto")
    assert result.x == pytest.approx({"wall": 1.25, "ribs": 3, "radius": 1.05})


def decays(times, p):
    return p[0] * np.exp(-p[1] * times) + p[2] * np.exp(-p[3] * times)


def test_a_fit_of_two_decays_agrees_with_scipys():
    times = np.linspace(0, 5, 40)
    measured = decays(times, [2, 0.4, 5, 3]) + seeded().normal(0, 0.01, 40)

    def misfit(p):
        return decays(times, p) - measured

    theirs = least_squares(misfit, [2, 0.4, 5, 3], ftol=1e-14, xtol=1e-14)
    result = typical(lambda p: Outcome(residuals=misfit(p)), [(0, 10)] * 4, 200, "auto")
    assert result.fun == pytest.approx(2 * theirs.cost, rel=1e-6)
    assert result.history["found_best_gauss_newton"][-1].as_py() == 1


def rosenbrock_in_a_disc(x):
    return Outcome(residuals=[10 * (x[1] - x[0] ** 2), 1 - x[0]], constraints=[x @ x - 1])


def test_a_fit_with_a_constraint():
    """MathWorks' example for fmincon has this optimum."""
    result = typical(rosenbrock_in_a_disc, [(-2, 2)] * 2, budget=120)
    assert_allclose(result.x, [0.7864, 0.6177], atol=2e-4)


def test_a_penalty_at_the_first_points_does_not_switch_it_off():
    def fit(x):
        return Outcome(residuals=[10 * (x[1] - x[0] ** 2), 1 - x[0]]) if x[0] > 0 else 1e4

    x0 = np.column_stack([np.linspace(-2, -1, 8), np.zeros(8)])
    assert typical(fit, [(-2, 2)] * 2, 250, "auto", x0=x0).fun < 1e-12


def test_it_follows_a_curved_constraint_that_the_objective_must_not_cross():
    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 2, keep_feasible=True)
    result = typical(lambda x: ((x - 1) ** 2).sum(), [(-1.5, 1.5)] * 4, 250, constraints=ball)
    assert result.fun == pytest.approx((2 - 2**0.5) ** 2, rel=1e-3)


def test_a_point_from_which_no_step_meets_the_linear_constraints_ends_only_its_own_run():
    space = {"x": (0, 40), "a": ray_de.Choice(range(20)), "b": ray_de.Choice(range(20))}
    total = LinearConstraint([1, 1, 1], 40, 40)
    runs = results(lambda p: p["x"], space, budget=60, constraints=total)
    assert [run.nfev for run in runs] == [60] * 5


def test_failed_differences_are_repeated_on_the_other_side_alone():
    def fun(x):
        return Outcome(x @ x, [x[2] - 9]) if x[0] >= 0.75 else np.nan

    settings = {"x0": [0.75, 0, 0], "budget": 30, "algorithm": LOCAL, "record": "evaluations"}
    table = ray_de.minimize(fun, [(-1, 1)] * 3, seed=1, **settings).evaluations.to_pandas()
    batches = table.query("searcher == 'trust-region'").groupby("generation").size()
    assert batches.tolist()[:3] == [8, 3, 1]  # the probe, the differences, and the one that failed


def test_only_the_model_that_applies_has_a_share():
    def searchers(fun, **settings):
        result = ray_de.minimize(fun, [(-2, 2)] * 2, budget=40, algorithm=LOCAL, **settings)
        return {name for name in result.history.column_names if name.startswith("share_")}

    assert searchers(lambda x: x @ x) == {"share_population"}
    assert searchers(rosenbrock_in_a_disc) == {"share_population", "share_gauss_newton"}
    worst_fit = searchers(rosenbrock_in_a_disc, maximize=True)
    assert worst_fit == {"share_population", "share_trust_region"}


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: Outcome(1e308 * np.tanh(x.sum()), [1e308 * np.tanh(x[0])]),
        lambda x: Outcome(0.0, [0.0, 1.0]),
        lambda x: Outcome(np.floor(x).sum(), [np.sign(x[0])]),
        lambda x: Outcome(x[0], [np.inf if x[1] > 0 else -np.inf]),
        lambda x: Outcome(x @ x, x[: 1 + (x[0] > 0)]),
        lambda x: Outcome(x[0], [1 - x[1], x[1] + 1]),
        lambda x: Outcome(residuals=np.exp(100 * x)) if x[0] > -1 else 5.0,
        lambda x: Outcome(residuals=np.zeros(2)),
    ],
    ids=["huge", "flat", "steps", "walls", "ragged", "impossible", "steep fit", "perfect fit"],
)
def test_awkward_outputs_spend_the_budget_inside_the_box(fun):
    with np.errstate(all="ignore"):
        result = ray_de.minimize(fun, [(-3, 4)] * 3, budget=150, seed=1, record="evaluations")
    x = np.array(result.evaluations["x"].to_pylist())
    assert result.nfev == len(x) == 150
    assert ((x >= -3) & (x <= 4)).all()


@pytest.mark.parametrize(("fun", "box"), [(hs71, HS71_BOX), (rosenbrock_in_a_disc, [(-2, 2)] * 2)])
def test_it_is_told_in_any_order_and_is_restored(fun, box):
    assert_restorable(fun, box, LOCAL, budget=120)


@SHARED_RAY
def test_on_asynchronous_workers():
    def in_a_disc(x):
        time.sleep(0.03)  # shorter evaluations are handed out many at a time, leaving few rounds
        return Outcome(x[0] + x[1], [x @ x - 2])

    workers = Workers(2, asynchronous=True)
    result = ray_de.minimize(in_a_disc, [(-3, 3)] * 2, budget=150, workers=workers, seed=1)
    assert result.fun == pytest.approx(-2, abs=0.05)  # how close it gets depends on timing
    assert result.evaluations["searcher"].to_pylist().count("trust-region") > 10
