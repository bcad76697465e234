import numpy as np
import pyarrow as pa
import pytest
from scipy.optimize import approx_fprime

import ray_de
from ray_de import Choice, Integer, Real
from ray_de.core.warning import RayDEWarning
from ray_de.postprocessing.designs import Designs, Formulation
from ray_de.postprocessing.gaussian_process import Basis, Kernel
from ray_de.postprocessing.importance import importance
from ray_de.space import Space


def run(objective, space, budget=300, **options):
    return ray_de.minimize(objective, space, budget=budget, seed=1, record="evaluations", **options)


def importance_of(x, values):
    """The importance of given evaluations in the unit cube. A value of NaN is a failure."""
    dim = x.shape[1]
    points = pa.FixedSizeListArray.from_arrays(x.ravel(), dim)
    table = pa.table(
        {"x": points, "value": values, "violation": np.where(np.isnan(values), np.nan, 0)}
    )
    no_start = np.empty((0, dim)), np.empty(0), np.empty(0)
    return importance(
        Designs(table, Formulation(Space([Real(0, 1)] * dim), False, False, no_start))
    )


def uniform(count, dim):
    return np.random.default_rng(1).random((count, dim))


def test_a_searchs_own_history_gives_the_shares_of_a_quadratic():
    weights = np.array([1, 0, 100, 0, 10])
    result = run(lambda x: weights @ (x - 1.5) ** 2, [(-5, 5)] * 5)
    shares = result.importance()
    assert list(shares)[:3] == ["x2", "x4", "x0"]
    assert sum(shares.values()) == pytest.approx(1)
    found = result._findings.importance
    for i, share in enumerate(weights**2 / 10101):  # a term's variance goes with its weight squared
        assert shares[f"x{i}"] == pytest.approx(share, rel=0.1, abs=1e-6)
        low, high = found.intervals[f"x{i}"]
        assert low <= shares[f"x{i}"] <= high < low + 0.05
    assert sorted(found.negligible) == ["x1", "x3"]
    assert found.r2 > 0.99


def test_each_kind_of_variable_has_its_share_when_maximizing():
    space = {
        "rate": Real(1e-4, 1, log=True),
        "n": Integer(0, 1),
        "kind": Choice(["a", "b", "c"]),
        "w": Real(0, 1, size=2),
        "fixed": Real(2, 2),
    }

    def objective(x):
        return np.log10(x["rate"]) + x["n"] + 3 * (x["kind"] == "b") + 3 * x["w"][1]

    variances = {"rate": 16 / 12, "n": 1 / 4, "kind": 2, "w[0]": 0, "w[1]": 9 / 12, "fixed": 0}
    expected = {name: each / sum(variances.values()) for name, each in variances.items()}
    result = run(objective, space, budget=150, maximize=True)
    assert result.importance() == pytest.approx(expected, abs=0.02)
    assert sorted(result._findings.importance.negligible) == ["fixed", "w[0]"]


def test_an_interaction_counts_for_both_of_its_variables():
    x = uniform(60, 3)
    a, b, c = (2 * x - 1).T
    # The variance of 3ab is 1, and that of c is 1/3.
    expected = {"x0": 3 / 7, "x1": 3 / 7, "x2": 1 / 7}
    assert importance_of(x, 3 * a * b + c).shares == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_shares_of_a_heavy_tail_are_those_of_the_values_not_of_their_logarithms(sign):
    rates = np.array([12, 4, 0])
    x = uniform(80, 3)
    # A factor's total effect goes with 1 - E[g]² / E[g²]. The logarithms would give 0.9 and 0.1.
    totals = 1 - np.tanh(rates[:2] / 2) / (rates[:2] / 2)
    found = importance_of(x, sign * np.exp(x @ rates))
    assert found.shares["x0"] == pytest.approx(totals[0] / totals.sum(), abs=0.12)
    assert "log scale" in found.explanation


def test_the_shares_leave_out_the_region_that_fails():
    x = uniform(100, 2)
    found = importance_of(x, np.where(x[:, 0] < 0.6, x.sum(axis=1), np.nan))
    assert found.shares["x0"] == pytest.approx(0.36 / 1.36, abs=0.05)
    assert "expected to give a value" in found.explanation


def test_the_shares_repeat_and_do_not_depend_on_scale_or_offset():
    x = uniform(40, 3)
    values = np.sin(4 * x[:, 0]) + x[:, 1] ** 2
    found = importance_of(x, values)
    assert found.shares
    assert importance_of(x, values) == found
    assert importance_of(x, 1e200 * (values - 50)).shares == pytest.approx(found.shares, abs=1e-3)


def test_near_neighbours_do_not_validate_a_model_of_noise():
    rng = np.random.default_rng(1)
    x = np.repeat(0.05 + 0.9 * rng.random((40, 4)), 5, axis=0) + rng.uniform(-0.03, 0.03, (200, 4))
    found = importance_of(x, np.repeat(rng.normal(size=40), 5))
    assert found.r2 < 0.5
    assert found[:3] == ({}, {}, [])


def test_a_long_run_is_thinned_without_losing_its_start():
    x = uniform(200_000, 2)
    x[60:] = 0.5 + 1e-4 * x[60:]
    assert importance_of(x, x @ [1, 2]).shares == pytest.approx({"x0": 0.2, "x1": 0.8}, abs=0.01)


@pytest.mark.parametrize(
    ("x", "values", "reason"),
    [
        (uniform(9, 3), np.arange(9.0), "at least 15 well-separated points"),
        (uniform(50, 3), np.full(50, np.nan), "this run has 0"),
        (uniform(50, 3), np.ones(50), "the same value"),
        (uniform(90, 3) * [1, 0.2, 1], np.arange(90.0), "of the range of x1"),
        (uniform(50, 2000), np.arange(50.0), "has 2,000"),
    ],
)
def test_evaluations_that_allow_no_model_get_a_reason(x, values, reason):
    found = importance_of(x, values)
    assert found[:4] == ({}, {}, [], None)
    assert reason in found.explanation


def test_a_result_without_shares_warns_of_the_reason():
    result = run(lambda x: x.sum(), [(0, 1)] * 3, budget=10)
    with pytest.warns(RayDEWarning, match="More evaluations"):
        assert result.importance() == {}


def test_the_likelihoods_gradient_agrees_with_finite_differences():
    rng = np.random.default_rng(1)
    basis = Basis([0, 3, 0])
    features = basis.features(rng.random((20, 3)))
    values = rng.normal(size=20)
    vector = rng.normal(-0.5, 0.5, size=3 * 3 + 3 + 5 * 2)

    def likelihood(vector):
        return Kernel(basis, vector).negative_log_likelihood(features, values)

    expected = approx_fprime(vector, lambda at: likelihood(at)[0], 1e-7)
    assert likelihood(vector)[1] == pytest.approx(expected, abs=1e-4)
