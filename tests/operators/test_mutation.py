import numpy as np
import pytest

from ray_de.operators.leaders import PBest, TopT
from ray_de.operators.mutation import MUTATIONS
from tests.support import Scripted, floats, ints, population, seeded

X = [10, 1, 2, 4, 8, 16, 100]
VALUES = [5, 4, 3, 2, 6, 1, 0]  # best first: 100, 16, 4, 2, 1, 10, 8

# The target is 10 and F is 1/2. Draws of 0 give the parents 1, 2, 4, 8, 16 in turn.
# A last draw of 0.9 picks the second of two pbest (16), or the third of t = 3 (4).
WORKED = {
    "rand/1": (3, 1 + (2 - 4) / 2),
    "rand/2": (5, 1 + (2 - 4) / 2 + (8 - 16) / 2),
    "best/1": (2, 100 + (1 - 2) / 2),
    "best/2": (4, 100 + (1 - 2) / 2 + (4 - 8) / 2),
    "current-to-rand/1": (3, 10 + (1 - 10) / 2 + (2 - 4) / 2),
    "current-to-best/1": (2, 10 + (100 - 10) / 2 + (1 - 2) / 2),
    "current-to-best/2": (4, 10 + (100 - 10) / 2 + (1 - 2) / 2 + (4 - 8) / 2),
    "current-to-pbest/1": (2, 10 + (16 - 10) / 2 + (1 - 2) / 2),
    "rand-to-pbest/1": (3, 1 + (16 - 1) / 2 + (2 - 4) / 2),
    "atbest/1": (2, 4 + (1 - 2) / 2),
    "atbest/2": (4, 4 + (1 - 2) / 2 + (4 - 8) / 2),
    "current-to-atbest/1": (2, 10 + (4 - 10) / 2 + (1 - 2) / 2),
}


@pytest.mark.parametrize("name", WORKED)
def test_mutant_worked_by_hand(name):
    parents, expected = WORKED[name]
    rng, parameters = Scripted(*[0] * parents, 0.9), {"F": floats(0.5), "t": ints(3)}
    assert MUTATIONS[name](population(X, VALUES), ints(0), parameters, rng).item() == expected
    assert MUTATIONS[name].smallest_population == parents + 1


def test_the_subtracted_point_may_be_archived():
    members = population(X, VALUES, archive=[-50])
    mutation, rng = MUTATIONS["current-to-pbest/1"], Scripted(0, 0.99, 0)
    mutant = mutation(members, ints(0), {"F": floats(0.5)}, rng)
    assert mutant.item() == 10 + (100 - 10) / 2 + (1 + 50) / 2


@pytest.mark.parametrize(("p", "size", "top"), [(0.05, 100, 5), (0.05, 10, 2), (0.25, 10, 3)])
def test_pbest_is_one_of_the_best_share(p, size, top):
    members = population(range(size), range(size, 0, -1))
    assert set(PBest(p)(members, np.zeros(300, int), {}, seeded())) == set(range(size - top, size))


def test_a_t_from_a_larger_island_means_everyone():
    picked = TopT()(population(range(4)), np.zeros(99, int), {"t": np.full(99, 50)}, seeded())
    assert set(picked) == {0, 1, 2, 3}
