import numpy as np
import pytest

from ray_de.de.adaptation.success_rate import RdexControl, SuccessRateControl
from tests.support import assert_frequencies, contests, population, seeded


def test_f_follows_the_success_rate():
    control = SuccessRateControl()
    members = population([0])
    members.memory["success_rate"] = np.array(0.2)
    f = control.propose(control.start(None), members, np.arange(9000), seeded())["F"]
    assert (f.mean(), f.std()) == pytest.approx((0.4 + 0.25 * 0.761594, 0.02), abs=0.001)  # tanh 1


def test_memories_and_the_ordered_share_worked_by_hand():
    control = RdexControl()
    outcome = contests([1, 1], [1, 3], F=[0.2, 0.6], CR=[0.4, 0.8], ordered=[True, False])
    state = control.observe(control.start(None), None, outcome, None)
    assert state.centres[:, 0] == pytest.approx([1.12 / 2, (1 + 2.08 / 2.8) / 2])
    assert (state.slot, state.ordered_share) == (1, pytest.approx(0.25))
    one_sided = contests([1], F=[0.5], CR=[0.5], ordered=[True])
    assert control.observe(state, None, one_sided, None).ordered_share == 0.7


def test_trials_are_ordered_only_late():
    control = RdexControl()
    state = control.start(None)
    targets = np.arange(9000)
    early = control.propose(state, population([0], progress=0.69), targets, seeded())
    late = control.propose(state, population([0], progress=0.7), targets, seeded())
    assert not early["ordered"].any()
    assert_frequencies(late["ordered"], [0.3, 0.7])
    assert np.median(late["F"][late["ordered"]]) > 0.9 > late["F"][~late["ordered"]].max()


def test_the_gate_as_written_orders_every_late_trial():
    control = RdexControl(gate="written")
    members = population([0], progress=0.7)
    assert control.propose(control.start(None), members, np.arange(999), seeded())["ordered"].all()
