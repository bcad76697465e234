"""The verdict on convergence, from curves worked by hand."""

import numpy as np
import pytest

from ray_de.postprocessing.convergence import BestSoFar, convergence
from tests.support import floats


def judged(curve, nfev=1000, dim=2, start_size=10):
    return convergence(BestSoFar(floats(*curve), floats(*curve.values())), nfev, dim, start_size)


@pytest.mark.parametrize(
    ("curve", "state"),
    [
        ({10: 50, 100: 5}, "converged"),
        ({10: 50, 100: 5, 990: 4.999}, "converged"),  # a gain of 0.02%
        ({10: 50, 100: 5, 500: 4}, "converged"),
        ({10: 50, 100: 5, 501: 4}, "slowing"),
        ({10: 50, 100: 5, 751: 4.9}, "improving"),
        ({10: 1e7, 100: 3, 900: 2}, "improving"),  # a poor start does not hide it
        ({10: 1e12, 100: 3, 900: 2.99}, "improving"),  # nor does a penalty
        ({10: 1e9 + 50, 100: 1e9 + 5, 900: 1e9 + 4}, "improving"),  # nor does a constant
        ({10: 50, 400: 1e-12, 990: 1e-20}, "converged"),
        ({10: -50, 100: -5, 900: -4}, "improving"),  # maximised
        ({800: 5}, "improving"),  # only just feasible
        ({}, "infeasible"),
    ],
)
def test_states(curve, state):
    assert judged(curve).state == state


def test_the_evidence():
    verdict = judged({10: 50, 100: 6, 600: 5.001, 950: 5})
    assert [(count, round(gain, 9), counts) for count, gain, counts in verdict.late_gains] == [
        (500, 1, True),
        (250, 0.001, False),
        (100, 0.001, False),
    ]
    assert (verdict.notable_gain, verdict.last_gain_at) == (0.005, 600)


def test_a_short_run_is_never_called_converged():
    assert judged({10: 5}, nfev=199, dim=10).state == "too short"
    assert judged({10: 5}, nfev=200, dim=10).state == "converged"
    assert judged({100: 5}, nfev=120, start_size=100).state == "too short"
    assert judged({100: 5}, nfev=150, start_size=100).state == "converged"


def test_the_curve_has_the_feasible_improvements_of_all_islands():
    history = {
        "nfev": floats(10, 20, 30, 40, 50, 60),
        "best": floats(np.nan, 9, 3, 2, 3, 4),
        "violation": floats(np.nan, 1, 0, 0, 0, 0),
    }
    assert np.array(BestSoFar.of(history, maximize=False)).tolist() == [[30, 40], [3, 2]]
    assert np.array(BestSoFar.of(history, maximize=True)).tolist() == [[30, 60], [3, 4]]
