"""Campaigns whose runs are Ray tasks."""

import os
from pathlib import Path

import ray_de
from ray_de import Campaign, Case
from tests.support import SHARED_RAY, assert_same_campaign

pytestmark = SHARED_RAY


def test_ray_and_this_process_give_the_same_results():
    campaign = Campaign(
        {"jade": {"population": [10, 20]}, "two": ray_de.Islands(2), "scipy/de": {}},
        ["cec2005/f4", Case(lambda x: abs(x).sum(), (-1, 1), optimum=0)],
        dims=[2],
        runs=20,
        budget=100,
    )
    assert len(campaign.run("ray", report=False).table) == 160
    campaign.run("local", backend="local", report=False)
    assert_same_campaign("ray", "local")


def test_with_a_timeout_a_crash_or_a_hang_costs_one_evaluation():
    def objective(x):
        if ray_de.current_evaluation().id == 7:
            os._exit(1)
        return x[0]

    hangs_at_3 = ray_de.Command(["sh", "-c", "[ {{id}} = 3 ] && sleep 600; echo {{x0}}"])
    problems = [Case(objective, [(0, 1)]), Case(hangs_at_3, [(0, 1)])]
    campaign = Campaign(["de"], problems, runs=1, budget=10)
    results = campaign.run("out", workers=ray_de.Workers(1, timeout=1), report=False)
    assert [(row["nfev"], row["n_failed"]) for row in results.table.to_pylist()] == [(10, 1)] * 2


def test_a_lost_worker_costs_nothing_and_a_run_that_keeps_killing_its_worker_fails():
    once = Path("once").absolute()

    def dies_once(x):
        if not once.exists():
            once.touch()
            os._exit(1)
        return 1.0

    problems = [Case(dies_once, [(0, 1)]), Case(lambda x: os._exit(1), [(0, 1)], label="deadly")]
    rows = Campaign(["de"], problems, runs=1, budget=5).run("out", report=False).table.to_pylist()
    assert [(row["error"], row["cause"]) for row in rows] == [
        (1.0, None),
        (None, "its Ray worker or node was lost 4 times"),
    ]
