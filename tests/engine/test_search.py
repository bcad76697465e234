import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ray_de
from ray_de.core.box import Box
from ray_de.engine.diagnostics import diversity
from ray_de.engine.search import Search
from tests.support import floats, scores, seeded, sphere


def test_trials_may_be_told_in_any_portions_and_order():
    box = Box(np.full(3, -1.0), np.ones(3))
    recipe = ray_de.algorithm("jde", population=8).recipe
    whole, parts = (Search(recipe, box, box.sample(8, seeded()), seeded(1)) for _ in range(2))
    for _ in range(5):
        trials = whole.ask()
        whole.tell(trials, scores(*sphere(trials.x)))
        trials = parts.ask()
        for rows in np.split(seeded(2).permutation(8), [3, 4]):
            parts.tell(trials.take(rows), scores(*sphere(trials.x[rows])))
        whole.close_generation()
        parts.close_generation()
    assert_array_equal(parts.population.x, whole.population.x)
    assert parts.report() == whole.report()


def test_diversity_worked_by_hand():
    # Standard deviations of 1 and 3 in ranges of 10; the third variable is pinned.
    x = floats([0, 0, 5], [2, 6, 5])
    expected = np.sqrt((0.1**2 + 0.3**2) / 2)
    assert diversity(x, floats(0, 0, 5), floats(10, 10, 5)) == pytest.approx(expected)
