import json
from typing import NamedTuple

import numpy as np
import pytest

import ray_de
from ray_de.core.box import Box
from ray_de.de.adaptation.arrde import REFINE, RESTART, ArrdeControl
from ray_de.de.population import Trials
from ray_de.de.restarts import ArrdeRestarts, JumpsDue, Opposition, unexplored_points
from tests.support import (
    assert_frequencies,
    assert_same_run,
    floats,
    ints,
    population,
    scores,
    seeded,
    sphere,
)

ARRDE = ArrdeRestarts()


@pytest.mark.parametrize(
    ("due", "opposites"), [(JumpsDue(), [90, 80, 50]), (JumpsDue(False, True), [50, 40, 10])]
)
def test_opposites_in_the_box_and_in_the_populations_extent(due, opposites):
    state, step = Opposition().step(due, population([10, 20, 50]), None)
    assert step.points[:, 0].tolist() == opposites
    assert Opposition().step(state, None, None)[1].points is None


def test_the_best_of_members_and_opposites_stay():
    members = population([10, 20], [1, 5], t=[7, 8])
    opposites = Trials(floats([90], [80]), ints(0, 1), {})
    Opposition().accept(JumpsDue(), members, opposites, scores(2, 6))
    assert (members.x[:, 0].tolist(), members.traits["t"].tolist()) == ([10, 90], [7, 7])
    assert members.ids.tolist() == [0, 2]


def test_jumps_are_paid_for():
    always = ray_de.algorithm("ode", population=4, jumping_rate=1)
    result = ray_de.minimize(sphere, [(0, 1)], algorithm=always, budget=16, record="evaluations")
    start, mirrored, *_ = floats(*result.evaluations["x"].to_pylist()).reshape(4, 4)
    assert start + mirrored == pytest.approx(1)


def test_a_restart_avoids_the_explored_intervals():
    explored = floats([[2], [4]], [[3], [5]], [[8], [12]])
    points = unexplored_points(explored, Box(floats(0), floats(10)), 5000, seeded())
    assert_frequencies(points.astype(int), [1, 1, 0, 0, 0, 1, 1, 1, 0, 0])


def test_arrde_starts_from_a_latin_hypercube():
    x = ray_de.Optimizer([(0, 8)] * 2, ray_de.algorithm("arrde", population=8), seed=1).ask().x
    assert np.sort(x.astype(int), axis=0).T.tolist() == [list(range(8))] * 2


@pytest.mark.parametrize(
    ("value", "progress", "phase"), [(9, 0.5, RESTART), (9, 0.1, REFINE), (1, 0.5, REFINE)]
)
def test_a_restart_is_followed_by_another_only_if_it_found_nothing(value, progress, phase):
    state = ARRDE.start(None)
    assert not ARRDE.step(state, population([1, 2], [5, 6]), seeded())[1].is_complete
    state, step = ARRDE.step(state, population([1, 2], [5, 5]), seeded())
    assert (state.phase, state.tolerance, len(step.points)) == (RESTART, 1e-4, 2)
    members = population([7, 8], [value, value], progress=progress)
    state, step = ARRDE.step(state, members, seeded())
    assert (state.phase, step.points is None) == (phase, phase == REFINE)
    assert set(members.x[:, 0]) <= {1, 2, 7, 8}


def test_the_last_tenth_refines_a_larger_population_that_holds_the_best():
    members = population([1, 2], [6, 5], progress=0.91)
    members.planned_size = 5
    state, step = ARRDE.step(ARRDE.start(None), members, seeded())
    assert (state.phase, state.tolerance, step.points, len(members)) == (REFINE, 0, None, 5)
    assert set(zip(members.x[:, 0], members.costs)) == {(1, 6), (2, 5)}


def test_a_restart_resets_the_memory_and_a_refinement_draws_it_from_the_first_phase():
    control = ArrdeControl()
    learnt = control.start(None)._replace(centres=floats([0.6] * 6, [0.2] * 6), slot=3)
    restarted = control.after_restart(learnt, from_new_points=True, rng=seeded())
    assert (restarted.centres.tolist(), restarted.slot) == ([[0.3] * 6, [0.8] * 6], 0)
    refined = control.after_restart(restarted, from_new_points=False, rng=seeded())
    assert (refined.centres.tolist(), refined.phase) == (learnt.centres.tolist(), REFINE)


def test_every_phase_survives_a_restore():
    live, restored = (ray_de.Optimizer([(-5, 5)] * 2, "arrde", 3000, seed=1) for _ in range(2))
    while not live.done:
        restored = ray_de.Optimizer.restore(json.loads(json.dumps(restored.state())))
        for optimizer in (live, restored):
            batch = optimizer.ask()
            optimizer.tell(batch, 1 + sphere(batch.x))
    assert set(live.result.history["phase"].to_pylist()) == {0, 1, 2}
    assert_same_run(live.result, restored.result)


class Absorbed(NamedTuple):
    count: int = 0


class TriesTheOrigin(ray_de.parts.Controller):
    def start(self, rng):
        return Absorbed()

    def propose(self, state, population, targets, rng):
        return {"F": 0.5, "CR": 0.9}

    def detour(self, state, population, rng):
        return state, None if state.count else np.zeros((1, 2))

    def absorb(self, state, population, trials, scores):
        population.x[trials.targets] = trials.x
        population.scores[trials.targets] = scores
        return Absorbed(state.count + len(trials.x))

    def report(self, state, population):
        return {"absorbed": state.count, "first_cost": population.costs[0]}


def test_a_users_controller_can_still_make_detours():
    algorithm = ray_de.algorithm("de", control=TriesTheOrigin(), population=5)
    history = ray_de.minimize(sphere, [(-1, 2)] * 2, algorithm=algorithm, budget=11).history
    assert history["nfev"].to_pylist() == [5, 6, 11]
    assert history["absorbed"].to_pylist() == [0, 1, 1]
    assert history["first_cost"].to_pylist()[1:] == [0, 0]
