import numpy as np
from numpy.testing import assert_array_equal

import ray_de
from ray_de.de.algorithm import DifferentialEvolution
from ray_de.space import Space
from tests.support import scores, seeded, sphere


def test_trials_may_be_told_in_any_portions_and_order():
    space, recipe = Space.parse([(-1, 1)] * 3), ray_de.algorithm("jde", population=8).recipe
    starts = (space.start_box.sample(8, seeded()) for _ in range(2))
    whole, parts = (DifferentialEvolution(recipe, space, start, seeded(1)) for start in starts)
    for _ in range(5):
        trials = whole.ask()
        whole.tell(trials, scores(*sphere(trials.x)))
        trials = parts.ask()
        for rows in np.split(seeded(2).permutation(8), [3, 4]):
            parts.tell(trials.take(rows), scores(*sphere(trials.x[rows])))
        whole.close_generation(0)
        parts.close_generation(0)
    assert_array_equal(parts.population.x, whole.population.x)
    assert parts.report() == whole.report()
