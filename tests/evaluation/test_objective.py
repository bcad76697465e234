import sys
import traceback
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import ray_de
from ray_de.evaluation.values import one_value
from tests.support import assert_same_run

SMALL = ray_de.algorithm("de", population=10)


def run(fun, **settings):
    return ray_de.minimize(
        fun, [(0, 1)], algorithm=SMALL, budget=50, seed=1, record="evaluations", **settings
    )


@pytest.mark.parametrize(
    "two",
    [2, np.float32(2), np.int8(2), np.array(2), [2.0], np.array([[2]]), Decimal(2), Fraction(2)],
)
def test_what_counts_as_one_number(two):
    assert one_value(two) == 2


@pytest.mark.parametrize(
    ("bad", "status", "cause"),
    [
        (lambda: 1 / 0, "error", "ZeroDivisionError: division by zero"),
        (lambda: sys.exit(3), "error", "SystemExit: 3"),
        (lambda: np.nan, "invalid", "returned nan"),
        (lambda: -np.inf, "invalid", "returned -inf"),
        (lambda: np.ma.masked, "invalid", "returned nan"),
        (lambda: None, "invalid", "returned None"),
        (lambda: "-1", "invalid", "'-1' (str)"),
        (lambda: -1j, "invalid", "complex"),
        (lambda: False, "invalid", "bool"),
        (lambda: -(10**400), "invalid", "int"),
        (lambda: np.zeros(2), "invalid", "shape (2,)"),
        (lambda: [0, [1]], "invalid", "list"),
    ],
)
def test_a_bad_evaluation_costs_one_evaluation(bad, status, cause):
    result = run(lambda x: bad() if x[0] < 0.4 else x[0])
    failed = [row for row in result.evaluations.to_pylist() if row["x"][0] < 0.4]
    assert result.nfev == 50
    assert result.n_failed == len(failed) > 0
    assert {(row["status"], row["value"]) for row in failed} == {(status, None)}
    assert cause in failed[0]["cause"]
    assert cause in result.message
    assert result.fun == result.x[0] >= 0.4


def test_in_a_vectorized_call_only_the_guilty_point_pays():
    def fragile(x):
        if (x < 0.4).any():
            raise ValueError("too low")
        return x

    assert_same_run(run(fragile, vectorized=True), run(fragile))


def test_a_broken_objective_stops_with_its_own_traceback_and_frees_the_folder(tmp_path):
    def misspelt(x):
        return x.summ()

    with pytest.raises(AttributeError, match="summ") as raised:
        run(misspelt, run_dir="run")
    assert traceback.extract_tb(raised.value.__traceback__)[-1].name == "misspelt"
    assert run(lambda x: x[0], run_dir="run").nfev == 50
    assert ray_de.load(tmp_path / "run/failed-starts/1").n_failed == 50


@pytest.mark.parametrize(
    ("fun", "vectorized", "message"),
    [(lambda x: None, False, "returned None"), (np.sum, True, "for 10 points")],
)
def test_the_wrong_kind_of_value_throughout_is_a_type_error(fun, vectorized, message):
    with pytest.raises(TypeError, match=message):
        run(fun, vectorized=vectorized)


def test_nothing_but_nan_is_a_run_without_a_best_point():
    result = run(lambda x: np.nan)
    assert (result.x, result.success, result.n_failed) == (None, False, 50)


def test_infinity_is_a_value():
    result = run(lambda x: np.inf)
    assert (result.fun, result.n_failed) == (np.inf, 0)


def test_on_error_raise_stops_at_the_first_failure_and_keeps_the_rest():
    calls = []

    def objective(x):
        calls.append(x)
        return 1 / (14 - len(calls))

    with pytest.raises(ZeroDivisionError):
        run(objective, on_error="raise", run_dir="run")
    stored = ray_de.load("run")
    assert (len(calls), stored.nfev, stored.stop) == (14, 14, "error")
