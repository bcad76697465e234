"""A campaign in MLflow."""

import contextlib
import json
import shutil
import subprocess
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import ray_de
from ray_de import Campaign, Case
from ray_de.campaign import tracker
from ray_de.cli.app import app
from ray_de.tracking import uploader
from ray_de.tracking.links import Links, pages_of
from ray_de.tracking.pace import TimeLeft
from tests.browser import opened
from tests.support import cli, free_port, running, sphere, wait_for

pytestmark = pytest.mark.xdist_group("mlflow")

PROBLEMS = ["classic/sphere", "classic/ackley"]
SMALL = {"dims": [2], "runs": 3, "budget": 600, "name": "my study"}
LOCAL = {"backend": "local", "report": False}


def logged_runs(tracking):
    """An MLflow client, and the experiment's runs by name."""
    from mlflow import MlflowClient

    client = MlflowClient(tracking.uri)
    runs = client.search_runs([client.get_experiment_by_name(tracking.experiment).experiment_id])
    assert len({run.info.run_name for run in runs}) == len(runs)
    return client, {run.info.run_name: run for run in runs}


def sync(*arguments):
    return CliRunner().invoke(app, ["sync", *arguments])


def curve_of(client, run, metric):
    points = client.get_metric_history(run.info.run_id, metric)
    return sorted((point.step, point.value) for point in points)


def held(x):
    """An objective that waits while the file ``hold`` exists."""
    if Path("hold").exists():
        Path("is held").touch()
    while Path("hold").exists():
        time.sleep(0.01)
    return sphere(x)


@contextlib.contextmanager
def held_campaign(algorithms, problems, **options):
    """A campaign that stands still once it has made each algorithm's first run on ``problems``."""
    Path("hold").touch()
    study = Campaign(algorithms, [*problems, Case(held, (0, 1), label="held")], **SMALL)
    with ThreadPoolExecutor() as pool:
        results = pool.submit(study.run, "out", backend="local", **options)
        try:
            wait_for(lambda: Path("is held").exists() or results.done())
            yield results
        finally:
            Path("hold").unlink()


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(uploader, "IDLE_SECONDS", 0.05)
    monkeypatch.setattr(tracker, "FIRST_ALLOWANCE", 1000.0)


@pytest.mark.filterwarnings("ignore:The folder also holds")
def test_a_parent_with_a_child_per_cell_that_follows_the_campaign(tracking):
    Campaign(["de"], PROBLEMS, **SMALL).run("out", tracking=tracking, **LOCAL)
    _, before = logged_runs(tracking)
    problems = [*PROBLEMS, Case(lambda x: 1 / 0, (0, 1), label="broken")]
    small = {"de": {}, "small": {"name": "de", "population": 20}}  # converges sooner
    rows = Campaign(small, problems, **SMALL).run("out", tracking=tracking, **LOCAL).table
    client, runs = logged_runs(tracking)

    parent = runs.pop("my study")
    assert parent.info.run_id == before["my study"].info.run_id
    assert (parent.info.status, parent.data.metrics) == ("FAILED", {"runs": 18, "failed": 6})
    assert {run.data.tags["mlflow.parentRunId"] for run in runs.values()} == {parent.info.run_id}
    assert len(runs) == 6
    assert runs["de on broken, 2-D"].data.tags["cause"].startswith("ZeroDivisionError")

    name = "de on classic/sphere, 2-D"
    child = runs[name]
    errors = rows["error"].to_numpy()[:3]
    assert child.info.run_id == before[name].info.run_id
    assert (before[name].data.metrics["rank"], child.data.metrics["rank"]) == (1, 2)
    assert {
        "algorithm": "de",
        "dim": "2",
        "algorithm.F": "0.5",
    }.items() <= child.data.params.items()
    assert child.data.metrics["error_mean"] == pytest.approx(errors.mean())
    curve = client.get_metric_history(child.info.run_id, "best")
    assert len(curve) > 20
    assert max((point.step, point.value) for point in curve) == (600, np.median(errors))

    Campaign(["de"], PROBLEMS, **SMALL | {"runs": 4}).run("out", tracking=tracking, **LOCAL)
    assert logged_runs(tracking)[1][name].data.metrics["runs"] == 4
    assert sync("out").exit_code == 0  # the unlisted cells lack a run, but nothing was killed
    assert logged_runs(tracking)[1]["my study"].info.status == "FAILED"


def test_sync_uploads_later_with_a_child_per_run(tracking, monkeypatch):
    monkeypatch.setattr(tracker, "MIN_END_SECONDS", 0.0)
    monkeypatch.setattr(tracker, "END_SHARE", 0.0)
    monkeypatch.setattr(tracker, "CPU_SHARE", 0.0)
    monkeypatch.setattr(tracker, "FIRST_ALLOWANCE", 0.0)
    study = Campaign(["de"], PROBLEMS[:1], **SMALL)
    with pytest.warns(ray_de.RayDEWarning, match="1 more of its cells"):
        table = study.run("out", tracking=tracking.uri, track_each_run=True, **LOCAL).table
    (parent,) = logged_runs(ray_de.Tracking(tracking.uri))[1].values()
    assert (parent.info.status, parent.data.tags["cells_behind"]) == ("FINISHED", "1")
    monkeypatch.setattr(tracker, "MIN_END_SECONDS", 60.0)
    for _ in range(2):
        assert CliRunner().invoke(app, ["sync", "out", "--tracking", tracking.uri]).exit_code == 0
    _, runs = logged_runs(ray_de.Tracking(tracking.uri))
    assert "cells_behind" not in runs["my study"].data.tags
    single = runs["de on classic/sphere, 2-D, run 2"]
    assert single.data.metrics["error"] == table["error"][2].as_py()
    assert single.data.tags["mlflow.parentRunId"] == runs["de on classic/sphere, 2-D"].info.run_id

    more = Campaign(["de"], PROBLEMS[:1], **SMALL | {"runs": 4})
    more.run("out", tracking=ray_de.Tracking(tracking.uri), track_each_run=True, **LOCAL)
    _, later = logged_runs(ray_de.Tracking(tracking.uri))
    assert later[single.info.run_name].info.run_id == single.info.run_id
    parents = [run.data.tags["mlflow.parentRunId"] for n, run in later.items() if ", run " in n]
    assert parents == [later["de on classic/sphere, 2-D"].info.run_id] * 4


def test_a_chart_draws_zero_at_the_accuracy_and_values_if_the_optimum_is_unknown(tracking):
    zero = Case(lambda x: 0.0, (0, 1), label="a[0]", optimum=0)
    gain = Case(lambda x: 5.0, (0, 1), label="a(0)", maximize=True)
    Campaign(["de"], [zero, gain], **SMALL | {"runs": 1}).run("out", tracking=tracking, **LOCAL)
    _, runs = logged_runs(tracking)
    metrics = runs["de on a[0], 2-D"].data.metrics
    assert (metrics["best"], metrics["median error/a_0_ 2-D"]) == (0, 1e-8)
    assert runs["de on a(0), 2-D"].data.metrics["median highest value/a_0_ 2-D_2"] == 5


def test_statuses_are_true_beside_an_untracked_campaign_and_after_a_kill(tracking):
    def statuses():
        target = ["--tracking", tracking.uri, "--experiment", tracking.experiment]
        assert sync("out", *target).exit_code == 0
        runs = logged_runs(tracking)[1]
        return {name: (run.info.status, run.data.tags["progress"]) for name, run in runs.items()}

    cell = "de on classic/sphere, 2-D"
    with held_campaign(["de"], PROBLEMS[:1], report=False):
        assert statuses() == {
            "my study": ("RUNNING", "1 of 6 runs"),
            cell: ("RUNNING", "1 of 3 runs"),
        }
        shutil.copytree("out", "as a kill leaves it")
    shutil.rmtree("out")
    Path("as a kill leaves it").rename("out")
    assert statuses() == {"my study": ("KILLED", "1 of 6 runs"), cell: ("KILLED", "1 of 3 runs")}


def test_live_uploads_keep_to_their_allowance_and_ctrl_c_ends_all(tracking, eager, monkeypatch):
    monkeypatch.setattr(tracker, "FIRST_ALLOWANCE", 0.0)
    monkeypatch.setattr(tracker, "CPU_SHARE", 0.0)
    monkeypatch.setattr(TimeLeft, "seconds", lambda *_: 90.0)
    seen = []

    def interrupt(x):
        from mlflow import MlflowClient

        def times_left():
            return [run.data.tags.get("time_left") for run in logged_runs(tracking)[1].values()]

        try:
            wait_for(lambda: MlflowClient(tracking.uri).get_experiment_by_name(tracking.experiment))
            wait_for(lambda: "about 1 min 30 s" in times_left())
            seen.extend(logged_runs(tracking)[1])
        finally:
            raise KeyboardInterrupt

    problems = [PROBLEMS[0], Case(interrupt, (0, 1))]
    with pytest.raises(KeyboardInterrupt):
        Campaign(["de"], problems, **SMALL).run("out", tracking=tracking, **LOCAL)
    assert seen == ["my study"]
    _, runs = logged_runs(tracking)
    assert [run.info.status for run in runs.values()] == ["KILLED", "KILLED"]
    assert "time_left" not in runs["my study"].data.tags


def test_a_campaign_that_the_first_release_logged_goes_on_there(tracking):
    from mlflow import MlflowClient

    table = Campaign(["de"], PROBLEMS[:1], **SMALL).run("out", **LOCAL).table
    client = MlflowClient(tracking.uri)
    experiment = client.create_experiment(tracking.experiment)
    parent = client.create_run(experiment, run_name="my study").info.run_id
    client.log_param(parent, "seed", 0)
    tags = {"mlflow.parentRunId": parent, "ray_de.campaign": parent, "ray_de.cell": "0123"}
    cell = client.create_run(experiment, tags=tags, run_name="cell").info.run_id
    for key, value in {"algorithm": "de", "problem": PROBLEMS[0], "dim": 2}.items():
        client.log_param(cell, key, value)
    for key, value in {"runs": 3, "failed": 0, "best": 7}.items():
        client.log_metric(cell, key, value)
    client.set_terminated(cell)
    Links(Path("out"), tracking).remember(parent, experiment)
    links = json.loads(Path("out/mlflow.json").read_text())
    released = {key: links[key] for key in ("settings", "runs", "experiments")}
    Path("out/mlflow.json").write_text(json.dumps(released))

    assert sync("out").exit_code == 0
    _, runs = logged_runs(tracking)
    assert {run.info.run_id for run in runs.values()} == {parent, cell}
    assert curve_of(client, runs["cell"], "best") == [(0, 7)]
    line = curve_of(client, runs["cell"], "median error/classic_sphere 2-D")
    assert line[-1] == (600, np.median(table["error"]))


def test_a_failing_artifact_store_costs_a_campaign_only_its_report(tracking):
    from mlflow import MlflowClient

    Campaign(["de"], PROBLEMS[:1], **SMALL).run("out", **LOCAL)
    Path("out/tables").mkdir()
    Path("out/tables/ranks.csv").touch()
    Path("out/report.html").touch()
    Path("artifacts").touch()  # a file, where a folder is needed
    MlflowClient(tracking.uri).create_experiment(
        tracking.experiment, Path("artifacts").absolute().as_uri()
    )
    refused = sync("out", "--tracking", tracking.uri, "--experiment", tracking.experiment)
    assert refused.exit_code == 1
    assert "report.html was not stored" in refused.output
    assert "Not a directory" in refused.output
    client, runs = logged_runs(tracking)
    assert [run.info.status for run in runs.values()] == ["FINISHED", "FINISHED"]

    Path("artifacts").unlink()
    assert sync("out").exit_code == 0
    (stored,) = client.list_artifacts(runs["my study"].info.run_id, "tables")
    assert stored.path == "tables/ranks.csv"


def try_to_open(url):
    try:
        return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url)
    except OSError:
        return None


def test_a_browser_finds_a_running_campaigns_cells_and_curves_and_then_its_report(tracking, eager):
    name = "jade on classic/ackley, 2-D"
    command = cli("ui", "out", "--port", free_port())
    with held_campaign(["de", "jade"], PROBLEMS, tracking=tracking) as results:
        wait_for(lambda: pages_of(Path("out"), tracking))
        with running(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
            table_url, curves_url = (server.stdout.readline().split()[-1] for _ in range(2))
            wait_for(
                lambda: (
                    sum("rank" in run.data.metrics for run in logged_runs(tracking)[1].values())
                    == 4
                )
            )
            assert "Another process" in sync("out").output
            assert sync("out", "--experiment", "elsewhere").exit_code == 1
            client, runs = logged_runs(tracking)
            assert [run.info.status for run in runs.values()] == ["RUNNING"] * 5

            wait_for(lambda: try_to_open(table_url))
            with opened(table_url, width=1600) as page:
                page.get_by_role("link", name=name).wait_for()
                page.get_by_role("columnheader", name="rank").first.wait_for()
                page.get_by_role("gridcell", name="4 of 18 runs").wait_for()
                assert page.get_by_role("gridcell", name="1 of 3 runs").count() == 4
                page.screenshot(path="table.png")

                page.goto(curves_url)
                page.get_by_text("jade (median error/classic_sphere 2-D)").wait_for()
                chart = page.locator(".js-plotly-plot").first
                line = chart.locator(".scatterlayer .js-line").last
                depths = [
                    float(point.split(",")[1]) for point in line.get_attribute("d").split("L")
                ]
                assert depths == sorted(depths)  # the error falls, so the line goes down the page
                assert depths[0] < depths[-1]
                assert chart.evaluate("chart => chart.layout.yaxis.type") == "log"
                page.screenshot(path="curves.png")
        client.delete_run(runs["de on classic/ackley, 2-D"].info.run_id)  # as a user may

    table = results.result().table.to_pylist()
    errors = [r["error"] for r in table if (r["algorithm"], r["problem"]) == ("jade", PROBLEMS[1])]
    _, runs = logged_runs(tracking)
    assert [run.info.status for run in runs.values()] == ["FINISHED"] * 7
    curve = curve_of(client, runs[name], "median error/classic_ackley 2-D")
    assert len(dict(curve)) == len(curve)
    assert curve[-1] == (600, np.median(errors))
    attached = client.download_artifacts(runs["my study"].info.run_id, "report.html")
    with opened(Path(attached)) as page:
        assert "my study" in page.locator("h1").inner_text()
