import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ray_de.core import ordering, pareto
from ray_de.core.evaluations import EvaluationInfo, Evaluations
from ray_de.de.operators import pruning
from ray_de.de.operators.leaders import nearest_on_front
from ray_de.de.operators.pareto import Pareto, margins
from ray_de.de.population import Trials
from tests.pareto import members, vector_scores
from tests.support import floats, ints


def select(population, costs, targets, violations=None, selection=Pareto(), **parameters):  # noqa: B008
    """The trials' coordinates are 10, 11 and so on."""
    x = 10.0 + np.arange(len(costs))[:, None]
    trials = Trials(x, ints(*targets), {name: floats(*each) for name, each in parameters.items()})
    return selection(population, trials, vector_scores(costs, violations))


def on_a_line(*positions):
    return floats(*([p, 10 - p] for p in positions)) / 10


def test_a_trial_replaces_its_target_loses_to_it_or_joins_it():
    population = members([[0, 9], [3, 6], [6, 3], [9, 0]], room=4, F=[0.5] * 4, t=[1, 2, 3, 4])
    costs = [[0, 8], [3, 6], [7, 3], [8, 1]]  # better, equal, dominated, neither
    contests, beaten = select(
        population, costs, range(4), None, Pareto(measures_gain=True), F=[0.1, 0.2, 0.3, 0.4]
    )
    assert_array_equal(population.x[:, 0], [10, 11, 2, 3, 13])
    assert_array_equal(population.costs, [[0, 8], [3, 6], [6, 3], [9, 0], [8, 1]])
    assert_array_equal(population.traits["F"], [0.1, 0.2, 0.5, 0.5, 0.4])
    assert_array_equal(population.traits["t"], [1, 2, 3, 4, 4])
    assert_array_equal(contests.won, [True, True, False, True])
    assert_allclose(contests.gain, [1 / 9, 0, 0, 1 / 9])
    assert_array_equal(beaten[:, 0], [0, 1])


def test_the_cut_drops_a_dominated_member_before_any_undominated_trial():
    population = members([[0, 9], [5, 5], [6, 6], [9, 0]])
    ids = population.ids.copy()
    contests, beaten = select(population, [[5.1, 4.9]], [0])
    assert_array_equal(population.x[:, 0], [0, 1, 10, 3])
    assert_array_equal(population.ids == ids, [True, True, False, True])
    assert contests.won.all()
    assert beaten.item() == 2


def test_a_trial_that_the_cut_drops_has_not_won():
    # The trial at 5.5 has neighbours 4 apart, and those at 4 and 8 have theirs 5.5 and 4.5 apart.
    population = members(on_a_line(0, 4, 8, 10))
    contests, _ = select(population, on_a_line(5.5), [0])
    assert_array_equal(population.x[:, 0], [0, 1, 2, 3])
    assert not contests.won.any()


def test_feasible_beats_infeasible_and_a_failure_never_wins():
    population = members([[9, 9], [0, 0], [1, 1], [np.nan] * 2], [0, 3, 3, 0], room=4)
    costs = [[0, 0], [9, 9], [9, 9], [np.nan, 0]]
    contests, _ = select(population, costs, range(4), violations=[1, 0, 2, 0])
    assert_array_equal(population.x[:, 0], [0, 11, 12, 3])
    assert_array_equal(contests.won, [False, True, True, False])


@pytest.mark.parametrize(("each", "x"), [(True, [0, 11, 12]), (False, [10, 11, 12])])
def test_in_gde3_an_infeasible_trial_must_break_no_constraint_by_more(each, x):
    selection = Pareto(compares_each_constraint=each)
    population = members([[0, 0]] * 3, [4, 4, 4])
    known = {0: [3, 1], 1: [3, 1], 10: [0, 2], 11: [3, -5], 12: [0, 2]}  # member 2 is a migrant
    for points in ([0, 1], [10, 11, 12]):
        info = {
            p: EvaluationInfo(None, sum(np.clip(known[p], 0, 9)), None, 1, known[p]) for p in points
        }
        record = Evaluations(
            ints(*points), floats(*points)[:, None], np.zeros((len(points), 2)), 0.0, info
        )
        selection.note(population, ordering.score(record, np.ones(2)))
    select(population, [[0, 0]] * 3, range(3), [2, 3, 2], selection)
    assert_array_equal(population.x[:, 0], x)


def test_an_offered_point_enters_only_by_the_usual_cut():
    population = members(on_a_line(0, 1, 2, 10))
    Pareto().offer(population, floats([20], [21]), vector_scores([[0.6, 0.4], [1, 1]]))
    assert_array_equal(population.x[:, 0], [0, 20, 2, 3])


def test_pruning_measures_the_crowding_again_after_each_point():
    # The gaps around the inner points are 4.5, 5, 2.7 and 3. Without 7, they are 4.5, 5.2 and 5.5.
    kept = pruning.by_crowding(on_a_line(0, 2, 4.5, 7, 7.2, 10), 2)
    assert_array_equal(kept, [True, False, True, False, True, True])


def test_three_objectives_are_pruned_by_the_product_of_three_distances():
    # Beside the corners, the squared products are 0.02 × 0.38 × 0.78, 0.02 × 0.56 × 0.56 and less.
    costs = floats([0, 1, 1], [1, 0, 1], [1, 1, 0], [0.5, 0.7, 0.8], [0.6, 0.6, 0.8])
    assert_array_equal(pruning.by_crowding(costs, 1), [True, True, True, False, True])


def test_of_two_near_points_shifted_distance_drops_the_one_that_lags():
    # The first is better than the second by 0.01 in one objective, and worse by 0.1 in the other.
    costs = floats([0.49, 0.6], [0.5, 0.5], [0, 1], [1, 0])
    assert_array_equal(pruning.by_shifted_distance(costs, 1), [False, True, True, True])


def pruned_slowly(costs, count, crowding_of):
    rows = list(range(len(costs)))
    for _ in range(count):
        del rows[np.argmin(crowding_of(costs[rows]))]
    return np.isin(np.arange(len(costs)), rows)


def nearest_product(costs, k, floor):
    distances = np.linalg.norm(np.maximum(costs[None] - costs[:, None], floor), axis=2)
    np.fill_diagonal(distances, np.inf)
    products = np.sort(distances)[:, :k].prod(axis=1)
    products[costs.argmin(axis=0)] = np.inf
    return products


@pytest.mark.parametrize(
    ("prune", "n_objectives", "crowding_of"),
    [
        (pruning.by_crowding, 2, pareto.crowding),
        (pruning.by_crowding, 4, lambda costs: nearest_product(costs, 4, -np.inf)),
        (pruning.by_shifted_distance, 3, lambda costs: nearest_product(costs, 1, 0)),
    ],
)
def test_pruning_equals_measuring_everything_again(prune, n_objectives, crowding_of):
    rng = np.random.default_rng(0)
    for _ in range(10):
        costs = pareto.scaled(rng.dirichlet(np.ones(n_objectives), 40))
        kept, expected = prune(costs, 25), pruned_slowly(costs, 25, crowding_of)
        assert_array_equal(kept, expected)


def test_a_margin_is_how_far_a_point_is_from_being_dominated():
    front = vector_scores([[0, 100], [1, 0], [5, 500]])
    points = vector_scores([[0.25, 50], [0.5, -10], [1, 100], [0, 0]], [0, 0, 0, 1])
    assert_allclose(margins(points, front), [0.5, 0.5, 0, 0])


def test_a_targets_leaders_are_the_undominated_members_nearest_to_it():
    population = members([[0, 900], [3, 600], [4, 700], [6, 300], [9, 0]])
    assert_array_equal(
        nearest_on_front(population, ints(2, 2, 2, 2), ints(0, 1, 3, 9)), [1, 0, 4, 4]
    )
    assert_array_equal(nearest_on_front(population, ints(4, 4), ints(0, 3)), [3, 2])
