import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import ray_de


def first_row(constraints, fun=lambda x: 0.0, **settings):
    settings = {"x0": [1, 2], "budget": 1, "record": "evaluations"} | settings
    result = ray_de.minimize(fun, [(-5, 5)] * 2, constraints=constraints, **settings)
    return result.evaluations.to_pylist()[0]


@pytest.mark.parametrize(
    ("constraint", "signed", "violation"),
    [
        (lambda x: x - 1.5, [-0.5, 0.5], 0.5),
        (lambda x: {"a": -3, "b": 4}, [-3, 4], 4),
        (LinearConstraint([1, 1], 1, 7), [-2, -4], 0),
        (Bounds([2, -np.inf], [9, 0]), [1, -8, 2], 3),
        (NonlinearConstraint(np.prod, 5, 5), [3 - 1e-4, -3 - 1e-4], 3 - 1e-4),
        (NonlinearConstraint(lambda x: [np.inf, -1], 0, np.inf), [-np.inf, 1], 1),
        ({"type": "ineq", "fun": np.sum}, [-3], 0),
    ],
)
def test_each_constraint_is_kept_with_its_sign(constraint, signed, violation):
    row = first_row(constraint)
    assert (row["constraints"], row["violation"]) == (signed, violation)


def test_they_are_stored_with_the_outcomes_own_last():
    first_row([lambda x: -1, lambda x: 2], lambda x: ray_de.Outcome(0, [-3]), run_dir="run")
    assert ray_de.load("run").evaluations["constraints"].to_pylist() == [[-1, 2, -3]]


def test_an_extra_of_that_name_keeps_it():
    row = first_row(lambda x: -1, lambda x: ray_de.Outcome(0, extras={"constraints": "mine"}))
    assert (row["constraints"], row["constraints_"]) == ("mine", [-1])
