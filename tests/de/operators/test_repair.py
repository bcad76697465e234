import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from ray_de.core.box import Box
from ray_de.de.operators.repair import REPAIRS
from tests.support import Scripted, floats, ints, seeded


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("clip", [0, 5, 10, 10]),
        ("redraw", [2.5, 5, 5, 7.5]),
        ("midpoint", [1, 5, 9, 8]),
        ("bounce", [0.75, 5, 8, 2.5]),
        ("reflect", [3, 5, 6, 0]),  # 20 - 25 is outside again, and is clipped
    ],
)
def test_repair_worked_by_hand(name, expected):
    trials = floats([-3, 5, 14, 25])
    box = Box(np.zeros(4), np.full(4, 10.0))
    REPAIRS[name](trials, floats([2, 4, 8, 6]), ints(0), box, Scripted(0.25, 0.5, 0.75))
    assert_array_equal(trials[0], expected)


@pytest.mark.parametrize("name", REPAIRS)
@given(st.floats(-1e9, 1e9), st.floats(0, 1e9), st.floats(-1e12, 1e12))
def test_the_trial_ends_inside_and_moves_only_if_it_was_outside(name, low, width, value):
    trials = floats([value])
    box = Box(floats(low), floats(low + width))
    REPAIRS[name](trials, floats([low]), ints(0), box, seeded())
    assert low <= trials.item() <= low + width
    assert (trials.item() == value) == (low <= value <= low + width)


def test_bounce_back_draws_between_the_bound_and_the_base_vector():
    trials = floats([-3, 5, 14])
    box = Box(np.zeros(3), np.full(3, 10.0))
    REPAIRS["bounce-back"](trials, floats([1, 1, 1], [4, 4, 2]), ints(1), box, Scripted(0.25, 0.5))
    assert_array_equal(trials, [[1, 5, 6]])
