"""cluster/slurm/job.sh under a real SLURM, whose shortest time limit is a minute."""

import itertools
import json
import os
from pathlib import Path

import pytest

import ray_de
from tests.cluster.slurm import private_slurm
from tests.support import assert_same_campaign, assert_same_run, cli, finished, wait_for

pytestmark = pytest.mark.skipif(
    not os.environ.get("RAY_DE_TEST_SLURM"), reason="takes minutes; run `make test-slurm`"
)

# Slow enough to outlast the first minute, and then quick, so that one requeue is enough.
MODEL = """
import json, os, time

def loss(x):
    if node := os.environ.get("SLURMD_NODENAME"):
        restarts = int(os.environ.get("SLURM_RESTART_COUNT", 0))
        start = time.time()
        time.sleep(0.1 if restarts else 2)
        with open(os.path.expanduser("~/calls"), "a") as calls:
            print(json.dumps([node, restarts, start, time.time()]), file=calls)
    return float((x**2).sum())
"""
STUDY = """
[objective]
function = "model.py:loss"
dim = 3
bounds = [-5, 5]
[run]
budget = 120
seed = 1
[algorithm]
name = "jade"
population = 12
"""
CAMPAIGN = """
[campaign]
problems = ["classic/sphere"]
dims = [3]
runs = 4
budget = 500
seed = 1
[algorithms.jade]
"""
RUN = ["run", "study.toml", "--no-tracking", "--run-dir"]
# SLURM checks time limits every 30 s, and sends the signal one check early.
ONE_MINUTE = ["--time=1", "--signal=B:USR1@1"]


@pytest.fixture(scope="module")
def slurm():
    with private_slurm() as started:
        yield started


@pytest.fixture(autouse=True)
def study(own_folder):
    Path("model.py").write_text(MODEL)
    Path("study.toml").write_text(STUDY)
    yield
    print(Path("log").read_text())


def calls():
    """The node, the job's restart count, the start and the end of each evaluation so far."""
    return [json.loads(line) for line in Path("calls").read_text().splitlines()]


def most_at_once(node):
    """The most evaluations that ran on the node at one time."""
    changes = []
    for where, _, start, end in calls():
        if where == node:
            changes += [(start, 1), (end, -1)]
    return max(itertools.accumulate(step for _, step in sorted(changes)))


@pytest.mark.parametrize(
    ("size", "shares"),
    [
        pytest.param(["--nodelist=n1", "--cpus-per-task=2"], {"n1": 2}, id="two cores"),
        pytest.param(["--nodes=2", "--cpus-per-task=2"], {"n1": 2, "n2": 2}, id="two nodes"),
    ],
)
def test_a_job_keeps_to_its_share_and_outlives_its_time_limit(slurm, size, shares):
    job = slurm.submit([*size, *ONE_MINUTE], [*RUN, "in pieces", "--workers=6"])
    assert slurm.wait_for_end(job) == ("COMPLETED", 1)
    assert {node: most_at_once(node) for node, *_ in calls()} == shares
    assert {restarts for _, restarts, *_ in calls()} == {0, 1}
    assert len(calls()) <= 120 + sum(shares.values())  # only those under way are made again
    assert not list(Path().glob(".ray/*"))

    finished(cli(*RUN, "unbroken", "--backend=local", "--record=evaluations"))
    assert_same_run(ray_de.load("in pieces"), ray_de.load("unbroken"))


def test_a_cancelled_job_stores_its_work_and_stays_cancelled(slurm):
    job = slurm.submit(["--cpus-per-task=2"], [*RUN, "out", "--workers=2"])
    wait_for(lambda: Path("calls").exists() and len(calls()) >= 4)
    slurm.run("scancel", job)
    assert slurm.wait_for_end(job) == ("CANCELLED", 0)
    assert ray_de.load("out").stop == "interrupted"
    assert len(ray_de.load("out").evaluations) >= 2


def test_a_campaign_on_two_nodes_equals_a_local_one(slurm):
    Path("grid.toml").write_text(CAMPAIGN)
    campaign = ["campaign", "grid.toml", "--no-tracking", "--no-report", "--run-dir"]
    job = slurm.submit(["--nodes=2"], [*campaign, "there"])
    assert slurm.wait_for_end(job) == ("COMPLETED", 0)
    finished(cli(*campaign, "here", "--backend=local"))
    assert_same_campaign("there", "here")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["run", "study.toml"], "give --run-dir"), ([*RUN, "out", "--algorithm=jaded"], "jaded")],
)
def test_bad_input_fails_the_job_without_a_requeue(slurm, arguments, cause):
    job = slurm.submit([], arguments)
    assert slurm.wait_for_end(job) == ("FAILED", 0)
    assert cause in Path("log").read_text()
