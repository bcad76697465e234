"""Noisy objectives: the repeats of ``noisy=True``, and the warning without it."""

import json
import math
import zlib
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import ray_de
from ray_de import Choice, Integer, Outcome
from ray_de.cli.output import print_result
from ray_de.core.searcher import Candidates, Searcher
from ray_de.islands.estimate import Sample
from ray_de.islands.island import Island
from ray_de.islands.repeats import planned_repeats
from ray_de.islands.response_surface import steps_to_minima
from ray_de.runtime import coordinator
from tests.support import SHARED_RAY, assert_same_run, config_of, evaluated, floats, sphere

BOX = [(-2, 3)] * 2
SMALL = ray_de.algorithm("de", population=10)


def draw():
    """A standard normal number that follows from the run's seed and the evaluation's id."""
    return np.random.default_rng(ray_de.current_evaluation().seed).normal()


def noisy_sphere(x):
    return sphere(x) + draw()


def vectorized(formula, seed):
    """Settings for ``formula(x, rng)``, which takes many points at once."""
    rng = np.random.default_rng([seed, 1])
    return {"fun": lambda x: formula(x, rng), "vectorized": True, "seed": seed}


def additive(x, rng):
    return sphere(x) + rng.normal(size=len(x))


def run(fun=noisy_sphere, space=BOX, **settings):
    defaults = {"budget": 200, "seed": 1, "noisy": True, "backend": "local"}
    return ray_de.minimize(fun, space, **defaults | settings)


def last_repeats(result, count):
    """The values of the last evaluations, which must be at the result's point."""
    rows = result.evaluations.sort_by("id").to_pylist()[-count:]
    assert all(row["x"] == result.x.tolist() for row in rows)
    return floats(*(row["value"] for row in rows if row["status"] == "ok"))


def noise_warnings(recwarn):
    return [str(each.message) for each in recwarn if "noisy=True" in str(each.message)]


class RandomSearch(Searcher):
    def ask(self, count):
        return Candidates(self.context.box.sample(10, self.context.rng))


class Adviser(RandomSearch):
    """It stops half-way, and recommends the origin."""

    def end_generation(self):
        self.is_ready = self.context.progress < 0.5

    def recommend(self):
        return np.zeros((1, 2))


@pytest.mark.parametrize("algorithm", ["auto", SMALL, RandomSearch()], ids=["auto", "de", "own"])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_value_is_the_mean_of_the_last_repeats(algorithm, sign):
    result = run(
        lambda x: sign * noisy_sphere(x),
        algorithm=algorithm,
        maximize=sign < 0,
        record="evaluations",
    )
    values = last_repeats(result, 14)  # the root of the budget
    assert result.nfev == len(result.evaluations) == 200
    assert result.fun == pytest.approx(values.mean())
    assert result.fun_stderr == pytest.approx(stats.sem(values))
    assert "mean of 14 fresh repeats" in result.message
    assert sphere(result.x) < 1


@pytest.mark.parametrize("islands", [1, 4])
def test_the_value_is_unbiased_and_its_standard_error_covers(islands):
    # All points are equally good, so any choice that looked at the fresh repeats would show.
    def flat(x, rng):
        return 0.3 + rng.normal(size=len(x))

    settings = {"algorithm": SMALL, "islands": islands, "budget": 36 * islands}
    results = [run(**vectorized(flat, seed), **settings) for seed in range(40)]
    t = [(result.fun - 0.3) / result.fun_stderr for result in results]
    assert stats.kstest(t, stats.t(df=5).cdf).pvalue > 0.001


@pytest.mark.parametrize("noise", ["normal", "standard_cauchy"])
def test_the_point_is_far_better_than_the_luckiest(noise):
    def formula(x, rng):
        return sphere(x) + getattr(rng, noise)(size=len(x))

    results = [run(**vectorized(formula, seed), budget=600) for seed in range(5)]
    assert np.median([sphere(result.x) for result in results]) < 0.05


def test_scale_and_offset_do_not_change_the_point():
    changed = run(lambda x: 1e6 * noisy_sphere(x) - 5e7, algorithm=RandomSearch())
    assert changed.x == pytest.approx(run(algorithm=RandomSearch()).x)


def test_a_response_surface_finds_a_rotated_minimum_among_outliers():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(500, 3))
    costs = sphere((x - [0.5, -0.3, 0.1]) @ [[3, 1, 0], [0, 2, 1], [0, 0, 1]])
    costs += 0.01 * rng.normal(size=500)
    costs[::10] -= 1000
    assert steps_to_minima(x, costs)[0] == pytest.approx([0.5, -0.3, 0.1], abs=0.01)


@pytest.mark.parametrize("scale", [1, 1e300, 1e-300])
def test_a_sample_leaves_out_failures_and_other_points(scale):
    x = floats([0], [0], [1], [0], [0])
    sample = Sample.at(x[0], evaluated(x, scale * floats(1, 2, 50, np.nan, 6)))
    assert sample.size == 3
    assert floats(sample.cost, sample.stderr) / scale == pytest.approx([3, math.sqrt(7 / 3)])


def test_without_any_noise_the_value_is_exact():
    result = run(sphere)
    assert (result.fun, result.fun_stderr) == (sphere(result.x), 0)


@pytest.mark.parametrize("algorithm", ["auto", "de"])
def test_tiny_budgets_are_exact_and_honest(algorithm):
    results = [run(algorithm=algorithm, budget=budget) for budget in (1, 2, 3, 4, 9, 27, 30)]
    assert [result.nfev for result in results] == [1, 2, 3, 4, 9, 27, 30]
    assert results[0].fun_stderr is None
    assert math.isnan(results[1].fun_stderr)
    assert all(result.fun_stderr > 0 for result in results[3:])


def test_failed_repeats_are_counted_and_left_out_of_the_mean():
    def flaky(x):
        return np.nan if ray_de.current_evaluation().id % 3 == 0 else noisy_sphere(x)

    result = run(flaky, record="evaluations")
    assert result.n_failed == 67
    assert result.fun == pytest.approx(last_repeats(result, 14).mean())
    assert "mean of 9 fresh repeats" in result.message


def test_if_every_fresh_repeat_fails_the_result_says_what_it_has():
    result = run(lambda x: noisy_sphere(x) if ray_de.current_evaluation().id < 186 else np.nan)
    assert (result.nfev, result.fun_stderr) == (200, None)
    assert "best single evaluation" in result.message


def test_without_a_value_to_repeat_the_search_takes_the_whole_budget():
    result = run(lambda x: np.nan, on_error="continue")
    assert (result.nfev, result.x, result.fun_stderr) == (200, None, None)


def test_under_a_noisy_constraint_the_point_is_feasible_on_average():
    def formula(x, rng):
        return Outcome(sphere(x), (1 - x[:, :1]) + 0.2 * rng.normal(size=(len(x), 1)))

    results = [run(**vectorized(formula, seed), budget=400) for seed in range(5)]
    assert sum(1 <= result.x[0] < 1.5 and result.feasible for result in results) >= 4


def test_a_constraint_that_is_met_only_by_luck_is_not_met():
    result = run(lambda x: Outcome(sphere(x), [1.5 + draw()]))
    assert not result.feasible
    assert result.violation == pytest.approx(1.5, abs=1)


def test_a_discrete_space_gets_its_best_point():
    rng = np.random.default_rng(0)

    def cost(p):
        return abs(p["n"] - 2) + (p["c"] != "b") + 0.7 * rng.normal()

    space = {"n": Integer(0, 4), "c": Choice(["a", "b", "c"])}
    points = [run(cost, space, budget=400, seed=seed).x for seed in range(5)]
    assert points.count({"n": 2, "c": "b"}) >= 4


def test_a_searcher_that_stops_early_has_its_recommendation_raced():
    result = run(lambda x: 100 * x.any() + draw(), algorithm=Adviser())
    assert (result.stop, result.x.tolist()) == ("exhausted", [0, 0])
    assert result.fun_stderr > 0


def test_a_lucky_value_does_not_reach_the_target():
    result = run(**vectorized(additive, 1), budget=1500, target=-0.7)
    assert min(result.history["best"].to_pylist()) < -2
    assert (result.stop, result.nfev, result.success) == ("budget", 1500, False)


@pytest.mark.parametrize("islands", [1, 2])
def test_repeats_confirm_a_target_that_is_reached(islands):
    result = run(**vectorized(additive, 1), budget=10_000, target=2, islands=islands)
    assert (result.stop, result.success) == ("target", True)
    assert result.nfev < 3000
    assert max(result.fun, sphere(result.x)) <= 2


def test_a_run_that_stops_before_its_repeats_says_so():
    result = run(callback=lambda result: result.nfev > 50, run_dir="run")
    assert result.fun_stderr is None
    assert "best single evaluation" in result.message
    assert ray_de.load("run").summary() == result.summary()


@pytest.mark.parametrize("settings", [{"islands": 2}, {"target": 0.3, "budget": 300}], ids=str)
def test_interrupted_again_and_again_it_ends_as_an_unbroken_run(settings, monkeypatch):
    monkeypatch.setattr(coordinator, "CHECKPOINT_SECONDS", 0)
    unbroken = run(record="evaluations", **settings)
    stops = {unbroken.nfev - left for left in (100, 30, 18, 4)}
    ids = []

    def interrupted(x):
        if len(ids) in stops:
            stops.remove(len(ids))
            raise KeyboardInterrupt
        ids.append(ray_de.current_evaluation().id)
        return noisy_sphere(x)

    for _ in range(4):
        with pytest.raises(ray_de.Interrupted):
            run(interrupted, run_dir="run", callback=lambda _: False, **settings)
    assert_same_run(run(interrupted, run_dir="run", **settings), unbroken)
    assert_same_run(ray_de.load("run"), unbroken)
    assert len(ids) == unbroken.nfev


def test_an_extension_searches_on_or_if_it_is_small_adds_repeats():
    first = run(run_dir="run")
    second = run(run_dir="run", budget=210)
    assert second.x.tolist() == first.x.tolist()
    assert second.fun == pytest.approx(last_repeats(second, 24).mean())
    third = run(run_dir="run", budget=400)
    assert third.nfev == 400
    assert third.fun == pytest.approx(last_repeats(third, 20).mean())


@pytest.mark.parametrize("spent", [100, 152])
def test_a_lowered_budget_still_ends_with_fresh_repeats(spent):
    stopped = run(run_dir="run", algorithm=SMALL, callback=lambda result: result.nfev >= spent)
    result = run(run_dir="run", algorithm=SMALL, budget=stopped.nfev + 5)
    assert result.nfev == stopped.nfev + 5
    assert result.fun == pytest.approx(last_repeats(result, 5).mean())


def test_a_state_from_before_there_were_repeats_goes_on():
    optimizer = ray_de.Optimizer(BOX, budget=200, seed=1, noisy=True)
    while optimizer.result.nfev < 140:
        optimizer.tell(batch := optimizer.ask(), sphere(batch.x))
    state = optimizer.state()
    (island,) = state["checkpoint"]["islands"]
    del island["repeats"], island["watched"], island["searcher"]["others"]["covariance"]["means"]
    optimizer = ray_de.Optimizer.restore(state)
    while not optimizer.done:
        optimizer.tell(batch := optimizer.ask(), sphere(batch.x))
    assert (optimizer.result.nfev, optimizer.result.fun_stderr) == (200, 0)


def test_an_optimizer_that_is_restored_at_each_step_equals_minimize():
    noise = np.random.default_rng(0).normal(size=200)
    optimizer = ray_de.Optimizer(BOX, budget=200, seed=1, noisy=True)
    while not optimizer.done:
        batch = optimizer.ask()[:7]
        optimizer.tell(batch, sphere(batch.x) + noise[batch.ids])
        optimizer = ray_de.Optimizer.restore(json.loads(json.dumps(optimizer.state())))
    expected = run(lambda x: sphere(x) + noise[ray_de.current_evaluation().id])
    assert optimizer.result.summary() == expected.summary()


def test_repeats_come_in_whole_batches():
    result = run(algorithm=ray_de.algorithm("auto", batch=8), budget=400)
    sizes = np.diff(result.history["nfev"].to_numpy())
    rounds = sizes[-np.searchsorted(sizes[::-1].cumsum(), sum(planned_repeats(400, 8))) - 1 :]
    assert len(rounds) > 2
    assert not (rounds % 8).any()


def test_asynchronous_workers_that_outnumber_the_budget_leave_room_for_the_repeats():
    island = Island(config_of(BOX, "de", 30, noisy=True, asynchronous=True), 0)
    while not island.done:
        while island.issue():
            pass
        ids, x = island.ask()
        island.tell(evaluated(x[-1:], sphere(x[-1:]), ids[-1:]))
    assert island.report().estimate.fresh.size == 5


@SHARED_RAY
def test_workers_give_the_same_result_and_asynchronous_ones_repeat_too():
    settings = {"algorithm": SMALL, "budget": 64, "record": "evaluations"}
    assert_same_run(run(workers=2, backend="ray", **settings), run(**settings))
    result = run(workers=ray_de.Workers(2, asynchronous=True), backend="ray", **settings)
    assert result.nfev == 64
    assert result.fun == pytest.approx(last_repeats(result, 8).mean())


def test_the_command_line_prints_the_standard_error(capsys):
    print_result(result := run(), optimum=None)
    assert f"std. error  {result.fun_stderr:.3g}\n" in capsys.readouterr().out


def test_a_campaign_measures_every_solver_by_fresh_repeats():
    case = ray_de.Case(noisy_sphere, BOX, noisy=True, optimum=0, target=1e-9, stop_at_target=True)
    campaign = ray_de.Campaign(["jade", "scipy/de"], [case], runs=2, budget=400)
    table = campaign.run("study", backend="local").table
    assert min(table["error"].to_pylist()) > -1  # the luckiest of 400 is about -2.5
    assert min(table["nfev"].to_pylist()) > 100


@pytest.mark.parametrize("islands", [1, 3])
def test_undeclared_noise_gets_one_warning_within_the_budget(islands, recwarn):
    result = run(noisy=False, islands=islands)
    assert len(noise_warnings(recwarn)) == 1
    assert (result.nfev, result.fun_stderr) == (200, None)


@SHARED_RAY
def test_the_warning_comes_from_actors_too(recwarn):
    run(noisy=False, workers=2, backend="ray", budget=30)
    assert len(noise_warnings(recwarn)) == 1


def test_noise_that_shows_only_late_gets_the_warning(recwarn):
    run(lambda x: sphere(x) + draw() * (sphere(x) < 1e-4), noisy=False, budget=1000)
    assert len(noise_warnings(recwarn)) == 1


def test_a_named_variant_repeats_nothing_but_compares_what_happens_to_repeat(recwarn):
    plain = run(noisy=False, algorithm="jade", record="evaluations")
    assert max(Counter(map(tuple, plain.evaluations["x"].to_pylist())).values()) == 1
    assert not noise_warnings(recwarn)
    run(noisy=False, algorithm="jade", x0=[[1, 1], [1, 1]])
    assert len(noise_warnings(recwarn)) == 1


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: sphere(x) + zlib.crc32(x.tobytes()) / 2**32,
        lambda x: round(sphere(x), 1),
        lambda x: (1 + sphere(x)) * (1 + 1e-15 * draw()),
        lambda x: np.nan if draw() > 0 else sphere(x),
    ],
    ids=["rough", "rounded", "threaded sum", "flaky"],
)
def test_a_deterministic_objective_gets_no_warning(fun, recwarn):
    run(fun, noisy=False, budget=600)
    assert not noise_warnings(recwarn)
