"""MLflow's client, with its limits and traps handled in one place."""

import contextlib
import json
import logging
import os
import re
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ray_de.settings import SQLITE
from ray_de.store.columns import encodable
from ray_de.tracking.curves import Point

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METRICS_PER_BATCH, PARAMETERS_PER_BATCH = 1000, 100
KEY_LENGTH, VALUE_LENGTH = 250, 6000
NOT_GENERATIVE = {"mlflow.experimentKind": "custom_model_development"}  # so the UI shows runs
PARENT = "mlflow.parentRunId"


class StoredRun(NamedTuple):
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


def safe_key(name: object) -> str:
    """MLflow reads keys as paths, too."""
    return re.sub(r"[^\w.\- ]|^\.+", "_", str(name))[: KEY_LENGTH - 20] or "_"


def safe_keys(values: Mapping[str, Any]) -> dict[str, str]:
    """As text, under distinct keys that MLflow takes."""
    safe: dict[str, str] = {}
    for name, value in values.items():
        stem = safe_key(name)
        key, copy = stem, 1
        while key in safe:
            key = f"{stem}_{(copy := copy + 1)}"
        safe[key] = encodable(str(value))[:VALUE_LENGTH]
    return safe


class Client:
    """Leaves the caller's own active run alone. ``on_progress`` hears of each finished call."""

    def __init__(self, uri: str, on_progress: Callable[[], None]) -> None:
        os.environ.update(quiet_environment())
        import mlflow

        logging.getLogger("mlflow.store.db.utils").setLevel(logging.WARNING)
        self._uri, self._on_progress = uri, on_progress
        if not uri.startswith(SQLITE):  # making a new one takes seconds, but cannot hang
            on_progress()
        self._client = mlflow.MlflowClient(uri)
        on_progress()

    def create_run(self, experiment: str, name: str, tags: Mapping[str, Any]) -> str:
        return self.create_run_in(self._experiment(experiment), name, tags)

    def create_run_in(self, experiment_id: str, name: str, tags: Mapping[str, Any]) -> str:
        run = self._client.create_run(experiment_id, None, safe_keys(tags), name[:KEY_LENGTH])
        self._on_progress()
        return str(run.info.run_id)

    def experiment_of(self, run: str) -> str:
        return str(self._client.get_run(run).info.experiment_id)

    def runs_tagged(self, tag: str, run: str) -> list[StoredRun]:
        """Those in the run's experiment that have its id in this tag."""
        query, token, found = ([self.experiment_of(run)], f"tags.`{tag}` = '{run}'"), None, []
        while True:
            page = self._client.search_runs(*query, page_token=token)
            self._on_progress()
            found += [
                StoredRun(r.info.run_id, r.data.tags, r.data.metrics, r.info.status != "RUNNING")
                for r in page
            ]
            if not (token := page.token):
                return found

    def save_view(self, run: str, name: str, state: Mapping[str, Any]) -> None:
        """A saved view of the run table, under the run's id, as the UI itself stores them."""
        view = {"name": name[:KEY_LENGTH], "createdAt": _milliseconds(), "state": json.dumps(state)}
        key = f"mlflow.sharedViewState.{run}"
        self._client.set_experiment_tag(self.experiment_of(run), key, json.dumps(view))
        self._on_progress()

    def delete_run(self, run: str) -> None:
        self._client.delete_run(run)
        self._on_progress()

    def reopen_run(self, run: str, tags: Mapping[str, Any]) -> int | None:
        """The last step that the run's curves have reached; None if the store does not have it."""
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
        """A file or a folder."""
        self._client.log_artifact(run, str(path))
        self._on_progress()

    def end_run(self, run: str, status: str, tags: Mapping[str, Any]) -> None:
        self.set_tags(run, tags)
        self._client.set_terminated(run, status)

    def _experiment(self, name: str) -> str:
        from mlflow.exceptions import MlflowException

        if (found := self._client.get_experiment_by_name(name)) is None:
            with contextlib.suppress(MlflowException):  # another run may just have made it
                self._client.create_experiment(name, self._artifact_location(), NOT_GENERATIVE)
            found = self._client.get_experiment_by_name(name)
        if found is None:
            raise RuntimeError(f"the experiment {name!r} cannot be created")
        return str(found.experiment_id)

    def _artifact_location(self) -> str | None:
        """Beside a SQLite store, and not wherever the first run happened to be started."""
        if not self._uri.startswith(SQLITE):
            return None
        return Path(self._uri.removeprefix(SQLITE)).with_name("mlflow-artifacts").as_uri()


def _milliseconds() -> int:
    return int(time.time() * 1000)
