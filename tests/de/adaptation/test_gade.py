import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from ray_de.de.adaptation.gade import GadeControl, relative_improvement
from tests.support import contests, floats, seeded

SAME, LOWER, HIGHER = 0, 1, 2


def test_relative_improvement_is_equation_7():
    # 250 -> 200 is 2.5 -> 2.0; 0.004 -> 0.001 is 4 -> 1; -30 -> -45 is -3 -> -4.5.
    gains = floats(50, 0.003, 15, 0, 2)
    target_costs = floats(250, 0.004, -30, np.inf, 0)
    assert_allclose(relative_improvement(gains, target_costs), [0.5, 3, 1.5, 0, 2])


def test_the_best_mean_improvement_wins_at_the_end_of_the_period():
    control = GadeControl(learning_period=2)
    first = contests(
        [1, 1, 1], [3, 3, 4], f_choice=[SAME, SAME, HIGHER], cr_choice=[LOWER, HIGHER, HIGHER]
    )
    state = control.observe(control.start(None), None, first, None)
    assert (state.f, state.cr_m) == (0.5, 0.5)
    second = contests([1, 0], [1, 0], f_choice=[LOWER, SAME], cr_choice=[SAME, HIGHER])
    state = control.observe(state, None, second, None)
    # F: same 6/3, lower 1/1, higher 4/1. CR: same 1/1, lower 3/1, higher 7/3.
    assert (state.f, state.cr_m) == pytest.approx((0.51, 0.49))
    assert state.age == state.f_tally.sum() == 0


def test_without_progress_nothing_moves():
    control = GadeControl(learning_period=1)
    losses = contests([0, 0], f_choice=[LOWER, HIGHER], cr_choice=[LOWER, HIGHER])
    state = control.observe(control.start(None), None, losses, None)
    assert (state.f, state.cr_m) == (0.5, 0.5)


def test_candidates_stay_in_their_ranges():
    control = GadeControl(F=0.01, CR=1, learning_period=1)
    outwards = contests([1], f_choice=[LOWER], cr_choice=[HIGHER])
    state = control.observe(control.start(None), None, outwards, None)
    assert (state.f, state.cr_m) == (0.01, 1)


def test_each_candidate_gets_a_third_of_the_trials():
    control = GadeControl(d2=0.2)
    drawn = control.propose(control.start(None), None, np.zeros(9000, int), seeded())
    values, counts = np.unique(drawn["F"], return_counts=True)
    assert_allclose(values, [0.49, 0.5, 0.51])
    assert stats.chisquare(counts).pvalue > 0.001
    cauchy = stats.cauchy(0.7, 0.2).rvs(9000, random_state=1).clip(0, 1)
    assert stats.ks_2samp(drawn["CR"][drawn["cr_choice"] == HIGHER], cauchy).pvalue > 0.001
