"""Campaigns with a timeout or retries, whose evaluations are made in a child process."""

import logging
import os
import threading
from pathlib import Path

import pytest

import ray_de
from ray_de import Campaign, Case, Command, Workers
from tests.support import assert_same_campaign, running, script, wait_for

LOCAL = {"backend": "local", "report": False}


def test_results_are_those_of_a_campaign_without_a_child(caplog):
    def seeded(x, shift):
        evaluation = ray_de.current_evaluation()
        if evaluation.id == 3:
            logging.getLogger("model").warning("from %s", os.getpid())
            raise ValueError("no convergence")
        return x[0] + shift + evaluation.seed / 2**31

    # It prints a number at first, so the run is made again once the file has been seen.
    late_file = "[ {{id}} = 0 ] || echo '{\"value\": {{x0}} }' > result.json; echo -5"
    problems = [
        "cec2005/f4",  # with noise
        Case(seeded, (0, 1), args=(2.0,), maximize=True),
        Case(lambda x: x.sum(axis=1), (0, 1), vectorized=True, label="vectorized"),
        Case(Command(["sh", "-c", late_file]), [(0, 1)], budget=3),
    ]
    algorithms = {"de": {"population": 10}, "scipy/de": {}}
    campaign = Campaign(algorithms, problems, dims=[2], runs=2, budget=40)
    campaign.run("child", workers=Workers(-1, timeout=600), **LOCAL)
    logged = [record.message for record in caplog.records if record.name == "model"]
    assert logged == [logged[0]] * 4  # one child serves every run
    assert logged[0] != f"from {os.getpid()}"
    table = campaign.run("plain", **LOCAL).table
    assert set(table["status"].to_pylist()) == {"ok"}
    assert_same_campaign("child", "plain")


def test_retries_cost_an_outside_solver_nothing_and_a_last_failure_one_evaluation():
    def objective(x):
        evaluation = ray_de.current_evaluation()
        if (evaluation.id, evaluation.attempt) == (4, 1):
            os._exit(1)
        if evaluation.id == 4 or (evaluation.id, evaluation.attempt) == (2, 1):
            raise ValueError("no licence")
        return x[0]

    campaign = Campaign(["scipy/de"], [Case(objective, [(0, 1)])], runs=1, budget=20)
    (row,) = campaign.run("out", workers=Workers(0, retries=1), **LOCAL).table.to_pylist()
    assert (row["nfev"], row["n_failed"]) == (20, 1)


def test_what_cannot_reach_the_child_is_refused():
    lock = threading.Lock()
    campaign = Campaign(["de"], [Case(lambda x: lock.locked(), [(0, 1)])], runs=1, budget=5)
    with pytest.raises(TypeError, match=r"child process.*_thread\.lock"):
        campaign.run("out", workers=Workers(0, timeout=1), **LOCAL)


def test_a_killed_campaign_without_a_timeout_ends_its_program():
    here = Path.cwd()
    program = f"trap 'touch {here}/ended; exit' TERM; touch {here}/ready; sleep 60 & wait"
    source = f"""
        from ray_de import Campaign, Case, Command
        case = Case(Command(["sh", "-c", {program!r}]), [(0, 1)])
        Campaign(["de"], [case], runs=1, budget=1).run("out", **{LOCAL})
    """
    with running(script(source)) as campaign:
        wait_for(Path("ready").exists)
        campaign.kill()
        wait_for(Path("ended").exists, 20)
