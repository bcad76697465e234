"""What the commands print and export of a run with several objectives."""

import json
from pathlib import Path

from typer.testing import CliRunner

import ray_de
from ray_de.cli.app import app
from ray_de.tracking import progress
from tests.cli.test_export import export, rows_of
from tests.postprocessing.samples import LIFT, MASS, evaluated, wings


def status(*words):
    return CliRunner().invoke(app, ["status", "run", *words]).stdout


def test_status_has_the_front_the_hypervolume_and_the_compromise():
    wings(run_dir="run")
    for id_ in (1, 2):
        Path(f"run/outputs/ok/{id_}").mkdir(parents=True)
    lines = status().splitlines()
    assert "The front has 4 points." in lines[1]
    assert lines[2:7] == [
        f"hypervolume 11.5  (up to {MASS} = 5, {LIFT} = 0)",
        f"compromise  {MASS} = 2  (1 to 4 on the front)",
        f"            {LIFT} = 3  (maximised; 1 to 4 on the front)",
        "its point   a = 2.0",
        "            b = 3.0",
    ]
    assert "its output  run/outputs/ok/2" in lines
    expected = {"front_size": 4, "hypervolume": 11.5, "fun": [2, 3], "reference": [5, 0]}
    assert expected.items() <= json.loads(status("--json")).items()


def test_the_progress_has_them_too(monkeypatch, capsys):
    monkeypatch.setattr(progress, "is_interactive", lambda: True)
    monkeypatch.setenv("COLUMNS", "200")
    wings(progress=True)
    assert "front of 4  hypervolume 11.5  compromise [2, 3]  1 failed" in capsys.readouterr().err


def test_the_export_marks_the_front():
    wings(run_dir="run")
    assert export("run", "all.csv").stdout == "Wrote 7 evaluations to all.csv.\n"
    rows = rows_of("all.csv")
    assert [row["id"] for row in rows if row["on_front"] == "true"] == ["1", "2", "3", "4"]
    assert [row[f"'{LIFT}"] for row in rows] == ["2", "1", "3", "3.5", "4", "5", ""]


def test_the_front_alone_needs_no_recorded_evaluations():
    wings(run_dir="run", record="generations")
    assert "--front writes the front" in export("run", "all.csv").stderr
    assert (
        export("run", "front.csv", "--front").stdout == "Wrote the front’s 4 points to front.csv.\n"
    )
    cells = [(row[MASS], row["b"], row["cost"]) for row in rows_of("front.csv")]
    assert cells == [("1", "1", "10"), ("2", "3", "20"), ("3", "3.5", "30"), ("4", "4", "40")]


def test_an_infeasible_front_is_called_so_and_one_objective_has_none():
    wings(lambda p: ray_de.Outcome([p["a"], p["b"]], [1]), run_dir="run")
    assert "1 infeasible point with the least violation" in export("run", "f.csv", "--front").stdout
    assert f"compromise  {MASS} = 0  (infeasible)" in status()
    assert "hypervolume" not in status()
    evaluated(sum, [(0, 1)], [[0.0]], run_dir="one")
    assert "--front needs a run with several objectives" in export("one", "g.csv", "--front").stderr
