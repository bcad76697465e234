"""Directories that a release stored open whole, and go on."""

import functools
import json
import shutil
from pathlib import Path

import pytest

import ray_de
from tests.store import released

FOLDERS = sorted(Path(__file__).parent.glob("format-*"))


@pytest.fixture(autouse=True, params=FOLDERS, ids=lambda folder: folder.name)
def stored(request, own_folder):
    shutil.copytree(request.param, ".", dirs_exist_ok=True)


def test_a_killed_run_opens_whole():
    result = ray_de.load("run")
    rows = result.evaluations.to_pylist()
    assert (result.stop, result.nfev, len(rows)) == ("interrupted", 125, 125)
    for row in rows:
        if row["turns"] > 17:
            assert row["status"] == "error"
            assert "too many turns" in row["cause"]
        else:
            outcome = released.loss(row | {"alloy": json.loads(row["alloy"])})
            assert (row["value"], row["mass"]) == (outcome.value, outcome.extras["mass"])
    assert result.n_failed == sum(row["turns"] > 17 for row in rows) > 0
    assert result.fun == released.loss(result.x).value
    assert result.fun == min(row["value"] for row in rows if row["status"] == "ok")
    assert result.history["generation"].to_pylist() == [0, 0, 1, 1, 2, 2, 3, 3]
    assert sorted(result.migrations["source"].to_pylist()) == [0, 1]
    assert result.snapshots.num_rows == 50


def test_a_killed_run_resumes_without_paying_again():
    calls = []

    @functools.wraps(released.loss)
    def counted(p):
        calls.append(p)
        return released.loss(p)

    result = released.run("run", counted)
    assert (result.stop, result.nfev, len(calls)) == ("budget", 200, 75)
    assert result.history["nfev"].to_pylist() == list(range(10, 201, 10))


def test_a_campaign_is_reported_and_takes_more_runs():
    before = ray_de.load_results("campaign").table.to_pylist()
    assert sorted(row["status"] for row in before) == ["failed"] * 4 + ["ok"] * 4
    ray_de.report("campaign")
    assert "no licence" in Path("campaign/report.html").read_text("utf-8")
    after = released.campaign("campaign", runs=3).table.to_pylist()
    assert len(after) == 12
    assert all(row in after for row in before if row["status"] == "ok")
