"""The command ``ray-de campaign`` and its files."""

import json
import signal
import subprocess
from pathlib import Path

import pytest
from typer.testing import CliRunner

from ray_de.cli.app import app
from ray_de.store import campaigns
from tests.support import assert_same_campaign, cli, finished, running, wait_for

BARE_AND_LOCAL = ("--no-tracking", "--no-report", "--backend", "local")
MODEL = """
import os, time
def loss(x):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    return abs(x).sum()
def named(p): return p["gain"]
def broken(x): raise OSError("no licence")
"""
STUDY = """
[campaign]
problems = ["cec2005/f4", "mine"]
dims = [2]
runs = 30
budget = 30
[problems.mine]
function = "model.py:loss"
bounds = [-1, 1]
[algorithms.DE]
name = "de"
population = [5, 10]
"""


def write_study(text, name="study/grid.toml"):
    """Write a campaign file with ``model.py`` beside it, and return its path."""
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).with_name("model.py").write_text(MODEL)
    Path(name).write_text(text)
    return name


def invoke(*words):
    return CliRunner().invoke(app, list(map(str, words)))


def count_stored_runs():
    return campaigns.holds_campaign(Path("out")) and len(campaigns.read_results(Path("out")))


@pytest.mark.slow
def test_stopped_then_killed_and_resumed_it_equals_an_unbroken_one(monkeypatch):
    file = write_study(STUDY)
    assert invoke("campaign", file, "--run-dir", "unbroken", *BARE_AND_LOCAL).exit_code == 0
    command = cli("campaign", file, "--run-dir", "out", "--no-tracking", "--no-report", "--json")
    with monkeypatch.context() as patch:
        patch.setenv("PAUSE", "0.01")
        with running(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as first:
            wait_for(count_stored_runs)
            first.send_signal(signal.SIGTERM)
            printed, advice = first.communicate()
        before = count_stored_runs()
        assert (first.returncode, json.loads(printed)["finished"]) == (143, before)
        pace = json.loads(printed)["pace"]
        assert (pace["seconds_left"], pace["busy_workers"] or 0) == (None, 0)
        assert advice.startswith("To go on:")
        assert advice.rstrip().endswith("ray-de resume out")
        with running(command):
            wait_for(lambda: count_stored_runs() > before)
    assert count_stored_runs() < 120
    resumed = finished(cli("resume", "out", "--workers", 0, "--json"))
    assert json.loads(resumed.stdout) == json.loads(invoke("status", "out", "--json").stdout)
    assert json.loads(resumed.stdout)["pace"]["elapsed_seconds"] > pace["elapsed_seconds"] > 0
    assert_same_campaign("out", "unbroken")


def test_tables_refine_suites_and_add_problems():
    file = write_study("""
        [campaign]
        problems = ["real", "cec2005/f1"]
        algorithms = ["de"]
        dims = [2]
        budget = 20
        bias = false
        [problems.real]
        budget_per_dim = 1
        [problems."real/radar"]
        budget = 7
        [problems.G]
        problem = "bbob/f1"
        instance = 2
        dim = 3
        target = 0.5
        [problems.circuit]
        function = "model.py:named"
        maximize = true
        optimum = 2
        space.gain = [1, 2]
        [algorithms.both]
        islands = { algorithms = ["jade", "gade"] }
        population = 8
    """)
    assert invoke("campaign", file, "--runs", 1, *BARE_AND_LOCAL).exit_code == 0
    manifest = campaigns.read_manifest(Path("runs/grid"))
    settings = {
        p["label"]: (p["dim"], p["budget"], p["target"], p["stop_at_target"])
        for p in manifest["problems"]
    }
    assert len(settings) == 8
    assert settings["real/antenna"] == (12, 12, None, False)
    assert settings["real/radar"] == (20, 7, None, False)
    assert settings["G"] == (3, 20, 0.5, True)
    assert settings["circuit"] == (1, 20, 1e-8, False)
    assert next(p["optimum"] for p in manifest["problems"] if p["label"] == "cec2005/f1") == 0
    islands = manifest["algorithms"][1]["islands"]["algorithms"]
    assert [(each["name"], each["population"]) for each in islands] == [("jade", 8), ("gade", 8)]


def test_failed_runs_are_named_and_set_the_exit_code():
    outcome = invoke(
        "campaign", write_study(STUDY.replace(":loss", ":broken")), "--runs", 1, *BARE_AND_LOCAL
    )
    assert outcome.exit_code == 1
    assert "2 of 4 runs" in outcome.stdout
    assert "DE (population=5) on mine (2), run 0: OSError: no licence" in outcome.stdout


def test_two_files_of_one_name_do_not_share_a_directory():
    assert (
        invoke(
            "campaign", write_study(STUDY, "a/grid.toml"), "--runs", 1, *BARE_AND_LOCAL
        ).exit_code
        == 0
    )
    outcome = invoke("campaign", write_study(STUDY, "b/grid.toml"), *BARE_AND_LOCAL)
    assert outcome.exit_code == 2
    assert "--run-dir" in outcome.stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("runs", "rums", "[campaign]: unknown key 'rums'. Did you mean 'runs'?"),
        ("[algorithms.DE]", "[algorithm]", "Did you mean 'algorithms'?"),
        ("[algorithms.DE]", "[algorithms]", "algorithm 'population'"),
        ("cec2005/f4", "cec2005/4", "Did you mean 'cec2005/f4'?"),
        ("bounds =", "bonds =", "unknown key 'bonds'"),
        ("bounds =", "space =", "a list of ranges goes in bounds"),
        ("model.py:loss", "model.py:los", "Did you mean 'loss'?"),
        ("dims = [2]", "", "needs dims"),
        ("[campaign]", "[workers]\ntimeout = -3\n[campaign]", "timeout must be"),
        ("[campaign]", "[workers]\nasynchronous = true\n[campaign]", "not asynchronous"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(old, new, message):
    outcome = invoke("campaign", write_study(STUDY.replace(old, new)), *BARE_AND_LOCAL)
    assert outcome.exit_code == 2
    assert message in outcome.stderr
    assert not Path("runs").exists()
