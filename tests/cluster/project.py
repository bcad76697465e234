"""A user's project that the nodes cannot see, and the commands that run it."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
from typer.testing import CliRunner

from ray_de.cli.app import app
from ray_de.store import campaigns
from tests.support import cli

IN_NAMESPACES = [
    pytest.mark.slow,
    pytest.mark.xdist_group("cluster"),
    pytest.mark.skipif(
        not shutil.which("ip") or subprocess.run(["unshare", "--net", "true"]).returncode,
        reason="needs root and iproute2",
    ),
]

FILES = {
    "centre.txt": "0.25",
    "physics.py": """
import pathlib
def distance(x):
    centre = float(pathlib.Path(__file__).with_name("centre.txt").read_text())
    return float(((x - centre) ** 2).sum())
""",
    "model.py": """
import os, time, ray_de
def loss(x, pause):
    import physics
    time.sleep(pause)
    return physics.distance(x)
def loss_and_node(x, pause):
    return ray_de.Outcome(loss(x, pause), extras={"node": os.readlink("/proc/self/ns/net")})
""",
}
RUN = """
[objective]
function = "model.py:{function}"
args = [{pause}]
bounds = [-1, 1]
dim = 3
[run]
budget = {budget}
seed = {seed}
[algorithm]
population = 6
[islands]
algorithms = ["jade", "sade", "agde"]
every = 2
"""
CAMPAIGN = """
[campaign]
problems = ["cec2005/f4"]
dims = [2]
runs = {runs}
budget = 10
seed = {seed}
report = false
[problems.own]
function = "model.py:loss"
args = [{pause}]
bounds = [-1, 1]
[algorithms.de]
population = 5
"""


def write_study(kind, pause=0.0, budget=60, seed=1, function="loss"):
    """Write the project into the working folder, and return the arguments that run it.

    ``kind`` is "islands", "workers" or "campaign". Each evaluation sleeps for ``pause`` seconds.
    """
    for name, content in FILES.items():
        Path(name).write_text(content)
    file = Path(f"{kind}-{pause}.toml")
    if kind == "campaign":
        file.write_text(CAMPAIGN.format(runs=budget // 10, seed=seed, pause=pause))
        return ["campaign", file.name, "--no-tracking"]
    file.write_text(RUN.format(function=function, pause=pause, budget=budget, seed=seed))
    workers = ["--workers", "-1"] if kind == "workers" else []
    return ["run", file.name, "--no-tracking", *workers]


def run_locally(kind, **settings):
    """Run the study in this process, without workers or pauses, and store it in ``local``."""
    arguments = write_study("campaign" if kind == "campaign" else "islands", **settings)
    result = CliRunner().invoke(app, [*arguments, "--backend", "local", "--run-dir", "local"])
    assert result.exit_code == 0, result.output


def command_on(cluster, arguments):
    """The command that runs a study on the cluster, and stores it in ``out``."""
    return cluster.command(cli(*arguments, "--address", cluster.address, "--run-dir", "out"))


def evaluations_so_far():
    """About how many of the slow evaluations are stored in ``out``."""
    if campaigns.holds_campaign(Path("out")):
        # A run has ten evaluations, and half of the runs take no time.
        return 5 * len(campaigns.read_results(Path("out")))
    status = Path("out/status.json")
    return json.loads(status.read_text())["nfev"] if status.exists() else 0


def live_nodes(cluster):
    return [node for node in cluster.nodes if node.alive]
