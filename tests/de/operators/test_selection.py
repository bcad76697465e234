import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ray_de.de.operators.archive import add_to_archive
from ray_de.de.operators.selection import OneToOne
from ray_de.de.population import Trials
from tests.support import Scripted, floats, ints, population, scores


@pytest.mark.parametrize(
    ("ties", "x", "beaten"), [(True, [10, 11, 2], [0, 1]), (False, [10, 1, 2], [0])]
)
def test_better_equal_and_worse_trials(ties, x, beaten):
    members = population([0, 1, 2], [5, 5, 5], F=[0.5] * 3)
    trials = Trials(floats([10], [11], [12]), ints(0, 1, 2), {"F": floats(0.7, 0.8, 0.9)})
    contests, losers = OneToOne(ties)(members, trials, scores(3, 5, 6))
    assert_array_equal(members.x[:, 0], x)
    assert_array_equal(losers[:, 0], beaten)
    assert_array_equal(contests.gain, [2, 0, 0])
    assert_array_equal(members.traits["F"], [0.7, 0.8 if ties else 0.5, 0.5])


def test_a_failure_never_wins_and_loses_even_to_infinity():
    members = population([0, 1, 2], [np.nan, np.inf, np.nan])
    trials = Trials(floats([10], [11], [12]), ints(0, 1, 2), {})
    contests, _ = OneToOne()(members, trials, scores(np.nan, np.nan, np.inf))
    assert_array_equal(contests.won, [False, False, True])


def test_the_best_of_several_challengers_stays():
    members = population([0], [9])
    OneToOne()(members, Trials(floats([1], [2], [3]), ints(0, 0, 0), {}), scores(7, 4, 6))
    assert members.x.item() == 2


def test_the_archive_drops_random_entries_until_it_fits():
    # Of (1, 2, 3, 4, 5) the second goes; 5 fills its place, and then 1 goes.
    kept = add_to_archive(floats([1], [2], [3]), floats([4], [5]), 3, Scripted(0.3, 0.0))
    assert sorted(kept[:, 0]) == [3, 4, 5]
    assert len(add_to_archive(floats([1]), floats([2]), 3, Scripted())) == 2


def test_shade_lets_a_tie_in_but_learns_nothing_from_it():
    members, trials = population([0], [5]), Trials(floats([10]), ints(0), {})
    contests, beaten = OneToOne(learn_from_ties=False)(members, trials, scores(5))
    assert (members.x.item(), contests.won.item(), len(beaten)) == (10, False, 0)
