from numpy.testing import assert_array_equal

from ray_de.de.adaptation.greediness import Greediness
from tests.support import Scripted, contests, population, seeded


def test_t_is_kept_on_a_win_and_redrawn_on_a_loss():
    members = population(range(4), t=[2, 2, 3, 3])
    Greediness().observe((), members, contests([True, False, True, False]), Scripted(0.0, 0.99))
    assert_array_equal(members.traits["t"], [2, 1, 3, 4])
    assert Greediness().report((), members) == {"mean_t": 2.5}


def test_t_starts_anywhere_from_one_to_the_population_size():
    assert set(Greediness().traits(200, 5, seeded())["t"]) == {1, 2, 3, 4, 5}
