from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import Bounds

import ray_de
from ray_de import Choice, Integer, Real
from ray_de.space import Space
from tests.support import assert_frequencies

MIXED = {
    "gain": (-5, 5),
    "ohms": Real(100, 1e5, log=True),
    "turns": Integer(1, 4),
    "alloy": Choice(["a", 7, None, True]),
}


def test_variables_are_spread_evenly_and_arrive_as_plain_python():
    optimizer = ray_de.Optimizer(MIXED, ray_de.algorithm("de", population=4000), seed=1)
    points = optimizer.ask().x
    columns = {name: [point[name] for point in points] for name in MIXED}
    assert {type(v) for v in columns["ohms"]} == {float}
    assert {type(v) for v in columns["turns"]} == {int}
    assert {repr(v) for v in columns["alloy"]} == {"'a'", "7", "None", "True"}
    assert stats.kstest(np.log10(columns["ohms"]), stats.uniform(2, 3).cdf).pvalue > 0.001
    assert_frequencies(columns["turns"], [0, 1, 1, 1, 1])
    assert_frequencies([MIXED["alloy"].choices.index(v) for v in columns["alloy"]], [1, 1, 1, 1])


def test_the_edges_of_the_box_decode_to_the_ends_of_the_ranges():
    space = Space.parse(MIXED | {"layers": Integer(1, 1000, log=True)})
    low, high = space.points(np.array(space.start_box))
    assert low == {"gain": -5, "ohms": 100, "turns": 1, "alloy": "a", "layers": 1}
    assert high == {"gain": 5, "ohms": 1e5, "turns": 4, "alloy": True, "layers": 1000}


@given(st.integers(-(10**9), 10**9), st.integers(1, 10**4), st.integers(-15, 5), st.integers(0, 30))
def test_steps_give_the_decimals_that_one_would_write(low, step, exponent, steps):
    expected = [float(Decimal(low + k * step).scaleb(exponent)) for k in range(steps + 1)]
    variable = Real(expected[0], expected[-1], step=float(Decimal(step).scaleb(exponent)))
    assert np.unique(variable.decode(np.linspace(*variable.interval, 200))).tolist() == expected


@pytest.mark.parametrize("bounds", [Bounds([0, 1], [2, 3]), np.array([[0, 2], [1, 3]])])
def test_scipy_bounds_and_arrays_are_accepted(bounds):
    assert Space.parse(bounds).variables == (Real(0, 2), Real(1, 3))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: [(0, 1), (5, 2)], r"space\[1\]: low \(5.0\) is above high"),
        (lambda: [(0, np.inf)], "high must be finite"),
        (lambda: [(np.nan, 1)], "low must be finite"),
        (lambda: [(None, 1)], "low must be a number"),
        (lambda: [(-1e308, 1e308)], "at least -1e"),
        (lambda: (0, 1), r"expected \(low, high\)"),
        (list, "empty"),
        (lambda: None, "space must be"),
        (lambda: {1: (0, 1)}, "name must be text"),
        (lambda: [Choice([1])], "needs a name"),
        (lambda: Real(0, 1, log=True), "above 0"),
        (lambda: Integer(0.5, 3), "whole"),
        (lambda: Choice(["\udc80"]), "Unicode"),
        (lambda: Choice([]), "empty"),
        (lambda: Choice("abc"), "must be a list"),
        (lambda: Choice([1, 1]), "differ"),
        (lambda: Choice([[1, 2]]), "text, a number"),
    ],
)
def test_impossible_spaces_are_refused(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Space.parse(make())
