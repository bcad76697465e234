import numpy as np
import pytest

import ray_de
from ray_de.core.diagnostics import diversity, hopkins_sample
from tests.support import floats, sphere


def test_diversity_worked_by_hand():
    # Standard deviations of 1 and 3 in ranges of 10; the third variable is pinned.
    x = floats([0, 0, 5], [2, 6, 5])
    expected = np.sqrt((0.1**2 + 0.3**2) / 2)
    assert diversity(x, floats(0, 0, 5), floats(10, 10, 5)) == pytest.approx(expected)


def test_hopkins_worked_by_hand():
    # The probes are 3 and 2 from their nearest members, which are 1 apart; the power is 2.
    members, probes = floats([0, 0], [1, 0]), floats([0, 3], [3, 0])
    assert hopkins_sample(members, probes) == pytest.approx((9 + 4) / (9 + 4 + 1 + 1))


def test_diagnostics_watch_the_search_without_moving_it():
    settings = {"algorithm": "de", "budget": 2100, "seed": 1}
    wanted = ray_de.Diagnostics(hopkins=True, snapshots=10)
    ray_de.minimize(sphere, [(-5, 5)] * 2, diagnostics=wanted, run_dir="run", **settings)
    watched, plain = ray_de.load("run"), ray_de.minimize(sphere, [(-5, 5)] * 2, **settings)
    assert watched.history.drop_columns("hopkins").equals(plain.history)
    first, *_, last = watched.history["hopkins"].to_pylist()
    # A uniform cloud gives less than 0.5, since the member nearest to a probe tends to be a remote
    # one. Over seeds the mean is 0.43, and the standard deviation 0.02.
    assert first == pytest.approx(0.43, abs=0.08)
    assert last == pytest.approx(1, abs=0.1)
    snapshots = watched.snapshots.to_pydict()
    assert snapshots["generation"] == [0] * 100 + [10] * 100 + [20] * 100
    assert snapshots["value"] == sphere(np.array(snapshots["x"])).tolist()
