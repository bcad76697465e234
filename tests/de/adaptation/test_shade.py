import numpy as np
import pytest

from ray_de.de.adaptation.shade import JsoControl, LShadeControl, ShadeControl
from tests.support import contests, population, seeded

# The winners' weights are 1/4 and 3/4.
OUTCOME = contests([1, 0, 1], [1, 0, 3], F=[0.2, 0.9, 0.6], CR=[0.4, 0.1, 0.8])
F = (0.04 + 3 * 0.36) / (0.2 + 3 * 0.6)
LEHMER_CR = (0.16 + 3 * 0.64) / (0.4 + 3 * 0.8)


@pytest.mark.parametrize(
    ("control", "centres"),
    [
        (ShadeControl(), [F, 0.7]),
        (LShadeControl(), [F, LEHMER_CR]),
        (JsoControl(), [(0.3 + F) / 2, (0.8 + LEHMER_CR) / 2]),
    ],
)
def test_a_slot_learns_from_the_weighted_winners(control, centres):
    state = control.observe(control.start(None), None, OUTCOME, None)
    assert state.centres[:, 0] == pytest.approx(centres)
    assert np.array_equal(state.centres[:, 1:], control.start(None).centres[:, 1:])
    assert state.slot == 1
    no_winner = contests([0], F=[1.0], CR=[1.0])
    assert control.observe(state, None, no_winner, None).slot == 1


def test_winners_without_a_measurable_gain_count_alike():
    control = ShadeControl()
    outcome = contests([1, 1], gain=[0, 0], F=[0.5, 0.5], CR=[0.2, 0.6])
    state = control.observe(control.start(None), None, outcome, None)
    assert state.centres[1, 0] == pytest.approx(0.4)


def test_in_l_shade_a_slot_that_only_saw_cr_zero_stays_at_zero():
    control = LShadeControl(memory=1)
    state = control.observe(control.start(None), None, contests([1], F=[0.5], CR=[0.0]), None)
    state = control.observe(state, None, OUTCOME, None)
    assert not control.propose(state, None, np.arange(99), seeded())["CR"].any()


def test_jso_keeps_its_last_slot_constant():
    control = JsoControl()
    state = control.observe(control.start(None)._replace(slot=4), None, OUTCOME, None)
    assert (state.centres[:, 4].tolist(), state.slot) == ([0.9, 0.9], 0)


@pytest.mark.parametrize(
    ("progress", "min_cr", "max_f"),
    [(0.2, 0.7, 0.7), (0.4, 0.6, 0.7), (0.55, 0, 0.7), (0.6, 0, 1)],
)
def test_jso_keeps_cr_high_and_f_low_early(progress, min_cr, max_f):
    control = JsoControl(CR=0)
    members = population([0], progress=progress)
    drawn = control.propose(control.start(None), members, np.arange(999), seeded())
    assert (drawn["CR"].min(), drawn["F"].max()) == (min_cr, max_f)
