"""A single run in MLflow."""

import contextlib
import dataclasses
import json
import socket
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from typer.testing import CliRunner

import ray_de
from ray_de.cli.app import app
from ray_de.reporting.page import Verdict
from ray_de.reporting.run import page as run_page
from ray_de.runtime import coordinator, schedulers
from ray_de.tracking import pace, run_files, tracker, uploader
from ray_de.tracking.client import Client
from tests.support import sphere, wait_for

pytestmark = pytest.mark.xdist_group("mlflow")


@pytest.fixture
def short_report(monkeypatch):
    """A page that costs no time, for the tests that are not about its content."""

    def page_of(result, manifest):
        verdict = Verdict(["Best.", "Running.", f"Seen *{result.nfev}*."], [], [])
        page = SimpleNamespace(verdict=verdict, html=lambda: str(result.nfev))
        return page, {"importance": {"a": 0.75}}

    monkeypatch.setattr(run_page, "run_page", page_of)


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
    assert "cec2005/f9" in (artifacts / "report.html").read_text()
    assert "from `report.html`" in run.data.tags["mlflow.note.content"]
    front = client.get_metric_history(run.info.run_id, "1 Overview/best value")
    values = [point.value for point in sorted(front, key=lambda point: point.step)]
    assert len(values) > 100
    assert values == sorted(values, reverse=True)
    assert values[-1] == result.fun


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
def test_the_final_status_says_how_the_run_ended(tracking, short_report, settings, error, status):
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


def test_each_element_of_an_array_counts_towards_the_dimension(tracking, short_report):
    space = {"w": ray_de.Real(0, 1, step=0.5, size=3)}
    ray_de.minimize(lambda p: -p["w"].sum(), space, algorithm="de", budget=100, tracking=tracking)
    client, run = logged_run(tracking)
    assert run.data.params["dim"] == "3"
    assert {"step": 0.5, "size": 3}.items() <= json.loads(run.data.params["space.w"]).items()
    best = Path(client.download_artifacts(run.info.run_id, "best.json", "."))
    assert json.loads(best.read_text())["x"] == {"w": [1, 1, 1]}


def test_an_extended_run_goes_on_in_the_same_mlflow_run(tracking, short_report):
    for budget in (500, 1000, 1000, 1500):
        result = ray_de.minimize(sphere, [(0, 1)], budget=budget, run_dir="run", tracking=tracking)
    client, run = logged_run(tracking)
    assert (run.info.status, run.data.tags["budget"]) == ("FINISHED", "1500")
    assert run.data.metrics["best"] == result.fun
    steps = [point.step for point in client.get_metric_history(run.info.run_id, "diversity")]
    assert len(steps) == len(set(steps)) > 5


def steps_of(client, run, key):
    return [point.step for point in client.get_metric_history(run.info.run_id, key)]


def test_a_run_is_current_within_a_generation_whatever_else_writes_or_hangs(
    tracking, short_report, monkeypatch
):
    monkeypatch.setattr(schedulers, "STEP_SECONDS", 0)
    monkeypatch.setattr(coordinator, "PUBLISH_SECONDS", 0)
    monkeypatch.setattr(pace, "REFRESH_SECONDS", 0.02)
    monkeypatch.setattr(tracker, "UPLOAD_SECONDS", 0.1)
    monkeypatch.setattr(run_files, "FIRST_REPORT_COST", 0.0)
    monkeypatch.setattr("ray_de.store.status.MAX_AGE_SECONDS", 0)
    store_answers = threading.Event()
    store_hangs = threading.Event()
    log_text = Client.log_text

    def slow_log_text(client, *arguments):
        if store_hangs.is_set():
            store_answers.wait()
        log_text(client, *arguments)

    monkeypatch.setattr(Client, "log_text", slow_log_text)
    points = []
    seen = {}

    def data():
        return logged_run(tracking)[1].data

    def look():
        wait_for(lambda: "24 of 40" in data().tags["mlflow.note.content"])
        seen["live"] = logged_run(tracking)[1]
        store_answers.set()
        seen["sync"] = CliRunner().invoke(app, ["sync", "run"]).exit_code
        seen["synced"] = logged_run(tracking)[1]

    def objective(point):
        points.append(point)
        count = len(points)
        if count == 21:
            wait_for(lambda: "Seen &#42;20&#42;" in data().tags["mlflow.note.content"])
        if count == 25:
            look()
        if count == 22:
            return np.nan
        return ray_de.Outcome(-count, [23 - count], {"count": count, "name": f"#{count}"})

    def run(budget):
        space = {"a": (0, 1), "kind": ray_de.Choice([1, "two"])}
        algorithm = ray_de.algorithm("de", population=10)
        settings = {"seed": 1, "run_dir": "run", "tracking": tracking}
        return ray_de.minimize(objective, space, algorithm=algorithm, budget=budget, **settings)

    run(20)
    assert data().tags["feasible"] == "false"
    assert "1 Overview/best value" not in data().metrics
    client, first = logged_run(tracking)
    written = data().tags["mlflow.note.content"] + "\nMy own note."
    client.set_tag(first.info.run_id, "mlflow.note.content", written)
    store_hangs.set()
    run(40)

    metrics = {"1 Overview/best value": -24, "1 Overview/violation": 0, "best": -24, "nfev": 24}
    metrics |= {"1 Overview/percent done": 60, "2 Best point/a": points[23]["a"]}
    metrics |= {"3 Extras of the best point/count": 24, "4 Failures/invalid": 1}
    tags = {"feasible": "true", "best.kind": str(points[23]["kind"]), "best_extra.name": "#24"}
    assert seen["sync"] == 0
    for logged in (seen["live"], seen["synced"]):
        assert (logged.info.status, logged.data.tags.get("stop")) == ("RUNNING", None)
        assert metrics.items() <= logged.data.metrics.items()
        assert tags.items() <= logged.data.tags.items()
    assert data().tags["stop"] == "budget"
    assert data().metrics["5 Importance/a"] == 0.75
    description = data().tags["mlflow.note.content"]
    assert description.startswith("My own note.\n")
    assert "Running" not in description
    assert description.count("Seen") == description.count("Seen &#42;40&#42;") == 1
    assert steps_of(client, first, "diversity") == [10, 20, 30, 40]
    assert len(steps := steps_of(client, first, "best")) == len(set(steps))


def test_a_failed_report_costs_only_itself_and_sync_marks_a_kill(tracking, monkeypatch):
    def objective(x):
        return ray_de.Outcome(x[0], extras={"value": 2 * x[0]})

    monkeypatch.setattr(run_page, "run_page", lambda *_: 1 / 0)
    with pytest.warns(ray_de.RayDEWarning, match="could not be made .ZeroDivisionError"):
        result = ray_de.minimize(
            objective, [(0, 1)], algorithm="de", budget=20, run_dir="run", tracking=tracking
        )
    client, run = logged_run(tracking)
    assert run.info.status == "FINISHED"
    files = {each.path for each in client.list_artifacts(run.info.run_id)}
    assert files == {"best.json", "convergence.png"}

    client.delete_run(run.info.run_id)
    stored = json.loads(Path("run/status.json").read_text())
    stored["pace"]["seconds_left"] = 600
    Path("run/status.json").write_text(json.dumps(stored | {"stop": None}))
    assert CliRunner().invoke(app, ["sync", "run"]).exit_code == 1
    _, run = logged_run(tracking)
    assert (run.info.status, run.data.tags["stop"]) == ("KILLED", "interrupted")
    assert run.data.metrics["1 Overview/minutes left"] == 0
    assert run.data.metrics["3 Extras of the best point/value"] == 2 * result.fun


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
def test_a_bad_server_costs_one_warning_and_sync_makes_up_for_it(
    fault, tracking, short_report, monkeypatch
):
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


def test_a_noisy_run_ends_with_its_value_and_standard_error(tracking, short_report):
    result = ray_de.minimize(
        ray_de.problem("classic/quartic", 2), budget=100, seed=1, noisy=True, tracking=tracking
    )
    metrics = logged_run(tracking)[1].data.metrics
    assert (metrics["fun"], metrics["fun_stderr"]) == (result.fun, result.fun_stderr)
