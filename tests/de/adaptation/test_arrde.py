import json

import numpy as np
import pytest

import ray_de
from ray_de.core.box import Box
from ray_de.de.adaptation.arrde import REFINE, RESTART, ArrdeControl, unexplored_points
from tests.support import assert_frequencies, assert_same_run, floats, population, seeded, sphere

CONTROL = ArrdeControl()


def test_a_restart_avoids_the_explored_intervals():
    explored = floats([[2], [4]], [[3], [5]], [[8], [12]])
    points = unexplored_points(explored, Box(floats(0), floats(10)), 5000, seeded())
    assert_frequencies(points.astype(int), [1, 1, 0, 0, 0, 1, 1, 1, 0, 0])


def test_it_starts_from_a_latin_hypercube():
    x = ray_de.Optimizer([(0, 8)] * 2, ray_de.algorithm("arrde", population=8), seed=1).ask().x
    assert np.sort(x.astype(int), axis=0).T.tolist() == [list(range(8))] * 2


@pytest.mark.parametrize(
    ("value", "progress", "phase"), [(9, 0.5, RESTART), (9, 0.1, REFINE), (1, 0.5, REFINE)]
)
def test_a_restart_is_followed_by_another_only_if_it_found_nothing(value, progress, phase):
    state = CONTROL.start(None)
    assert CONTROL.detour(state, population([1, 2], [5, 6]), seeded())[1] is None
    state, points = CONTROL.detour(state, population([1, 2], [5, 5]), seeded())
    assert (state.phase, state.tolerance, len(points)) == (RESTART, 1e-4, 2)
    members = population([7, 8], [value, value], progress=progress)
    state, points = CONTROL.detour(state, members, seeded())
    assert (state.phase, points is None) == (phase, phase == REFINE)
    assert set(members.x[:, 0]) <= {1, 2, 7, 8}


def test_the_last_tenth_refines_a_larger_population_that_holds_the_best():
    members = population([1, 2], [6, 5], progress=0.91)
    members.planned_size = 5
    state, points = CONTROL.detour(CONTROL.start(None), members, seeded())
    assert (state.phase, state.tolerance, points, len(members)) == (REFINE, 0, None, 5)
    assert set(zip(members.x[:, 0], members.costs)) == {(1, 6), (2, 5)}


def test_every_phase_survives_a_restore():
    live, restored = (ray_de.Optimizer([(-5, 5)] * 2, "arrde", 3000, seed=1) for _ in range(2))
    while not live.done:
        restored = ray_de.Optimizer.restore(json.loads(json.dumps(restored.state())))
        for optimizer in (live, restored):
            batch = optimizer.ask()
            optimizer.tell(batch, 1 + sphere(batch.x))
    assert set(live.result.history["phase"].to_pylist()) == {0, 1, 2}
    assert_same_run(live.result, restored.result)
