from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats

from ray_de.operators.parents import Uniform
from tests.support import Scripted, ints, population, seeded


def test_each_draw_picks_among_the_members_left():
    # For target 2 of 5: the third of (0, 1, 3, 4), the first of (0, 1, 4), the last of (1, 4).
    drawn = Uniform()(population(range(5)), ints(2), 3, Scripted(0.5, 0.0, 0.99))
    assert_array_equal(drawn[:, 0], [3, 0, 4])


def test_only_the_last_may_come_from_the_archive():
    members = population(range(4), archive=[7, 8])
    assert_array_equal(Uniform()(members, ints(0), 2, Scripted(0.99, 0.99))[:, 0], [3, 5])


@given(st.integers(1, 6), st.integers(0, 20), st.integers(0, 9), st.integers(0, 99))
def test_parents_differ_from_each_other_and_from_the_target(count, spare, archived, seed):
    size = count + 1 + spare
    members, targets = population(range(size), archive=range(archived)), np.arange(size)
    drawn = Uniform()(members, targets, count, seeded(seed))
    assert all(len({target, *drawn[:, target]}) == count + 1 for target in targets)
    assert drawn.min() >= 0
    assert drawn[:-1].max(initial=0) < size
    assert drawn.max() < size + archived


def test_every_ordered_triple_is_equally_likely():
    drawn = Uniform()(population(range(5)), np.full(12_000, 1), 3, seeded())
    counts = Counter(map(tuple, drawn.T))
    assert len(counts) == 4 * 3 * 2
    assert stats.chisquare(list(counts.values())).pvalue > 0.001
