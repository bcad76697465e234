"""What a release stored opens whole, resumes and extends."""

import json
import shutil
from pathlib import Path

import pytest

import ray_de
from ray_de.store import layout
from tests.store import released
from tests.support import SHARED_RAY

FOLDERS = sorted(Path(__file__).parent.glob("format-*"))
KILLED_RUNS = [
    pytest.param(program, id=program.__name__, marks=SHARED_RAY if needs_ray else ())
    for program in released.RUNS
    for needs_ray in [program in (released.asynchronous, released.command)]
]


@pytest.fixture(autouse=True, params=FOLDERS, ids=lambda folder: folder.name)
def stored(request, own_folder, monkeypatch):
    shutil.copytree(request.param, ".", symlinks=True, dirs_exist_ok=True)
    monkeypatch.setenv("CALLS", "")  # so that the value that a program sets is taken back
    return request.param.name


def evaluations(result):
    """By id, without what an open generation lacks."""
    names = {"generation", "constraints", "searcher"} & set(result.evaluations.column_names)
    return {row["id"]: row for row in result.evaluations.drop_columns(list(names)).to_pylist()}


def test_a_killed_run_opens_whole(stored):
    count = {"format-1": 125, "format-2": 135}[stored]  # the table's rows and the journal's lines
    result = ray_de.load("run")
    rows = result.evaluations.to_pylist()
    assert (result.stop, result.nfev, len(rows)) == ("interrupted", count, count)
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


@pytest.mark.parametrize("program", KILLED_RUNS)
def test_a_killed_run_resumes_and_extends_without_paying_again(program):
    killed = ray_de.load(program.__name__)
    before = evaluations(killed)
    assert (killed.stop, killed.nfev) == ("interrupted", len(before))

    budget = program().nfev + 50
    result = program(budget)
    after = evaluations(result)
    assert (result.stop, sorted(after)) == ("budget", list(range(budget)))
    assert {id_: after[id_] for id_ in before} == before
    assert sorted(map(int, Path("calls").read_text().split())) == sorted(after.keys() - before)
    assert result.history["nfev"][-1].as_py() == budget
    assert result.fun == min(row["value"] for row in after.values() if row["violation"] == 0)
    assert ray_de.report(program.__name__).path.exists()


@SHARED_RAY
def test_a_commands_outputs_stay():
    best = Path("command/outputs/best/stdout.txt")
    assert float(best.read_text()) == ray_de.load("command").fun
    assert released.command().fun == float(best.read_text())
    assert Path("command/outputs/failed/3/stderr.txt").read_text() == "mesh tangled\n"


@pytest.mark.parametrize("name", ["auto", "ode", "arrde"])
def test_an_optimizers_state_is_restored(name):
    optimizer = ray_de.Optimizer.restore(json.loads(Path("optimizers.json").read_text())[name])
    before, ids = optimizer.result, []
    assert before.fun == pytest.approx(released.valley(before.x))
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch, list(map(released.valley, batch.x)))
        ids += batch.ids.tolist()
    assert (before.nfev, ids) == (150, list(range(150, 300)))
    assert optimizer.result.history.slice(0, len(before.history)).equals(before.history)


def test_a_campaign_is_reported_and_takes_more_runs():
    before = ray_de.load_results("campaign").table.to_pylist()
    assert sorted(row["status"] for row in before) == ["failed"] * 4 + ["ok"] * 4
    ray_de.report("campaign")
    assert "no licence" in Path("campaign/report.html").read_text("utf-8")
    after = released.campaign(runs=3).table.to_pylist()
    assert len(after) == 12
    assert all(row in after for row in before if row["status"] == "ok")


@pytest.mark.parametrize("stored", FOLDERS[:1], indirect=True, ids=["format-1"])
def test_pro_de_goes_on_with_the_rank_weights_and_the_wheel_that_it_stored():
    def wheel(algorithm):
        return algorithm["settings"]["weights"], algorithm["settings"]["replacement"]

    place = released.RECIPES.index("pro-de")
    released.recipes()
    assert wheel(layout.RUN.read(Path("recipes"))["plan"]["algorithms"][place]) == ("rank", False)

    with pytest.warns(ray_de.RayDEWarning, match="'pro-de' goes on as its runs were stored"):
        released.killed_campaign()
    entries = layout.CAMPAIGN.read(Path("killed_campaign"))["algorithms"]
    assert wheel(next(each for each in entries if each["label"] == "pro-de")) == ("rank", False)


def test_a_killed_campaign_makes_only_its_missing_runs():
    before = ray_de.load_results("killed_campaign").table.to_pylist()
    after = released.killed_campaign().table.to_pylist()
    assert 26 < len(before) < len(after) == 2 * 26
    assert all(row in after for row in before)
    assert len(Path("calls").read_text()) == 20 * (len(after) - len(before))
