"""Choosing the experiment, and stores that refuse, fail or are slow."""

import json
import threading
from pathlib import Path

import pytest
from typer.testing import CliRunner

import ray_de
from ray_de.cli.app import app
from ray_de.tracking import uploader
from ray_de.tracking.client import Client
from ray_de.tracking.curves import Point
from ray_de.tracking.links import Links
from tests.support import sphere, wait_for

pytestmark = pytest.mark.xdist_group("mlflow")


@pytest.fixture
def store(tracking, monkeypatch):
    """MLflow's own client. Figures are left out, since they take most of an upload's time."""
    from mlflow import MlflowClient

    monkeypatch.setattr(MlflowClient, "log_figure", lambda *arguments: None)
    return MlflowClient(tracking.uri)


def runs_in(store, name):
    return store.search_runs([store.get_experiment_by_name(name).experiment_id])


def invoke(*words):
    return CliRunner().invoke(app, list(map(str, words)))


def test_the_environment_names_the_experiment_unless_the_settings_do(tracking, store, monkeypatch):
    def chosen(*settings):
        links = Links(None, ray_de.Tracking(tracking.uri, *settings))
        links.find_run(Client(tracking.uri, lambda: None))
        return links.experiment

    assert chosen() == "ray-de"
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", store.create_experiment("by id"))
    assert chosen() == "by id"
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "by name")
    with pytest.raises(ValueError, match="'by id', but MLFLOW_EXPERIMENT_NAME is 'by name'"):
        chosen()
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", "987654")
    with pytest.raises(ValueError, match="987654, which the store does not have"):
        chosen()
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", "")
    assert chosen() == "by name"
    assert chosen("ray-de") == ray_de.Tracking().experiment == "ray-de"


def test_a_run_stays_in_its_experiment_when_the_environment_changes(tracking, store, monkeypatch):
    monkeypatch.setenv("MLFLOW_RUN_CONTEXT", json.dumps({"job": "17"}))
    for budget, name in ((100, "first"), (200, "second")):
        monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", name)
        ray_de.minimize(
            sphere, [(0, 1)], algorithm="de", budget=budget, run_dir="run", tracking=tracking.uri
        )
    (run,) = runs_in(store, "first")
    assert (run.data.metrics["nfev"], run.data.tags["job"]) == (200, "17")
    assert store.get_experiment_by_name("second") is None


def test_a_run_can_leave_a_deleted_experiment_and_come_back(tracking, store):
    flags = ["--problem", "classic/sphere", "--dim", 2, "--algorithm", "de", "--budget", 100]
    invoke("run", *flags, "--run-dir", "run", "--tracking", tracking.uri, "--experiment", "old")
    (first,) = runs_in(store, "old")
    old = first.info.experiment_id
    store.delete_experiment(old)
    refused = invoke("sync", "run")
    assert refused.exit_code == 1
    assert f"mlflow experiments restore --experiment-id {old}" in refused.output

    assert invoke("sync", "run", "--experiment", "new").exit_code == 0
    store.rename_experiment(store.get_experiment_by_name("new").experiment_id, "renamed")
    assert invoke("resume", "run", "--budget", 200).exit_code == 0
    assert [run.data.metrics["nfev"] for run in runs_in(store, "renamed")] == [200]

    store.restore_experiment(old)
    assert invoke("sync", "run", "--experiment", "old").exit_code == 0
    (again,) = runs_in(store, "old")
    assert (again.info.run_id, again.data.metrics["nfev"]) == (first.info.run_id, 200)


def test_the_stores_reason_for_refusing_an_experiment_is_shown(tracking, store, monkeypatch):
    from mlflow.exceptions import MlflowException

    def refuse(*arguments):
        raise MlflowException("Bad name for db://me:secret@127.0.0.1:\nit must be an absolute path")

    monkeypatch.setattr(type(store), "create_experiment", refuse)
    with pytest.warns(ray_de.RayDEWarning, match="db://127.0.0.1: it must be an absolute path"):
        ray_de.minimize(sphere, [(0, 1)], algorithm="de", budget=100, tracking=tracking)


def test_a_run_is_ended_although_its_metrics_were_refused(tracking, store, monkeypatch):
    def refuse(*arguments):
        raise OSError("over quota")

    monkeypatch.setattr(Client, "log_points", refuse)
    with pytest.warns(ray_de.RayDEWarning, match="over quota"):
        ray_de.minimize(sphere, [(0, 1)], algorithm="de", budget=100, tracking=tracking)
    assert [run.info.status for run in runs_in(store, tracking.experiment)] == ["FINISHED"]


@pytest.mark.parametrize("patient", [False, True])
def test_a_slow_artifact_holds_up_nothing_and_sync_waits_longer(
    patient, tracking, store, monkeypatch
):
    run = Client(tracking.uri, lambda: None).create_run(tracking.experiment, "slow", {})
    Path("tables").mkdir()
    for name in "ab":
        Path("tables", name).touch()
    may_go_on = threading.Event()
    sent = []

    def log_artifact(self, run, path, folder):
        may_go_on.wait()
        sent.append(f"{folder}/{Path(path).name}")

    monkeypatch.setattr(type(store), "log_artifact", log_artifact)
    uploads = uploader.Uploader(tracking.uri)
    uploads.submit(lambda client: client.log_file(run, Path("tables")))
    uploads.submit(lambda client: client.log_points(run, [Point("best", 1.0, 0)]))
    uploads.submit(lambda client: client.end_run(run, "FINISHED", {}))
    wait_for(lambda: store.get_run(run).info.status == "FINISHED")
    assert store.get_run(run).data.metrics == {"best": 1.0}

    monkeypatch.setattr(uploader, "PATIENCE_SECONDS", 0.2)
    if patient:
        threading.Timer(0.4, may_go_on.set).start()
    uploads.close(patient)
    if patient:
        assert (uploads.error, sent) == (None, ["tables/a", "tables/b"])
    else:
        assert "tables/a was not stored: no answer" in uploads.error
    may_go_on.set()
