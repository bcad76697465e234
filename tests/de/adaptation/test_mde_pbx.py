import numpy as np
import pytest

from ray_de.de.adaptation.jade import Means
from ray_de.de.adaptation.mde_pbx import PowerMeanControl
from tests.support import Scripted, contests, seeded


def test_means_move_towards_the_power_mean():
    outcome = contests([1, 1, 0], F=[0.25, 1, 0.5], CR=[0.04, 0.64, 0.5])
    means = PowerMeanControl().observe(Means(0.5, 0.6), None, outcome, Scripted(0.5, 0.5))
    f = ((0.125 + 1) / 2) ** (2 / 3)
    cr = ((0.008 + 0.512) / 2) ** (2 / 3)
    assert means == pytest.approx((0.9 * 0.5 + 0.1 * f, 0.95 * 0.6 + 0.05 * cr))


def test_parameters_are_redrawn_and_never_clipped():
    drawn = PowerMeanControl().propose(Means(0.95, 0.05), None, np.arange(999), seeded())
    assert all(0 < values.min() < values.max() < 1 for values in drawn.values())
