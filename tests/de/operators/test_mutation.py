import numpy as np
import pytest

from ray_de.de.operators import ensembles, special
from ray_de.de.operators.degl import GlobalLocal
from ray_de.de.operators.leaders import BetterHalf, NarrowingPBest, PBest, RandomPBest, TopT
from ray_de.de.operators.mutation import MUTATIONS
from tests.support import Scripted, assert_frequencies, floats, ints, population, seeded

X = [10, 1, 2, 4, 8, 16, 100]
VALUES = [5, 4, 3, 2, 6, 1, 0]  # best first: 100, 16, 4, 2, 1, 10, 8

# The target is 10, F is 1/2, and the parents are 1, 2, 4, 8, 16 in turn.
# A draw of 0.9 picks the second of two pbest (16), or the third of t = 3 (4).
WORKED = {
    "rand/1": (3, 1 + (2 - 4) / 2),
    "rand/2": (5, 1 + (2 - 4) / 2 + (8 - 16) / 2),
    "best/1": (2, 100 + (1 - 2) / 2),
    "best/2": (4, 100 + (1 - 2) / 2 + (4 - 8) / 2),
    "current-to-rand/1": (3, 10 + (1 - 10) / 2 + (2 - 4) / 2),
    "current-to-best/1": (2, 10 + (100 - 10) / 2 + (1 - 2) / 2),
    "current-to-best/2": (4, 10 + (100 - 10) / 2 + (1 - 2) / 2 + (4 - 8) / 2),
    "rand-to-best/1": (3, 1 + (100 - 1) / 2 + (2 - 4) / 2),
    "current-to-pbest/1": (2, 10 + (16 - 10) / 2 + (1 - 2) / 2),
    "rand-to-pbest/1": (3, 1 + (16 - 1) / 2 + (2 - 4) / 2),
    "atbest/1": (2, 4 + (1 - 2) / 2),
    "atbest/2": (4, 4 + (1 - 2) / 2 + (4 - 8) / 2),
    "current-to-atbest/1": (2, 10 + (4 - 10) / 2 + (1 - 2) / 2),
}


def mutant(mutation, *draws, members=None, parents=(1, 2, 3, 4, 5), **parameters):
    """Return the mutant of member 0, given the uniform numbers that the mutation will draw."""
    members = members or population(X, VALUES)
    drawn = ints(*parents[: mutation.parent_count]).reshape(-1, 1)
    parameters = {"F": floats(0.5), "t": ints(3)} | parameters
    return mutation(members, ints(0), drawn, parameters, Scripted(*draws)).item()


@pytest.mark.parametrize("name", WORKED)
def test_mutant_worked_by_hand(name):
    parent_count, expected = WORKED[name]
    assert MUTATIONS[name].parent_count == parent_count
    assert mutant(MUTATIONS[name], 0.9) == expected


def test_the_subtracted_point_may_be_archived():
    members = population(X, VALUES, archive=[-50])
    made = mutant(MUTATIONS["current-to-pbest/1"], 0, members=members, parents=(1, 7))
    assert made == 10 + (100 - 10) / 2 + (1 + 50) / 2


@pytest.mark.parametrize(("progress", "weight"), [(0.1, 0.7), (0.3, 0.8), (0.4, 1.2)])
def test_jso_weights_the_step_towards_pbest_by_progress(progress, weight):
    members = population(X, VALUES, progress=progress)
    made = mutant(MUTATIONS["current-to-pbest-w/1"], 0, members=members)
    assert made == pytest.approx(10 + weight / 2 * (100 - 10) + (1 - 2) / 2)


@pytest.mark.parametrize(
    ("mutation", "draws", "expected"),
    [
        (special.Tournament(), [], 4 + (1 - 2) / 2),
        (special.Trigonometric(), [0.05], 1 + (2 - 4) / 2),
        # Values of 4, 3 and 2 give the shares 4/9, 3/9 and 2/9.
        (special.Trigonometric(), [0], 7 / 3 - (1 - 2) / 9 - (2 - 4) / 9 + 2 * (4 - 1) / 9),
        (special.Balanced(xi=0.25), [], 0.25 * (1 - 1) + 0.75 * (100 - 1)),
        (special.Balanced(), [], 1 + (2 - 4) / 2),  # all rand/1 at the start
        # A group of one is a uniform pick: first the best, then the fifth (1), which is a parent.
        (special.CurrentToGroupBest(), [0.99], 10 + (100 - 10 + 1 - 2) / 2),
        (special.CurrentToGroupBest(), [0.35], 10 + (1 - 10 + 4 - 2) / 2),
        # Centres 1 and 100. The target's cluster is all but 100, and its best is 16.
        (special.Clustered(), [0, 0.5, 0, 0.5, 0.5, 0.5, 0.5, 0.1, 0], 16 + (1 - 2) / 2),
        (ensembles.LooseRand2(), [0.25], 1 + 0.25 * (2 - 4) + (8 - 16) / 2),
        (ensembles.ScatteredCurrentToRand(), [0.5], 10 + 1.5 * 0.5 * (1 - 10) + (2 - 4) / 2),
        (ensembles.EPSDE_JOURNAL, [0, 0.25], 100 + (1 - 2) / 2 + (4 - 8) / 2),
        (ensembles.SADE, [0.9, 0.25], 10 + 0.25 * (1 - 10) + (2 - 4) / 2),
    ],
)
def test_other_mutants_worked_by_hand(mutation, draws, expected):
    assert mutant(mutation, *draws) == pytest.approx(expected)


def test_the_best_of_a_group_follows_the_law_of_the_minimum():
    n = 9000
    members = population(range(5))
    parents = np.zeros((3, n), int)
    mutation = special.CurrentToGroupBest(q=0.4)
    best = mutation(members, np.zeros(n, int), parents, {"F": np.ones(n)}, seeded())
    assert_frequencies(best.astype(int), [4, 3, 2, 1, 0])  # of the ten pairs out of five


def test_code_makes_one_trial_of_each_strategy_and_crosses_only_two():
    parameters = {"F": np.full(3, 0.5)}
    parents = np.tile(ints(1, 2, 3, 4, 5)[:, None], 3)
    draws = Scripted(*np.repeat([1, 0.2, 0.5, 0.5, 1], 3))  # each strategy draws for every trial
    made = ensembles.CODE(population(X), ints(0, 0, 0), parents, parameters, draws)
    assert made[:, 0].tolist() == [1 - 1, 1 - 2 - 4, 1 + (4 - 4) / 2]
    assert parameters["whole"].tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("local", "global_difference", "local_difference", "weight"),
    [
        ("ring", 1 - 2, 100 - 1, 0.5 + (0.9 - 0.5 + 0.2 - 0.3) / 2),
        ("parents", 4 - 8, 1 - 2, 0.5 + (0.9 - 0.5 + 0.4 - 0.8) / 2),  # 4 and 8 are nearer to 10
    ],
)
def test_degl_worked_by_hand(local, global_difference, local_difference, weight):
    # The ring is (100, 10, 1) and its best is 1; the best of all is 16.
    members = population(X, [5, 4, 3, 2, 6, 1, 9], w=[0.5, 0.2, 0.3, 0.4, 0.8, 0.9, 0.1])
    global_mutant = 10 + (16 - 10 + global_difference) / 2
    local_mutant = 10 + (1 - 10 + local_difference) / 2
    made = mutant(GlobalLocal(local=local), 0, 0, members=members)
    assert made == pytest.approx(weight * global_mutant + (1 - weight) * local_mutant)


@pytest.mark.parametrize(
    ("leader", "progress", "weights"),
    [
        (RandomPBest(), 0, [1 / 8 + 1 / 6 + 1 / 16] * 2 + [1 / 6 + 1 / 16, 1 / 16]),  # 2, 3 or 4
        (NarrowingPBest(), 0, [0, 1, 1, 1, 1]),
        (NarrowingPBest(), 1, [1, 1, 1]),
        (BetterHalf(), 0.5, [1] * 5),
    ],
)
def test_distribution_of_leaders_among_twenty_members(leader, progress, weights):
    members = population(range(20), progress=progress)
    assert_frequencies(leader(members, np.zeros(9000, int), {}, seeded()), weights)


@pytest.mark.parametrize(("p", "size", "top"), [(0.05, 100, 5), (0.05, 10, 2), (0.25, 10, 3)])
def test_pbest_is_one_of_the_best_share(p, size, top):
    members = population(range(size), range(size, 0, -1))
    assert set(PBest(p)(members, np.zeros(300, int), {}, seeded())) == set(range(size - top, size))


def test_a_t_above_the_population_size_allows_every_member():
    picked = TopT()(population(range(4)), np.zeros(99, int), {"t": np.full(99, 50)}, seeded())
    assert set(picked) == {0, 1, 2, 3}
