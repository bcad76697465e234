"""A wrapper of MLflow's client, which handles its limits and quirks in one place."""

import base64
import contextlib
import json
import logging
import os
import re
import time
import warnings
import zlib
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ray_de.columns import encodable
from ray_de.settings import SQLITE
from ray_de.store.lock.lock import Lock
from ray_de.tracking.artifacts import ArtifactQueue, error_text
from ray_de.tracking.curves import Point

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METRICS_PER_BATCH = 1000
MAX_KEY_LENGTH = 250
MAX_VALUE_LENGTH = 6000
EXPERIMENT_TAGS = {"mlflow.experimentKind": "custom_model_development"}  # so the UI shows runs
PARENT = "mlflow.parentRunId"


class MlflowRun(NamedTuple):
    """A run as an MLflow store holds it, with the last value of each metric."""

    id: str
    experiment: str
    status: str
    is_deleted: bool
    parameters: dict[str, str]
    tags: dict[str, str]
    metrics: dict[str, float]


class Experiment(NamedTuple):
    """An experiment as an MLflow store holds it. A deleted one keeps its name from being used."""

    id: str
    name: str
    is_deleted: bool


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
    can be told from one that hangs. Artifacts are only queued, and go up on a thread of their own.
    """

    def __init__(self, uri: str, on_progress: Callable[[], None]) -> None:
        os.environ.update(quiet_environment())
        import mlflow

        logging.getLogger("mlflow.store.db.utils").setLevel(logging.WARNING)
        self.artifacts = ArtifactQueue()
        self._uri = uri
        self._on_progress = on_progress
        with contextlib.ExitStack() as stack:
            if uri.startswith(SQLITE):  # a new one takes seconds, but cannot hang
                lock = _creation_lock(uri)
                stack.callback(lock.release)
                with contextlib.suppress(OSError):  # its folder may be read-only
                    lock.wait_and_acquire()
            else:
                on_progress()
            self._client = mlflow.MlflowClient(uri)
        on_progress()

    def create_run(self, experiment: str, name: str, tags: Mapping[str, Any]) -> str:
        """Create a run in the experiment of this name, and return its id."""
        return self.create_run_in(self._experiment(experiment), name, tags)

    def create_run_in(self, experiment_id: str, name: str, tags: Mapping[str, Any]) -> str:
        context = json.loads(os.environ.get("MLFLOW_RUN_CONTEXT") or "{}")
        run = self._client.create_run(
            experiment_id, tags=safe_keys({**context, **tags}), run_name=name[:MAX_KEY_LENGTH]
        )
        self._on_progress()
        return str(run.info.run_id)

    def experiment_of(self, run: str) -> str:
        return str(self._client.get_run(run).info.experiment_id)

    def experiment_named(self, name: str) -> Experiment | None:
        return _experiment_of(self._find(self._client.get_experiment_by_name, name))

    def experiment_with_id(self, experiment_id: str) -> Experiment | None:
        return _experiment_of(self._find(self._client.get_experiment, experiment_id))

    def find_run(self, run: str) -> MlflowRun | None:
        found = self._find(self._client.get_run, run)
        return _run_of(found) if found else None

    def last_step(self, run: str, metric: str) -> int:
        """The highest step of a metric, which is the one whose value the UI shows."""
        history = self._client.get_metric_history(run, metric)
        self._on_progress()
        return max((int(point.step) for point in history), default=0)

    def runs_tagged(self, tag: str, run: str) -> list[MlflowRun]:
        """Find the runs in this run's experiment whose ``tag`` holds its id."""
        experiments = [self.experiment_of(run)]
        query = f"tags.`{tag}` = '{run}'"
        runs: list[MlflowRun] = []
        token = None
        while True:
            page = self._client.search_runs(experiments, query, page_token=token)
            self._on_progress()
            runs += map(_run_of, page)
            token = page.token
            if not token:
                return runs

    def save_view(self, run: str, key: str, name: str, state: Mapping[str, Any]) -> bool:
        """Save a view of the runs in this run's experiment, in the form that the UI uses.

        Returns False if the store finds it too large, or the user may not edit the experiment.
        """
        from mlflow.exceptions import MlflowException

        packed = base64.b64encode(zlib.compress(json.dumps(state).encode())).decode()
        view = {
            "name": name[:MAX_KEY_LENGTH],
            "createdAt": _milliseconds(),
            "state": f"deflate;{packed}",
        }
        tag = f"mlflow.sharedViewState.{key}"
        try:
            self._client.set_experiment_tag(self.experiment_of(run), tag, json.dumps(view))
        except MlflowException as error:
            if error.error_code in ("INVALID_PARAMETER_VALUE", "PERMISSION_DENIED"):
                return False
            raise
        finally:
            self._on_progress()
        return True

    def tags_and_metrics(self, run: str) -> tuple[dict[str, str], dict[str, float]]:
        """A run's tags, and the last value of each of its metrics."""
        data = self._client.get_run(run).data
        self._on_progress()
        return data.tags, data.metrics

    def delete_run(self, run: str) -> None:
        self._client.delete_run(run)
        self._on_progress()

    def reopen_run(self, run: str, tags: Mapping[str, Any]) -> MlflowRun | None:
        """Mark a run as running again, and return it as it was before.

        Returns None if the store lacks the run, or has it deleted or without parameters.
        """
        found = self.find_run(run)
        if found is None or found.is_deleted or not found.parameters:
            return None
        self.set_status(run, "RUNNING")
        self.set_tags(run, tags)
        return found

    def set_tags(self, run: str, tags: Mapping[str, Any]) -> None:
        self.log(run, tags=tags)

    def delete_tag(self, run: str, key: str) -> None:
        self._client.delete_tag(run, key)
        self._on_progress()

    def log_parameters(self, run: str, parameters: Mapping[str, Any]) -> None:
        self.log(run, parameters=parameters)

    def log_points(self, run: str, points: Iterable[Point]) -> None:
        listed = list(points)
        for start in range(0, len(listed), METRICS_PER_BATCH):
            self.log(run, points=listed[start : start + METRICS_PER_BATCH])

    def log(
        self,
        run: str,
        parameters: Mapping[str, Any] | None = None,
        points: Iterable[Point] = (),
        tags: Mapping[str, Any] | None = None,
    ) -> None:
        """Log parameters, metrics and tags, in one request if MLflow's limits allow."""
        from mlflow.entities import Metric, Param, RunTag

        now = _milliseconds()
        self._client.log_batch(
            run,
            metrics=[Metric(_metric_key(key), value, now, step) for key, value, step in points],
            params=[Param(*entry) for entry in safe_keys(parameters or {}).items()],
            tags=[RunTag(*entry) for entry in safe_keys(tags or {}).items()],
            synchronous=True,  # MLFLOW_ENABLE_ASYNC_LOGGING would hide failures
        )
        self._on_progress()

    def log_text(self, run: str, name: str, text: str) -> None:
        self.artifacts.submit(run, name, partial(self._client.log_text, run, text, name))

    def log_figure(self, run: str, name: str, figure: "Figure") -> None:
        self.artifacts.submit(run, name, partial(self._client.log_figure, run, figure, name))

    def log_file(self, run: str, path: Path) -> None:
        """Attach a file, or the files in a folder, to the run."""
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if file.is_file():
                name = file.relative_to(path.parent)
                folder = name.parent.as_posix() if name.parent.parts else None
                upload = partial(self._client.log_artifact, run, str(file), folder)
                self.artifacts.submit(run, name.as_posix(), upload)

    def set_status(self, run: str, status: str) -> None:
        if status == "RUNNING":
            self._client.update_run(run, status=status)
        else:
            self._client.set_terminated(run, status)
        self._on_progress()

    def end_run(self, run: str, status: str, tags: Mapping[str, Any]) -> None:
        self.set_tags(run, tags)
        self.set_status(run, status)

    def _find(self, get: Callable[[str], Any], key: str) -> Any:
        """Call one of MLflow's getters, and return None if the store has no such thing."""
        from mlflow.exceptions import MlflowException

        try:
            return get(key)
        except MlflowException as error:
            if error.error_code == "RESOURCE_DOES_NOT_EXIST":
                return None
            raise
        finally:
            self._on_progress()

    def _experiment(self, name: str) -> str:
        """Return the id of the experiment of this name, which is created if need be."""
        from mlflow.exceptions import MlflowException

        if found := self.experiment_named(name):
            return found.id
        try:
            location = self._artifact_location()
            return str(self._client.create_experiment(name, location, EXPERIMENT_TAGS))
        except MlflowException as error:
            if found := self.experiment_named(name):  # another run has just made it
                return found.id
            raise RuntimeError(
                f"the experiment {name!r} cannot be created: {error_text(error)}; name another "
                "with --experiment or Tracking(experiment=...)"
            ) from error

    def _artifact_location(self) -> str | None:
        """Put artifacts beside a SQLite store, and not wherever the first run was started."""
        if not self._uri.startswith(SQLITE):
            return None
        return Path(self._uri.removeprefix(SQLITE)).with_name("mlflow-artifacts").as_uri()


def _creation_lock(uri: str) -> Lock:
    """The lock for opening a SQLite store, whose tables only one process at a time can create."""
    return Lock(Path(uri.removeprefix(SQLITE)).with_name(".mlflow.lock"))


def _run_of(run: Any) -> MlflowRun:
    return MlflowRun(
        id=run.info.run_id,
        experiment=str(run.info.experiment_id),
        status=run.info.status,
        is_deleted=run.info.lifecycle_stage != "active",
        parameters=run.data.params,
        tags=run.data.tags,
        metrics=run.data.metrics,
    )


def _experiment_of(found: Any) -> Experiment | None:
    if found is None:
        return None
    return Experiment(str(found.experiment_id), found.name, found.lifecycle_stage != "active")


@cache
def _metric_key(name: str) -> str:
    """A safe key that keeps its slashes, by which the UI groups charts."""
    return "/".join(map(safe_key, name.split("/")))


def _milliseconds() -> int:
    return int(time.time() * 1000)
