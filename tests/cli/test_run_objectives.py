"""``ray-de run`` and ``ray-de resume`` with several objectives."""

import json
import math
import re
import shutil
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import ray_de
from ray_de.cli import output
from ray_de.cli.app import app
from tests.support import ROOT, SHARED_RAY

MODEL = "def wing(x):\n    return x[0] + x[1], x[0] - x[1]\n"
FUNCTION = '[objective]\nfunction = "wings.py:wing"\nbounds = [0, 1]\ndim = 2\n'
GOALS = 'objectives = ["mass", "lift"]\nmaximize = ["lift"]\nreference = { lift = -1, mass = 2 }\n'


@pytest.fixture(autouse=True)
def model(monkeypatch):
    Path("wings.py").write_text(MODEL)
    monkeypatch.syspath_prepend(".")  # so that the folder that the command adds is taken back
    monkeypatch.setattr(output, "reserve_stdout", lambda: sys.stdout)  # it is never undone


def invoke(line, text=None):
    if text:
        Path("wing.toml").write_text(text, encoding="utf-8")
        line = f"run wing.toml --run-dir out --no-tracking --seed 1 --budget 20 {line}"
    return CliRunner().invoke(app, [*line.split(), "--json"])


@pytest.mark.parametrize(
    ("goals", "flags"),
    [
        (GOALS, ""),
        ("", "--objectives mass,lift --maximize-only lift --reference 2,-1"),
        (
            GOALS.replace("2", "9").replace('["lift"]', "true"),
            "--maximize-only lift --reference lift=-1,mass=2",
        ),
    ],
)
def test_the_file_and_the_flags_mirror_minimize_through_a_resume(goals, flags):
    assert invoke(f"--algorithm gde3 {flags}", f"{FUNCTION}[run]\n{goals}").exit_code == 0
    assert json.loads(invoke("resume out --budget 40").stdout)["reference"] == [2, -1]
    for budget in (20, 40):
        expected = ray_de.minimize(
            lambda x: (x[0] + x[1], x[0] - x[1]),
            [(0, 1)] * 2,
            objectives=["mass", "lift"],
            maximize=["lift"],
            algorithm="gde3",
            budget=budget,
            seed=1,
            run_dir="python",
        )
    assert ray_de.load("out").front.equals(expected.front)


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (GOALS, "", "[objective]: objectives belongs in [run]"),
        ('[run]\nobjectives = "mass"', "", "objectives must be a list of names"),
        ("", "--objectives mass,lift --maximize-only lfit", "Did you mean 'lift'"),
        ("", "--maximize-only lift", "names need objectives"),
        ("", "--objectives mass,lift --maximize --maximize-only lift", "for every objective"),
        ("", "--objectives mass,lift --reference 2", "a number for each of mass, lift"),
        ("", "--objectives mass,lift --reference mass=2,1", "--reference must look like"),
        ("", "--objectives mass,lift --reference mass=2,mass=1", "--reference must look like"),
        ("", "--objectives mass,lift --reference big,1", "--reference must look like"),
    ],
)
def test_mistakes_are_named(text, flags, message):
    outcome = invoke(flags, FUNCTION + text)
    assert outcome.exit_code == 2
    assert message in outcome.stderr


def test_a_name_after_maximize_is_not_taken_for_a_file():
    outcome = invoke("run --function wings.py:wing --objectives mass,lift --maximize lift")
    assert "use --maximize-only NAMES" in outcome.stderr


@SHARED_RAY
def test_a_table_of_patterns_with_names_of_any_kind():
    text = """
        [objective]
        command = ["echo", "m {{w}} c -{{w}}"]
        value = { "Größe (m/s)" = 'm (\\S+)', "=cost.$" = 'c (\\S+)' }
        [space]
        w = [1, 2]
        [run]
        objectives = ["=cost.$", "Größe (m/s)"]
    """
    assert invoke("--algorithm gde3", text).exit_code == 0
    rows = ray_de.load("out").front.to_pylist()
    assert len(rows) == 20
    assert all(row["Größe (m/s)"] == row["w"] == -row["=cost.$"] for row in rows)


@SHARED_RAY
@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_the_amplifier_obeys_circuit_theory_and_its_page_reads_it(capsys):
    Path("start.csv").write_text("R1,R2,RC,RE\n220e3,27e3,6800,470\n")  # a textbook design
    flags = "--run-dir runs/amplifier --no-tracking --budget 60 --x0 start.csv --json"
    file = ROOT / "experiments/amplifier/amplifier.toml"
    assert CliRunner().invoke(app, ["run", str(file), *flags.split()]).exit_code == 0
    result = ray_de.load("runs/amplifier")
    assert result.feasible
    assert not result.n_failed
    for row in result.front.to_pylist():
        output_pole = (1 / row["RC"] + 1 / 100e3) / (2 * math.pi * 100e-12) / 1000
        assert 0.1 * output_pole < row["bandwidth_kHz"] < 1.03 * output_pole
        assert row["current_mA"] / 1000 * row["RC"] >= 1
        assert 10 <= row["gain"] < row["RC"] / row["RE"]

    page = (ROOT / "docs/amplifier.md").read_text()
    exec("".join(re.findall(r"```py\n(.*?)```", page, re.DOTALL)), {})
    assert "Common-emitter amplifier" in capsys.readouterr().out
