import numpy as np
import pytest

from ray_de.de.adaptation.sade import SadeControl
from tests.support import contests, seeded

CONTROL = SadeControl(learning_period=2).for_strategies(2)


def test_probabilities_and_medians_come_from_the_last_period_alone():
    generations = [
        contests([1, 1, 0], strategy=[0, 1, 1], CR=[0.1, 0.2, 0.3]),
        contests([1, 1, 0], strategy=[0, 0, 1], CR=[0.3, 0.9, 0.5]),
        contests([0, 0, 0], strategy=[0, 0, 1], CR=[0.5, 0.5, 0.5]),
    ]
    state = CONTROL.observe(CONTROL.start(None), None, generations[0], None)
    assert state.probabilities.tolist() == state.cr_m.tolist() == [0.5, 0.5]
    state = CONTROL.observe(state, None, generations[1], None)
    assert state.probabilities == pytest.approx(np.array([1.01, 1 / 3 + 0.01]) / (4 / 3 + 0.02))
    assert state.cr_m == pytest.approx([0.3, 0.2])
    state = CONTROL.observe(state, None, generations[2], None)
    assert state.probabilities == pytest.approx([0.51 / 0.52, 0.01 / 0.52])
    assert state.cr_m == pytest.approx([0.6, 0.2])


def test_strategies_get_their_exact_share_and_f_is_not_truncated():
    state = CONTROL.start(None)._replace(
        probabilities=np.array([0.25, 0.75]), cr_m=np.array([0.0, 0.5])
    )
    drawn = CONTROL.propose(state, None, np.arange(32_000), seeded())
    assert np.bincount(drawn["strategy"]).tolist() == [8000, 24_000]
    assert (drawn["F"].mean(), drawn["F"].std()) == pytest.approx((0.5, 0.3), abs=0.01)
    # Redrawn and not clipped, a normal around 0 is half-normal, with the mean 0.1 sqrt(2 / pi).
    assert drawn["CR"][drawn["strategy"] == 0].mean() == pytest.approx(0.0798, abs=0.005)
