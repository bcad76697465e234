import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ray_de.core import ordering
from ray_de.core.evaluations import EvaluationInfo, Evaluations
from tests.support import floats, scores


def test_failures_rank_behind_infinity():
    values = scores(np.nan, np.inf, 3, -np.inf, -1, 3)
    assert_array_equal(ordering.ranking(values), [4, 2, 5, 1, 0, 3])
    assert ordering.best_row(values) == 4


def test_maximising_mirrors_the_order_and_the_invalid_infinity():
    values = floats(1, np.inf, 5, -np.inf)
    scored = ordering.score(Evaluations(range(4), np.zeros((4, 1)), values, 0.0, {}), -1.0)
    assert_array_equal(scored.ranking(), [2, 0, 3, 1])
    assert [failure.cause for failure in scored.failures] == ["the objective returned inf"]


def test_feasible_points_come_first_and_infeasible_ones_go_by_their_violation():
    info = {0: EvaluationInfo(violation=2.0), 1: EvaluationInfo(violation=0.0)}
    info[3] = EvaluationInfo(violation=0.5)
    record = Evaluations(range(4), np.zeros((4, 1)), floats(-9, 7, np.nan, -5), 0.0, info)
    scored = ordering.score(record, 1.0)
    assert scored.ranking().tolist() == [1, 3, 0, 2]
    assert scored.violations.tolist() == [2, 0, np.inf, 0.5]
    assert scored.costs.tolist() == [-9, 7, np.inf, -5]


@pytest.mark.parametrize(
    ("new", "old", "gain"),
    [(1, 4, 3), (4, 1, 0), (2, 2, 0), (1, np.nan, 0), (1, np.inf, 0), (-1e308, 1e308, 0)],
)
def test_gain_is_always_finite(new, old, gain):
    assert ordering.gain(scores(new), 0, scores(old), 0) == gain
