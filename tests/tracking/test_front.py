"""A run with several objectives in MLflow."""

import csv
import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

import ray_de
from ray_de.cli.app import app
from ray_de.runtime import coordinator
from ray_de.tracking import pace, tracker
from tests.postprocessing.samples import wings
from tests.support import wait_for
from tests.tracking.test_tracker import logged_run

pytestmark = pytest.mark.xdist_group("mlflow")


def test_sync_uploads_the_figures_the_reference_and_the_front(tracking):
    wings(run_dir="run")
    words = ["sync", "run", "--tracking", tracking.uri, "--experiment", tracking.experiment]
    assert CliRunner().invoke(app, words).exit_code == 0
    client, run = logged_run(tracking)
    mass, lift = "mass _kg_m_", "__b_lift _é_"
    metrics = {"hypervolume": 11.5, "front_size": 4, f"best_{mass}": 1, f"best_{lift}": 4}
    metrics |= {"1 Overview/hypervolume": 11.5, "1 Overview/front size": 4}
    metrics |= {f"1 Overview/best {lift}": 4, f"2 Compromise/{lift}": 3, "2 Compromise/a": 2}
    metrics |= {"3 Extras of the compromise/cost": 20, "4 Failures/error": 1}
    assert metrics.items() <= run.data.metrics.items()
    assert "best" not in run.data.metrics
    tags = {f"reference.{mass}": "5.0", f"reference.{lift}": "0.0", "best_extra.note": "<i>"}
    assert tags.items() <= run.data.tags.items()
    description = run.data.tags["mlflow.note.content"]
    assert "front of 4, hypervolume 11.5" in description
    assert "**Compromise:** mass &#91;kg/m&#93; = 2, =&#60;b&#62;lift" in description

    artifacts = Path(client.download_artifacts(run.info.run_id, ""))
    with (artifacts / "front.csv").open(encoding="utf-8-sig") as file:
        assert [row["b"] for row in csv.DictReader(file)] == ["1", "3", "3.5", "4"]
    assert json.loads((artifacts / "best.json").read_text())["hypervolume"] == 11.5
    for name in ("front.png", "convergence.png"):
        assert (artifacts / name).read_bytes().startswith(b"\x89PNG")


def test_a_run_that_goes_on_has_its_figures_and_ends_with_the_whole_curves(tracking, monkeypatch):
    monkeypatch.setattr(pace, "REFRESH_SECONDS", 0.05)
    monkeypatch.setattr(tracker, "UPLOAD_SECONDS", 0.05)
    monkeypatch.setattr(coordinator, "PUBLISH_SECONDS", 0)
    seen = []

    def live_metrics():
        try:
            return logged_run(tracking)[1].data.metrics
        except (AttributeError, ValueError):  # the experiment or the run is not there yet
            return {}

    def wait_once(result):
        if not seen and result.nfev >= 100:
            wait_for(lambda: live_metrics().get("1 Overview/front size") == len(result.front))
            seen.append(live_metrics()["1 Overview/hypervolume"])

    result = ray_de.minimize(
        lambda x: [x[0], x[0] - x[1]],
        [(0, 1)] * 2,
        objectives=["f", "g"],
        maximize=["g"],
        algorithm=ray_de.algorithm("gde3", population=10),
        budget=200,
        seed=1,
        callback=wait_once,
        tracking=tracking,
    )
    client, run = logged_run(tracking)
    assert 0 < seen[0] <= result.hypervolume
    assert (run.data.params["objectives"], run.data.params["maximize"]) == ("f, g", "g")
    assert run.data.metrics["5 Importance for f/x0"] > 0.9
    for column, key in [("hypervolume", "1 Overview/hypervolume"), ("best_g", "best_g")]:
        history = dict(zip(*result.history.select(["nfev", column]).to_pydict().values()))
        curve = {each.step: each.value for each in client.get_metric_history(run.info.run_id, key)}
        assert curve.keys() >= history.keys()  # an upload may also fall within a generation
        assert curve[200] == history[200]
        assert [curve[step] for step in sorted(curve)] == sorted(curve.values())
