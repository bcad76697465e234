"""The commands ``run``, ``resume``, ``status``, ``list`` and ``ui``."""

import json
import os
import pty
import shutil
import signal
import subprocess
import urllib.request
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import ray_de
from ray_de.cli.app import app
from tests.support import ROOT, SHARED_RAY, cli, finished, free_port, running, wait_for

MODEL = """
import os
def loss(p):
    print("chatter")
    os.write(1, b"native chatter")
    return p["gain"] ** 2 + p["turns"] + (p["alloy"] == "größer")
def broken(p):
    return p["gian"]
"""
FILE = """
[objective]
function = "model.py:loss"
[space]
gain = [-5, 5]
ohms = { low = 100, high = 1e5, log = true }
turns = { low = 1, high = 20, integer = true }
alloy = { choices = ["6061", "größer"] }
[run]
budget = 600
seed = 1
run_dir = "out"
[algorithm]
name = "rcr-jade"
population = 20
[tracking]
enabled = false
"""


@pytest.fixture
def project():
    Path("my project").mkdir()
    Path("my project/model.py").write_text(MODEL)
    file = Path("my project/run.toml")
    file.write_text(FILE)
    return file


def invoke(*words):
    return CliRunner().invoke(app, list(map(str, words)))


def test_a_file_runs_from_anywhere_and_json_is_the_only_output(project):
    answer = json.loads(finished(cli("run", project, "--json", "--budget", "1e3")).stdout)
    assert (answer["nfev"], answer["stop"]) == (1000, "budget")
    assert (answer["x"]["turns"], answer["x"]["alloy"]) == (1, "6061")
    assert answer["run_dir"] == str(project.absolute().with_name("out"))
    status = json.loads(invoke("status", answer["run_dir"], "--json").stdout)
    assert answer.items() <= status.items()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(project, encoding):
    project.write_text(FILE.replace('"6061", ', ""), encoding=encoding, newline="\r\n")
    assert "größer" in invoke("run", project).stdout


def test_flags_do_what_the_python_call_does():
    flags = "--problem cec2005/f9 --dim 10 --algorithm de --option F=0.7 --option mutation=best/2"
    flags += " --islands 3 --every 2 --backend local --budget 2000 --seed 3 --no-tracking"
    assert invoke("run", *flags.split()).exit_code == 0
    expected = ray_de.minimize(
        ray_de.problem("cec2005/f9", 10),
        algorithm=ray_de.algorithm("de", F=0.7, mutation="best/2"),
        islands=ray_de.Islands(3, every=2),
        backend="local",
        budget=2000,
        seed=3,
    )
    (run_dir,) = Path("runs").iterdir()
    assert ray_de.load(run_dir).fun == expected.fun


def test_options_without_a_name_reach_every_islands_algorithm():
    flags = "--problem classic/sphere --algorithms jade,gade --population 7 --backend local"
    invoke("run", *flags.split(), "--budget", 28, "--no-tracking", "--run-dir", "out")
    assert ray_de.load("out").history["nfev"].to_pylist() == [7, 14, 21, 28]


@pytest.mark.slow
def test_a_run_shows_progress_on_a_terminal_and_then_opens_in_the_ui(project):
    screen, terminal = pty.openpty()
    command = cli("run", project, "--islands", 2, "--workers", 2, "--budget", 60)
    command += ["--tracking", "sqlite:///mlflow.db"]
    shown = b""
    with running(
        command, stdout=subprocess.PIPE, stderr=terminal, env=os.environ | {"TERM": "xterm"}
    ) as run:
        while b"60/60" not in shown:
            shown += os.read(screen, 4096)
        drain = subprocess.Popen(
            ["cat"], stdin=screen, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        assert "ray-de ui 'my project/out'\n" in run.communicate()[0]
    os.close(terminal)
    drain.wait()
    pace = json.loads(invoke("status", "my project/out", "--json").stdout)["pace"]
    assert (pace["workers"], pace["busy_workers"], pace["seconds_left"]) == (2, 0, 0)
    assert 0 < pace["worker_use"] <= 1

    port = free_port()
    url = f"http://127.0.0.1:{port}/api/2.0/mlflow/experiments/get-by-name?experiment_name=ray-de"

    def experiment():
        try:
            return json.load(urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url))
        except OSError:
            return None

    with running(cli("ui", "my project/out", "--port", port), stderr=subprocess.DEVNULL):
        assert wait_for(experiment)["experiment"]["name"] == "ray-de"


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_ends_it_with_the_best_so_far(number, code):
    command = cli("run", "--problem", "classic/sphere", "--budget", "1e12", "--run-dir", "out")
    with running(
        [*command, "--no-tracking", "--json"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as run:
        wait_for(lambda: Path("out/run.json").exists() and ray_de.load("out").nfev)
        run.send_signal(number)
        printed, advice = run.communicate()
    answer = json.loads(printed)
    assert (run.returncode, answer["stop"]) == (code, "interrupted")
    assert answer["fun"] == ray_de.load("out").fun
    assert advice.rstrip().endswith("ray-de resume out")
    assert invoke("resume", "out", "--max-time", 0.1).exit_code == 0
    assert ray_de.load("out").nfev > answer["nfev"]


def test_resume_extends_from_any_folder(project, monkeypatch):
    assert "after 600 evaluations" in invoke("run", project).stdout
    monkeypatch.chdir("my project")
    assert "after 900 evaluations" in invoke("resume", "out", "--budget", 900).stdout
    assert "after 900 evaluations" in invoke("resume", "out").stdout
    assert "cannot fall" in invoke("resume", "out", "--budget", 700).stderr
    ray_de.minimize(lambda x: x[0], [(0, 1)], budget=5, run_dir="python")
    assert "repeat that call" in invoke("resume", "python").stderr


def test_a_code_page_is_fine_in_a_comment_and_refused_in_a_value(project):
    project.write_text(FILE, encoding="cp1252")
    assert "line 8 is in an unknown code page" in invoke("run", project).stderr
    project.write_text(FILE.replace("größer", "#2") + "# größer", encoding="cp1252")
    assert invoke("run", project).exit_code == 0


@SHARED_RAY
@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_the_filter_example():
    flags = ["--run-dir", "out", "--no-tracking", "--budget", 400]
    assert invoke("run", ROOT / "experiments/filter/filter.toml", *flags).exit_code == 0
    result = ray_de.load("out")
    r1, r2, c1, c2 = (result.x[name] for name in ("R1", "R2", "C1", "C2"))
    # The Sallen-Key filter's transfer function, against the wanted Butterworth response.
    f = np.logspace(2, 4, 41)
    s = 2j * np.pi * f
    gain = -20 * np.log10(abs(1 + s * c2 * (r1 + r2) + s * s * r1 * r2 * c1 * c2))
    error = np.sqrt(np.mean((gain + 10 * np.log10(1 + (f / 1000) ** 4)) ** 2))
    assert result.fun == pytest.approx(error, abs=0.01)
    assert result.feasible
    assert result.fun < 1
    assert repr(r1) in Path("out/outputs/best/filter.cir").read_text()


def test_a_broken_objective_shows_only_the_users_traceback(project):
    project.write_text(FILE.replace(":loss", ":broken"))
    outcome = invoke("run", project)
    assert outcome.exit_code == 1
    assert 'p["gian"]' in outcome.stderr
    assert "ray_de" not in outcome.stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budget", "budgett", "Did you mean 'budget'"),
        ("[algorithm]", "[algoritm]", "Did you mean 'algorithm'"),
        ("rcr-jade", "rcrjade", "Did you mean 'rcr-jade'"),
        ("= 20\n", "= 2\n", "too small"),
        ("[-5, 5]", "[5, -5]", "gain"),
        ("low = 100", "lo = 100", "Did you mean 'low'"),
        ("seed = 1", "seed = ", "line 11"),
        ("600", '"lots"', "budget must be a number"),
        (":loss", ":los", "Did you mean 'loss'"),
        ("model.py", "gone.py", "no file"),
        ("model.py", "gone", "no module"),
        ("function", "problem", "leave this table out"),
        ("[tracking]", "[islands]\nevery = 3\n[tracking]", "n is missing"),
    ],
)
def test_a_bad_file_gets_one_clear_line(project, old, new, message):
    project.write_text(FILE.replace(old, new))
    outcome = invoke("run", project)
    assert outcome.exit_code == 2
    assert message in outcome.stderr
    assert outcome.stderr.count("\n") == 1
    assert not project.with_name("out").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run", "give a TOML file"),
        ("run gone.toml", "No such file"),
        ("run --problem cec2005/f3 --dim 7", "2, 10, 30, 50"),
        ("run --problem classic/sphere --option F", "F=0.7"),
        ("run --problem classic/sphere --x0 ~nobody-at-all/x", "no file"),
        ("status gone", "does not exist"),
        ("ui", "no MLflow store"),
    ],
)
def test_bad_flags_are_refused_with_their_cause(words, message):
    outcome = invoke(*words.split())
    assert outcome.exit_code == 2
    assert message in outcome.stderr


def test_list_gives_papers_and_every_problem():
    assert "Zhang and Sanderson" in invoke("list", "algorithms").stdout
    assert json.loads(invoke("list", "problems", "--json").stdout)["problems"] == ray_de.problems()
