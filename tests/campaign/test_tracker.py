"""A campaign in MLflow."""

import subprocess
import urllib.request
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import ray_de
from ray_de import Campaign, Case
from ray_de.cli.app import app
from tests.browser import opened
from tests.support import cli, free_port, running, wait_for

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


def test_sync_uploads_later_with_a_child_per_run(tracking):
    table = Campaign(["de"], PROBLEMS[:1], **SMALL).run("out", track_each_run=True, **LOCAL).table
    for _ in range(2):
        assert CliRunner().invoke(app, ["sync", "out", "--tracking", tracking.uri]).exit_code == 0
    _, runs = logged_runs(ray_de.Tracking(tracking.uri))
    single = runs["de on classic/sphere, 2-D, run 2"]
    assert single.data.metrics["error"] == table["error"][2].as_py()
    assert single.data.tags["mlflow.parentRunId"] == runs["de on classic/sphere, 2-D"].info.run_id


def try_to_open(url):
    try:
        return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url)
    except OSError:
        return None


def test_a_browser_finds_the_report_the_campaign_a_child_and_its_curve(tracking):
    Campaign(["de", "jade"], PROBLEMS, **SMALL).run("out", tracking=tracking, backend="local")
    client, runs = logged_runs(tracking)
    attached = client.download_artifacts(runs["my study"].info.run_id, "report.html")
    with opened(Path(attached)) as page:
        assert "my study" in page.locator("h1").inner_text()

    command = cli("ui", "out", "--port", free_port())
    with running(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        url = server.stdout.readline().split()[-1]
        wait_for(lambda: try_to_open(url))
        with opened(url, width=1600) as page:
            parent = page.get_by_role("gridcell").filter(has_text="my study")
            parent.get_by_role("button").first.click()  # unfolds the children
            page.get_by_role("columnheader", name="rank").first.wait_for()
            page.screenshot(path="table.png")
            page.get_by_role("link", name="jade on classic/ackley, 2-D").click()
            page.get_by_role("tab", name="Model metrics").click()
            curve = page.locator(".scatterlayer .js-line").first
            depths = [float(point.split(",")[1]) for point in curve.get_attribute("d").split("L")]
            assert depths == sorted(depths)  # the error falls, so the line goes down the page
            assert depths[0] < depths[-1]
            page.screenshot(path="curve.png")
