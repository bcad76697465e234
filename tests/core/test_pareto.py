import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ray_de.core import ordering, pareto
from tests.pareto import brute_force_front, vector_scores
from tests.support import floats

STAIRS = floats([0, 10], [1, 6], [3, 4], [4, 1], [10, 0])


def test_crowding_is_the_sum_of_the_neighbours_gaps():
    # (3 + 6) / 10, (3 + 5) / 10 and (7 + 4) / 10
    expected = [np.inf, 0.9, 0.8, 1.1, np.inf]
    assert_allclose(pareto.crowding(STAIRS), expected)
    assert_allclose(pareto.crowding(STAIRS * [1e-9, 1e12] - [3e-9, 0]), expected)


def test_an_objective_without_a_range_adds_no_crowding():
    assert_allclose(pareto.crowding(floats([1, 7], [0, 7], [4, 7])), [1, np.inf, np.inf])


def test_ranks_put_the_infeasible_after_all_others_by_their_violation():
    costs = [[1, 4], [2, 2], [2, 2], [3, 3], [4, 4], [0, 0], [0, 0], [np.nan, 1], [0, np.inf]]
    scores = vector_scores(costs, [0, 0, 0, 0, 0, 2, 1, 0, 0])
    assert_array_equal(ordering.pareto_ranks(scores), [0, 0, 0, 1, 2, 4, 3, 5, 0])
    assert_array_equal(ordering.pareto_ranks(ordering.relax(scores, 1))[[6, 1, 5]], [0, 1, 4])


def test_the_ranking_has_the_least_crowded_of_a_rank_first():
    assert_array_equal(ordering.ranking(vector_scores([[5, 5], *STAIRS])), [1, 5, 4, 2, 3, 0])


@pytest.mark.parametrize("n_objectives", [2, 3, 4, 8])
def test_ranks_and_fronts_are_those_of_peeling_by_brute_force(n_objectives):
    rng = np.random.default_rng(n_objectives)
    for _ in range(20):
        costs = rng.choice([0, 1, 2, 3, np.inf], (rng.integers(1, 40), n_objectives))
        assert sorted(pareto.front_rows(costs, np.zeros(len(costs)))) == brute_force_front(costs)
        ranks = pareto.ranks(costs)
        for rank in range(ranks.max() + 1):
            left = np.flatnonzero(ranks >= rank)
            assert_array_equal(left[brute_force_front(costs[left])], np.flatnonzero(ranks == rank))


def test_the_hypervolume_of_three_steps_leaves_out_what_lies_beyond_the_reference():
    costs = floats([1, 4], [2, 2], [4, 1], [0, 6], [0.5, np.inf])
    assert pareto.hypervolume(costs, floats(5, 5)) == 1 + 2 * 3 + 4
    assert pareto.hypervolume(costs, floats(1, 1)) == 0


def test_the_estimate_for_six_objectives_is_near_the_union_of_two_boxes():
    scales = 10.0 ** np.arange(6)
    costs = floats([0, 0, 0, 1, 1, 1], [1, 1, 1, 0, 0, 0]) * scales
    assert pareto.hypervolume(costs, 2 * scales) / scales.prod() == pytest.approx(8 + 8 - 1, 0.03)


def test_the_compromise_has_the_least_largest_share_of_a_range():
    # The largest shares are 1, 0.6, 0.4, 0.4 and 1. Of the two, (4, 1) has the smaller sum.
    assert pareto.compromise(STAIRS * [1000, 1]) == 3
    assert pareto.compromise(STAIRS, floats(3, 1)) == 1  # 1, 0.6, 0.9, 1.2 and 3
    assert pareto.compromise(STAIRS, floats(0, 1)) == 4
    assert pareto.compromise(floats([0, np.inf], [1, 5], [2, 3], [9, 0])) == 2
