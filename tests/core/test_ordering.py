import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ray_de.core import ordering
from tests.support import floats, scores


def test_failures_rank_behind_infinity():
    values = scores(np.nan, np.inf, 3, -np.inf, -1, 3)
    assert_array_equal(ordering.ranking(values), [4, 2, 5, 1, 0, 3])
    assert ordering.best_row(values) == 4


def test_maximising_mirrors_the_order_and_the_invalid_infinity():
    values, n_failed = ordering.score(floats(1, np.inf, 5, -np.inf), -1.0)
    assert_array_equal(ordering.ranking(values), [2, 0, 3, 1])
    assert n_failed == 1


@pytest.mark.parametrize(
    ("new", "old", "gain"),
    [(1, 4, 3), (4, 1, 0), (2, 2, 0), (1, np.nan, 0), (1, np.inf, 0), (-1e308, 1e308, 0)],
)
def test_gain_is_always_finite(new, old, gain):
    assert ordering.gain(scores(new), 0, scores(old), 0) == gain
