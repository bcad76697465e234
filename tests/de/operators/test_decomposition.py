import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ray_de.de.operators.crossover import mutate_polynomially, polynomial_step
from ray_de.de.operators.decomposition import Decomposition, FromNeighbours, spread_weights
from ray_de.de.population import Trials
from tests.pareto import members, vector_scores
from tests.support import assert_frequencies, floats, ints, seeded

# For the weights (0, 1), (¼, ¾), (½, ½), (¾, ¼) and (1, 0), and z = 0, g is 0, 1.5, 2, 1.5 and 0.
COSTS = [[8, 0], [6, 2], [4, 4], [2, 6], [0, 8]]


def challenge(costs, target, near, key=0, violation=0, **settings):
    """The rows that one trial takes, and its contest."""
    selection, population = Decomposition(**settings), members(COSTS)
    selection.admit(population, population.x, population.scores)
    trials = Trials(floats([10]), ints(target), {"near": np.array([near]), "order": ints(key)})
    contests, _ = selection(population, trials, vector_scores([costs], [violation]))
    return np.flatnonzero(population.x[:, 0] == 10).tolist(), contests, population


def test_weights_are_a_lattice_if_one_has_that_size():
    assert_allclose(spread_weights(5, 2)[:, 0], [0, 0.25, 0.5, 0.75, 1])
    assert_allclose(spread_weights(595, 3) * 33, np.rint(spread_weights(595, 3) * 33))


@pytest.mark.parametrize(("count", "n_objectives"), [(100, 3), (12, 8), (300, 8), (3, 5)])
def test_any_number_of_weights_are_distinct_and_begin_with_the_corners(count, n_objectives):
    weights = spread_weights(count, n_objectives)
    assert len(np.unique(weights, axis=0)) == count
    assert_allclose(weights.sum(axis=1), 1)
    assert (weights == 1).sum() == min(count, n_objectives)


def test_a_trial_replaces_the_members_of_its_pool_whose_distance_it_lowers():
    # At (1, 3), g is 3, 2.25, 1.5, 0.75 and 1.
    rows, contests, _ = challenge([1, 3], target=2, near=True, neighbours=3)
    assert rows == [2, 3]
    assert contests.gain.item() == pytest.approx(0.5 / 2 + 0.75 / 1.5)
    assert challenge([1, 3], target=1, near=True, neighbours=3)[0] == [2]
    assert challenge([1, 3], target=0, near=False, neighbours=2)[0] == [2, 3]


def test_a_trial_replaces_at_most_two_in_random_order():
    taken = [challenge([1, 1], 2, False, key)[0] for key in range(300)]  # it beats 1, 2 and 3
    assert {len(rows) for rows in taken} == {2}
    assert_frequencies([row for rows in taken for row in rows], [0, 1, 1, 1, 0])


def test_a_trial_lowers_the_ideal_before_it_competes():
    # With z = (−4, 0), g is 0, 2.5, 4, 4.5, 4 for the members, and 7, 5.25, 3.5, 1.75, 0 for it.
    rows, _, population = challenge([-4, 7], 2, False, replacements=5)
    assert_array_equal(population.memory["ideal"], [-4, 0])
    assert rows == [2, 3, 4]


def test_neither_a_failure_nor_an_infeasible_trial_replaces_a_feasible_member():
    for rows, contests, _ in (challenge([np.nan, 0], 2, False), challenge([0, 0], 2, False, 0, 1)):
        assert rows == []
        assert not contests.won.any()


@pytest.mark.parametrize(("near", "longest"), [(True, 2), (False, 4)])
def test_the_difference_is_of_two_members_of_the_pool(near, longest):
    parameters = {"F": np.full(400, 0.5), "near": np.full(400, near)}
    mutants = FromNeighbours(3)(members(COSTS), np.full(400, 2), None, parameters, seeded())
    assert set(2 * (mutants[:, 0] - 2)) == set(range(-longest, longest + 1)) - {0}


def test_polynomial_mutation_moves_one_variable_in_d_by_the_papers_step():
    assert polynomial_step(2.0**-22, 20) == pytest.approx(-0.5)
    assert polynomial_step(1 - 2.0**-43, 20) == pytest.approx(0.75)
    assert polynomial_step(0.5, 20) == 0
    trials = np.zeros((2000, 4))
    mutate_polynomially(trials, floats(1, 1, 1, 100), 20.0, seeded().cursor)
    assert_frequencies((trials != 0).astype(int), [3, 1])
    assert abs(trials[:, :3]).max() < 1 < abs(trials[:, 3]).max()
