"""A wrapper of MLflow's client, which handles its limits and quirks in one place."""

import contextlib
import json
import logging
import os
import re
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ray_de.columns import encodable
from ray_de.settings import SQLITE
from ray_de.tracking.curves import Point

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METRICS_PER_BATCH = 1000
PARAMETERS_PER_BATCH = 100
MAX_KEY_LENGTH = 250
MAX_VALUE_LENGTH = 6000
EXPERIMENT_TAGS = {"mlflow.experimentKind": "custom_model_development"}  # so the UI shows runs
PARENT = "mlflow.parentRunId"


class MlflowRun(NamedTuple):
    """A run as an MLflow store holds it, with the last value of each metric."""

    id: str
    tags: dict[str, str]
    metrics: dict[str, float]
    has_ended: bool


def quiet_environment() -> dict[str, str]:
    """Variables that keep MLflow from calling home or printing, unless the user has set them."""
    quiet = {
        "MLFLOW_DISABLE_TELEMETRY": "true",
        "MLFLOW_MODEL_CATALOG_URI": "",
        "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    }
    return {name: value for name, value in quiet.items() if name not in os.environ}


def ignore_deprecations() -> None:
    """Ignore those within MLflow and its database, which would end tracking under ``-W error``."""
    for category in (DeprecationWarning, FutureWarning):
        warnings.filterwarnings("ignore", category=category, module=r"(mlflow|sqlalchemy)\b")


def safe_key(name: object) -> str:
    """Make a name into a key that MLflow accepts. It also uses keys as file paths."""
    return re.sub(r"[^\w.\- ]|^\.+", "_", str(name))[: MAX_KEY_LENGTH - 20] or "_"


def safe_keys(values: Mapping[str, Any]) -> dict[str, str]:
    """Convert the values to text, under distinct keys that MLflow accepts."""
    safe: dict[str, str] = {}
    for name, value in values.items():
        stem = safe_key(name)
        key = stem
        copy = 1
        while key in safe:
            copy += 1
            key = f"{stem}_{copy}"
        safe[key] = encodable(str(value))[:MAX_VALUE_LENGTH]
    return safe


class Client:
    """A connection to one MLflow store. It leaves the caller's own active run alone.

    Runs are given by their ids. ``on_progress`` is called as requests finish, so that a slow store
    can be told from one that hangs.
    """

    def __init__(self, uri: str, on_progress: Callable[[], None]) -> None:
        os.environ.update(quiet_environment())
        import mlflow

        logging.getLogger("mlflow.store.db.utils").setLevel(logging.WARNING)
        self._uri = uri
        self._on_progress = on_progress
        if not uri.startswith(SQLITE):  # a new SQLite store takes seconds, but cannot hang
            on_progress()
        self._client = mlflow.MlflowClient(uri)
        on_progress()

    def create_run(self, experiment: str, name: str, tags: Mapping[str, Any]) -> str:
        """Create a run in the experiment of this name, and return its id."""
        return self.create_run_in(self._experiment(experiment), name, tags)

    def create_run_in(self, experiment_id: str, name: str, tags: Mapping[str, Any]) -> str:
        run = self._client.create_run(
            experiment_id, tags=safe_keys(tags), run_name=name[:MAX_KEY_LENGTH]
        )
        self._on_progress()
        return str(run.info.run_id)

    def experiment_of(self, run: str) -> str:
        return str(self._client.get_run(run).info.experiment_id)

    def runs_tagged(self, tag: str, run: str) -> list[MlflowRun]:
        """Find the runs in this run's experiment whose ``tag`` holds its id."""
        experiments = [self.experiment_of(run)]
        query = f"tags.`{tag}` = '{run}'"
        runs = []
        token = None
        while True:
            page = self._client.search_runs(experiments, query, page_token=token)
            self._on_progress()
            runs += [
                MlflowRun(
                    id=found.info.run_id,
                    tags=found.data.tags,
                    metrics=found.data.metrics,
                    has_ended=found.info.status != "RUNNING",
                )
                for found in page
            ]
            token = page.token
            if not token:
                return runs

    def save_view(self, run: str, name: str, state: Mapping[str, Any]) -> None:
        """Save a view of the run table under the run's id, in the form that the UI uses."""
        view = {
            "name": name[:MAX_KEY_LENGTH],
            "createdAt": _milliseconds(),
            "state": json.dumps(state),
        }
        key = f"mlflow.sharedViewState.{run}"
        self._client.set_experiment_tag(self.experiment_of(run), key, json.dumps(view))
        self._on_progress()

    def delete_run(self, run: str) -> None:
        self._client.delete_run(run)
        self._on_progress()

    def reopen_run(self, run: str, tags: Mapping[str, Any]) -> int | None:
        """Mark a run as running again, and return the last step that it has logged.

        Returns None if the store lacks the run, or has it deleted or without parameters.
        """
        from mlflow.exceptions import MlflowException

        try:
            found = self._client.get_run(run)
        except MlflowException as error:
            if error.error_code == "RESOURCE_DOES_NOT_EXIST":
                return None
            raise
        if found.info.lifecycle_stage != "active" or not found.data.params:
            return None
        self._client.update_run(run, status="RUNNING")
        self.set_tags(run, tags)
        return int(found.data.metrics.get("nfev", 0))

    def set_tags(self, run: str, tags: Mapping[str, Any]) -> None:
        for key, value in safe_keys(tags).items():
            self._client.set_tag(run, key, value)
            self._on_progress()

    def log_parameters(self, run: str, parameters: Mapping[str, Any]) -> None:
        from mlflow.entities import Param

        entries = [Param(*entry) for entry in safe_keys(parameters).items()]
        for start in range(0, len(entries), PARAMETERS_PER_BATCH):
            self._client.log_batch(run, params=entries[start : start + PARAMETERS_PER_BATCH])
            self._on_progress()

    def log_points(self, run: str, points: Iterable[Point]) -> None:
        from mlflow.entities import Metric

        now = _milliseconds()
        metrics = [
            Metric("/".join(map(safe_key, key.split("/"))), value, now, step)
            for key, value, step in points
        ]
        for start in range(0, len(metrics), METRICS_PER_BATCH):
            self._client.log_batch(run, metrics=metrics[start : start + METRICS_PER_BATCH])
            self._on_progress()

    def log_text(self, run: str, name: str, text: str) -> None:
        self._client.log_text(run, text, name)
        self._on_progress()

    def log_figure(self, run: str, name: str, figure: "Figure") -> None:
        self._client.log_figure(run, figure, name)
        self._on_progress()

    def log_file(self, run: str, path: Path) -> None:
        """Attach a file or a folder to the run."""
        self._client.log_artifact(run, str(path))
        self._on_progress()

    def end_run(self, run: str, status: str, tags: Mapping[str, Any]) -> None:
        self.set_tags(run, tags)
        self._client.set_terminated(run, status)

    def _experiment(self, name: str) -> str:
        """Return the id of the experiment of this name, which is created if need be."""
        from mlflow.exceptions import MlflowException

        found = self._client.get_experiment_by_name(name)
        if found is None:
            with contextlib.suppress(MlflowException):  # another run may just have made it
                self._client.create_experiment(name, self._artifact_location(), EXPERIMENT_TAGS)
            found = self._client.get_experiment_by_name(name)
        if found is None:
            raise RuntimeError(f"the experiment {name!r} cannot be created")
        return str(found.experiment_id)

    def _artifact_location(self) -> str | None:
        """Put artifacts beside a SQLite store, and not wherever the first run was started."""
        if not self._uri.startswith(SQLITE):
            return None
        return Path(self._uri.removeprefix(SQLITE)).with_name("mlflow-artifacts").as_uri()


def _milliseconds() -> int:
    return int(time.time() * 1000)
