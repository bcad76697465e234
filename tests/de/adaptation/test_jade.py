import numpy as np
import pytest
from scipy import stats

from ray_de.de.adaptation.jade import JadeControl, Means
from tests.support import contests, seeded


def test_means_move_towards_the_winners():
    outcome = contests([True, False, True], F=[0.2, 0.9, 0.6], CR=[0.3, 0.0, 0.9])
    means = JadeControl(c=0.1).observe(Means(0.4, 0.5), None, outcome, None)
    assert means.mu_f == pytest.approx(0.9 * 0.4 + 0.1 * (0.04 + 0.36) / 0.8)  # Lehmer's mean
    assert means.mu_cr == pytest.approx(0.9 * 0.5 + 0.1 * 0.6)


def test_means_stay_without_a_winner():
    outcome = contests([False], F=[0.2], CR=[0.3])
    assert JadeControl().observe(Means(0.4, 0.7), None, outcome, None) == (0.4, 0.7)


def test_f_is_cauchy_redrawn_below_zero_and_capped_and_cr_is_a_clipped_normal():
    drawn = JadeControl().propose(Means(0.15, 0.9), None, np.zeros(20_000, int), seeded())
    rng = np.random.default_rng(1)
    cauchy = stats.cauchy(0.15, 0.1).rvs(30_000, random_state=rng)
    assert stats.ks_2samp(drawn["F"], cauchy[cauchy > 0].clip(max=1)).pvalue > 0.001
    assert stats.ks_2samp(drawn["CR"], rng.normal(0.9, 0.1, 20_000).clip(0, 1)).pvalue > 0.001
    assert drawn["F"].min() > 0
