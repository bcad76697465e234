import os
import runpy
import signal
from pathlib import Path

import pytest
from hypothesis import settings

import ray_de

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# A shell makes its background jobs ignore Ctrl-C, which the processes under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)

# This process and all that it starts get the settings in STARTUP.
STARTUP = Path(__file__).with_name("startup")
runpy.run_path(str(STARTUP / "sitecustomize.py"))
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.getenv("PYTHONPATH"), str(STARTUP)]))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # further threads spin as NumPy is imported


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    """Each test works in an empty folder, and reaches no cluster or server of the user's."""
    monkeypatch.chdir(tmp_path)
    for name in (
        "RAY_ADDRESS",
        "MLFLOW_TRACKING_URI",
        "MLFLOW_EXPERIMENT_NAME",
        "MLFLOW_EXPERIMENT_ID",
    ):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")


@pytest.fixture(autouse=True)
def without_waiting_for_the_disk(monkeypatch):
    """Only a power cut could tell. The programs that tests start still sync their files."""
    monkeypatch.setattr(os, "fsync", lambda file: None)


@pytest.fixture(scope="session")
def mlflow_store(tmp_path_factory):
    return f"sqlite:///{tmp_path_factory.mktemp('mlflow')}/mlflow.db"


@pytest.fixture
def tracking(mlflow_store, request):
    return ray_de.Tracking(mlflow_store, experiment=request.node.name, tags={"team": "a"})
