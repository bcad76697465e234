from numpy.testing import assert_allclose

from ray_de.de.adaptation.jde import JdeControl
from tests.support import Scripted, ints, population


def test_one_time_in_ten_a_parameter_is_redrawn():
    members = population([0, 1], F=[0.3, 0.4], CR=[0.6, 0.7])
    # Draws of 0.05 and 0.02 lie half and a fifth of the way into the chance of 0.1.
    drawn = JdeControl().propose((), members, ints(0, 1), Scripted(0.05, 0.1, 0.5, 0.02))
    assert_allclose(drawn["F"], [0.1 + 0.9 * 0.5, 0.4])
    assert_allclose(drawn["CR"], [0.6, 0.2])
    assert_allclose(members.traits["F"], [0.3, 0.4])  # until a trial wins


def test_members_start_with_the_papers_values():
    traits = JdeControl().traits(count=1, size=100, rng=None)
    assert (traits["F"].item(), traits["CR"].item()) == (0.5, 0.9)
