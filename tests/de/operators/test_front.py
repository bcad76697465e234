import numpy as np
import pytest

from ray_de.de.operators.front import FrontSelection, choose_donors, front_mutants
from ray_de.de.population import Trials
from tests.support import assert_frequencies, floats, ints, population, scores, seeded


def test_winners_replace_the_oldest_of_the_front_and_the_top_keeps_the_best():
    members, selection = population([10, 11, 12], [1, 5, 9]), FrontSelection()
    trials = Trials(floats([20], [21], [22]), ints(2, 0, 1), {})
    contests, _ = selection(members, trials, scores(7, 2, 5))
    selection.end_generation(members, contests)
    assert (contests.won.tolist(), contests.gain.tolist()) == ([True, False, True], [2, 0, 0])
    assert members.x[:, 0].tolist() == [20, 22, 12]  # the front has lost its best
    assert members.memory["top"][:, 0].tolist() == [10, 11, 22]
    assert members.memory["success_rate"] == pytest.approx(2 / 3)

    selection.admit(members, floats([30]), scores(3))
    assert members.memory["top"][:, 0].tolist() == [10, 30, 11]


@pytest.mark.parametrize(
    ("ordered", "leaders", "r1", "r2"),
    [
        (False, [1, 1], np.exp(-0.5 * np.arange(6)), np.ones(6)),
        (True, [6, 5, 4], *[range(6, 0, -1)] * 2),
    ],
)
def test_donors_follow_their_laws(ordered, leaders, r1, r2):
    n = 60_000
    donors = np.empty((n, 3), int)
    choose_donors(np.arange(6), np.full(n, 5), np.full(n, ordered), 2, 3, seeded().cursor, donors)
    assert_frequencies(donors[:, 0], leaders)
    donors = donors[donors[:, 0] == 0]
    assert_frequencies(donors[:, 1], [0, *r1[1:]])
    assert_frequencies(donors[donors[:, 1] == 1, 2], [0, 0, *r2[2:]])


def test_plain_and_ordered_mutants_worked_by_hand():
    front, top, mutants = floats([10], [2]), floats([4], [8]), np.empty((2, 1))
    # The leader is 8, r1 is 2 and r2 is 4. By their values they sort as 4, 2, 8.
    donors, ordered = ints([1, 1, 0], [1, 1, 0]), np.array([False, True])
    front_mutants(
        front,
        scores(9, 2),
        top,
        scores(1, 3),
        ints(0, 0),
        donors,
        ordered,
        floats(0.5, 0.5),
        mutants,
    )
    assert mutants[:, 0].tolist() == [10 + (8 - 10 + 2 - 4) / 2, 10 + (4 - 10 + 2 - 8) / 2]
