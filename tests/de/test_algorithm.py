import numpy as np
from numpy.testing import assert_array_equal

import ray_de
from ray_de.de.algorithm import DifferentialEvolution
from tests.support import evaluated, ints, seeded, sphere, started


def new_de(name, size, **options):
    recipe = ray_de.algorithm(name, population=size, **options).recipe
    return started(DifferentialEvolution(recipe, size), [(-1, 1)] * 3)


def test_trials_may_be_told_in_any_portions_and_order():
    whole, parts = new_de("jde", 8), new_de("jde", 8)
    for _ in range(5):
        x, tag = whole.ask(None)
        whole.tell(evaluated(x, sphere(x)), np.arange(8), tag)
        x, tag = parts.ask(None)
        for rows in map(np.sort, np.split(seeded(2).permutation(8), [3, 4])):
            parts.tell(evaluated(x[rows], sphere(x[rows])), rows, tag)
        whole.end_generation()
        parts.end_generation()
    assert_array_equal(parts.population.x, whole.population.x)
    assert parts.report() == whole.report()


def shrunk_with_trials_out():
    """Of members that cost 60, 10, 50, 20, 40 and 30, the first and the third have left."""
    de = new_de("jade", 6, shrink="linear", final_population=4)
    x, tag = de.ask(None)
    de.tell(evaluated(x, [60, 10, 50, 20, 40, 30]), np.arange(6), tag)
    de.end_generation()
    trials = de.ask(None)
    de.context.progress = 1.0
    de.end_generation()
    assert de.population.costs.tolist() == [10, 20, 40, 30]
    assert de.population.ids.tolist() == [1, 3, 4, 5]
    return de, trials


def test_a_late_trial_meets_its_own_target_after_a_shrink():
    de, (x, tag) = shrunk_with_trials_out()
    de.tell(evaluated(x[[3, 5]], [25, 25]), ints(3, 5), tag)
    assert de.population.costs.tolist() == [10, 20, 40, 25]
    assert de.population.ids.tolist() == [1, 3, 4, 5]
    assert_array_equal(de.population.x[3], x[5])


def test_a_trial_whose_target_has_left_meets_the_worst_and_teaches_nothing():
    de, (x, tag) = shrunk_with_trials_out()
    de.tell(evaluated(x[[0]], [5]), ints(0), tag)
    de.end_generation()
    assert de.population.costs.tolist() == [10, 20, 5, 30]
    assert (de.report()["mu_f"], de.report()["mu_cr"]) == (0.5, 0.5)


def test_newcomers_get_new_ids():
    de, _ = shrunk_with_trials_out()
    de.extend()
    assert de.population.ids.tolist() == [1, 3, 4, 5, 6, 7]
    de.observe(evaluated(np.zeros((2, 3)), [15, 1]))
    assert de.population.ids.tolist() == [1, 3, 4, 5, 6, 8]
    assert de.population.costs[-1] == 1
