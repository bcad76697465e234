"""The command ``ray-de export``."""

import csv
from pathlib import Path

import pytest
from typer.testing import CliRunner

import ray_de
from ray_de import Choice, Outcome, Real
from ray_de.cli.app import app
from tests.analysis.samples import campaign
from tests.support import sphere


def export(*words):
    return CliRunner().invoke(app, ["export", *words])


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def model(p):
    if p["w"][0] > 0.5:
        raise ValueError('no,\n"never"')
    return Outcome(-p["w"][1], [p["w"][1] - 0.5, -1], {"note": "@µ", "modes": [1, 2]})


def test_a_run_has_a_cell_for_each_number_and_reads_back_as_x0():
    space = {"w": Real(0, 1, size=2), "=flag": Choice(["-O2", 3, None]), "value": (1, 2)}
    result = ray_de.minimize(model, space, algorithm="de", budget=60, seed=1, run_dir="run")
    assert export("run", "new/run.csv").stdout == "Wrote 60 evaluations to new/run.csv.\n"
    assert Path("new/run.csv").read_bytes().startswith(b"\xef\xbb\xbfid,")
    rows = rows_of("new/run.csv")
    assert {row["'=flag"] for row in rows} == {"'-O2", "3", "null"}
    for row, stored in zip(rows, result.evaluations.to_pylist(), strict=True):
        assert [float(row["w[0]"]), float(row["w[1]"])] == stored["w"]
        cells = [row[name] for name in ("cause", "constraint 2", "note", "modes")]
        is_ok = stored["status"] == "ok"
        assert cells == (["", "-1", "'@µ", "[1, 2]"] if is_ok else [stored["cause"], "", "", ""])

    with pytest.warns(ray_de.RayDEWarning, match="are not read: 'modes', 'note'"):
        warm = ray_de.minimize(
            lambda p: p["value"], space, algorithm="de", budget=40, x0="new/run.csv", run_dir="warm"
        )
    assert (warm.fun, warm.summary()["x"]) == (result.fun, result.summary()["x"])
    assert "is the run's x0" in export("warm", "new/run.csv").stderr
    assert rows_of("new/run.csv") == rows


def test_an_unnamed_space_and_a_campaign():
    result = ray_de.minimize(sphere, [(0, 1)] * 2, algorithm="de", budget=10, run_dir="run")
    export("run", "run.csv")
    assert [[float(row["x0"]), float(row["x1"])] for row in rows_of("run.csv")] == (
        result.evaluations["x"].to_pylist()
    )
    results = campaign(["de", "jade"], ["classic/sphere"])
    assert f"Wrote {len(results.table)} runs" in export("campaign", "runs.csv").stdout
    assert ray_de.load_results("runs.csv").table["error"].equals(results.table["error"])


@pytest.mark.parametrize(
    ("words", "error"),
    [
        (["run", "out.csv"], 'record="evaluations"'),
        (["run", "out.xlsx"], "must end in .csv"),
        (["missing", "out.csv"], "it does not exist"),
    ],
)
def test_refusals(words, error):
    ray_de.minimize(
        sphere, [(0, 1)], algorithm="de", budget=10, run_dir="run", record="generations"
    )
    answer = export(*words)
    assert (answer.exit_code, list(Path().glob("out.*"))) == (2, [])
    assert error in answer.stderr
