"""A single run in MLflow."""

import contextlib
import dataclasses
import json
import socket
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import ray_de
from ray_de.cli.app import app
from ray_de.tracking import uploader
from tests.support import sphere

pytestmark = pytest.mark.xdist_group("mlflow")


def logged_run(tracking):
    """An MLflow client, and the experiment's only run."""
    from mlflow import MlflowClient

    client = MlflowClient(tracking.uri)
    (run,) = client.search_runs([client.get_experiment_by_name(tracking.experiment).experiment_id])
    return client, run


def test_settings_curves_and_artifacts(tracking):
    result = ray_de.minimize(
        ray_de.problem("cec2005/f9", 10),
        islands=ray_de.Islands(3, algorithms=["jade", "gade", "agde"]),
        backend="local",
        budget=90_000,
        seed=1,
        tracking=tracking,
    )
    client, run = logged_run(tracking)
    assert run.info.status == "FINISHED"
    assert run.data.tags["team"] == "a"
    expected = {"budget": "90000", "objective": "cec2005/f9", "algorithm_1.learning_period": "20"}
    assert expected.items() <= run.data.params.items()
    assert run.data.metrics["best"] == result.fun

    history = {row["nfev"]: row for row in result.history.to_pylist()}
    curves = [(0, "mu_cr"), (0, "mu_f"), (1, "cr_m"), (2, "mean_t"), (2, "diversity"), (1, "best")]
    for island, column in curves:
        curve = client.get_metric_history(run.info.run_id, f"island_{island}/{column}")
        assert 100 < len(curve) < 400
        assert all(point.value == history[point.step][column] for point in curve)
        last = max(nfev for nfev, row in history.items() if row["island"] == island)
        assert max(point.step for point in curve) == last
    for point in client.get_metric_history(run.info.run_id, "best"):
        assert point.value == min(row["best"] for n, row in history.items() if n <= point.step)

    artifacts = Path(client.download_artifacts(run.info.run_id, ""))
    assert json.loads((artifacts / "best.json").read_text())["x"] == result.x.tolist()
    assert (artifacts / "convergence.png").read_bytes().startswith(b"\x89PNG")


def stop_with(error):
    def callback(result):
        raise error

    return callback


@pytest.mark.parametrize(
    ("settings", "error", "status"),
    [
        ({"fun": lambda x: 1 / 0}, ZeroDivisionError, "FAILED"),
        ({"fun": sphere, "callback": stop_with(OSError)}, OSError, "FAILED"),
        ({"fun": sphere, "callback": stop_with(KeyboardInterrupt)}, ray_de.Interrupted, "KILLED"),
    ],
)
def test_the_final_status_says_how_the_run_ended(tracking, settings, error, status):
    with pytest.raises(error):
        ray_de.minimize(space=[(0, 1)], budget=500, tracking=tracking, **settings)
    assert logged_run(tracking)[1].info.status == status


def test_awkward_names_and_values_are_safe(tracking):
    space = {name: (0, 1) for name in ("a[0]", "a(0)", "x=1", "../up", "é" * 300, "$\\bad{$", "a/")}
    space["c"] = ray_de.Choice(["x" * 7000, "\0\n"])
    ray_de.minimize(lambda p: np.inf, space, budget=200, tracking=tracking)
    _, run = logged_run(tracking)
    assert run.info.status == "FINISHED"
    assert sum(key.startswith("space.") for key in run.data.params) == len(space)
    assert "best" not in run.data.metrics


def test_each_element_of_an_array_counts_towards_the_dimension(tracking):
    space = {"w": ray_de.Real(0, 1, step=0.5, size=3)}
    ray_de.minimize(lambda p: -p["w"].sum(), space, algorithm="de", budget=100, tracking=tracking)
    client, run = logged_run(tracking)
    assert run.data.params["dim"] == "3"
    assert {"step": 0.5, "size": 3}.items() <= json.loads(run.data.params["space.w"]).items()
    best = Path(client.download_artifacts(run.info.run_id, "best.json", "."))
    assert json.loads(best.read_text())["x"] == {"w": [1, 1, 1]}


def test_an_extended_run_goes_on_in_the_same_mlflow_run(tracking):
    for budget in (500, 1000, 1000, 1500):
        result = ray_de.minimize(sphere, [(0, 1)], budget=budget, run_dir="run", tracking=tracking)
    client, run = logged_run(tracking)
    assert (run.info.status, run.data.tags["budget"]) == ("FINISHED", "1500")
    assert run.data.metrics["best"] == result.fun
    steps = [point.step for point in client.get_metric_history(run.info.run_id, "diversity")]
    assert len(steps) == len(set(steps)) > 5


@contextlib.contextmanager
def bad_server(fault):
    """A loopback server that refuses connections, never answers, or sends a byte at a time."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        uri = f"http://127.0.0.1:{listener.getsockname()[1]}"
        if fault == "down":
            listener.close()

        def drip():
            with contextlib.suppress(OSError), listener.accept()[0] as connection:
                for byte in b"HTTP/1.1 503 Slow" * 10:
                    connection.send(bytes([byte]))
                    time.sleep(0.1)

        if fault == "slow":
            threading.Thread(target=drip, daemon=True).start()
        yield uri


@pytest.mark.parametrize("fault", ["down", "silent", "slow"])
def test_a_bad_server_costs_one_warning_and_sync_makes_up_for_it(fault, tracking, monkeypatch):
    monkeypatch.setattr(uploader, "PATIENCE_SECONDS", 0.5)
    with bad_server(fault) as uri, pytest.warns(ray_de.RayDEWarning, match="ray-de sync") as warned:
        result = ray_de.minimize(
            sphere,
            [(0, 1)],
            budget=500,
            run_dir="run",
            tracking=dataclasses.replace(tracking, uri=uri),
        )
    assert result.success
    assert sum(warning.category is ray_de.RayDEWarning for warning in warned) == 1

    monkeypatch.setattr(uploader, "PATIENCE_SECONDS", 60)
    for _ in range(2):
        assert CliRunner().invoke(app, ["sync", "run", "--tracking", tracking.uri]).exit_code == 0
    _, run = logged_run(tracking)
    assert (run.info.status, run.data.metrics["best"]) == ("FINISHED", result.fun)


def test_a_password_is_not_stored():
    with pytest.warns(ray_de.RayDEWarning):
        ray_de.minimize(
            sphere, [(0, 1)], budget=5, run_dir="run", tracking="bad://me:secret@127.0.0.1"
        )
    assert json.loads(Path("run/mlflow.json").read_text())["settings"]["uri"] is None
    files = [path for path in Path("run").rglob("*") if path.is_file()]
    assert not any(b"secret" in path.read_bytes() for path in files)


def test_a_noisy_run_ends_with_its_value_and_standard_error(tracking):
    result = ray_de.minimize(
        ray_de.problem("classic/quartic", 2), budget=100, seed=1, noisy=True, tracking=tracking
    )
    metrics = logged_run(tracking)[1].data.metrics
    assert (metrics["fun"], metrics["fun_stderr"]) == (result.fun, result.fun_stderr)
