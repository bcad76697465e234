"""``mlflow.json``, which links a run or campaign directory to its run in each MLflow store."""

import contextlib
import hashlib
import os
import shlex
from pathlib import Path
from typing import Any

from ray_de.settings import SQLITE, Tracking
from ray_de.store import layout
from ray_de.store.lock.lock import Lock
from ray_de.tracking.artifacts import without_login
from ray_de.tracking.client import Client, Experiment

MODEL_TRAINING = "workflowType=machine_learning"  # by default the UI opens on language models
CURVES = "-curves"  # after a campaign's id, which is the key of its table's view
NAME_VARIABLE = "MLFLOW_EXPERIMENT_NAME"
ID_VARIABLE = "MLFLOW_EXPERIMENT_ID"


def _read(run_dir: Path | None) -> dict[str, Any]:
    """The file's content: the last ``settings``, and four tables by store.

    ``runs`` and ``experiments`` hold ids, and ``names`` the experiment's name when it was linked.
    ``copies`` holds the directory's run in each experiment that it has been in.
    """
    content: dict[str, Any] = {key: {} for key in ("settings", "runs", "experiments", "copies")}
    if run_dir is not None and (run_dir / layout.TRACKING).exists():
        content |= layout.read_json(run_dir / layout.TRACKING)
    if "names" not in content:  # as the first release wrote it
        content["names"] = dict.fromkeys(content["runs"], content["settings"].get("experiment"))
    return content


def last_tracking(run_dir: Path, uri: str | None, experiment: str | None = None) -> Tracking:
    """The settings that the run last used, with the store and the experiment that are given.

    If the folder of its SQLite store is gone, as after a move, the default store takes its place.
    """
    content = _read(run_dir)
    settings = content["settings"]
    stored = settings.get("uri") or ""
    was_in_file = stored.startswith(SQLITE) and content["runs"]
    if was_in_file and not Path(stored.removeprefix(SQLITE)).parent.exists():
        stored = ""
    settings["uri"] = uri or stored or None
    if experiment is None:
        experiment = content["names"].get(_store_key(Tracking(**settings)))
    if experiment is not None:
        settings["experiment"] = experiment
    return Tracking(**settings)


def pages_of(run_dir: Path, tracking: Tracking) -> list[str]:
    """The UI's pages for the directory, relative to the server, if it is in the store.

    A run has its own page. A campaign has a table of its child runs, and their curves.
    """
    content = _read(run_dir)
    store = _store_key(tracking)
    experiment = content["experiments"].get(store)
    if experiment is None:
        return []
    run = content["runs"][store]
    runs = f"#/experiments/{experiment}/runs"
    if layout.holds_run(run_dir):
        return [f"{runs}/{run}?{MODEL_TRAINING}"]
    views = (run, f"{run}{CURVES}&compareRunsMode=CHART")
    return [f"{runs}?viewStateShareKey={view}&{MODEL_TRAINING}" for view in views]


def upload_lock(run_dir: Path, tracking: Tracking) -> Lock:
    """The lock of the one process that may upload the directory to this store."""
    return Lock(run_dir / f".mlflow-{_store_key(tracking)}.lock")


def _store_key(tracking: Tracking) -> str:
    """A digest of the store's URI without its user name and password."""
    return hashlib.sha256(without_login(tracking.resolved_uri()).encode()).hexdigest()[:16]


class Links:
    """A directory's link to one store. Creating it saves the tracking settings there.

    Attributes:
        experiment: The name of the experiment for a new run, which ``find_run`` settles.
    """

    def __init__(self, run_dir: Path | None, tracking: Tracking) -> None:
        self._run_dir = run_dir
        self._tracking = tracking
        self._store = _store_key(tracking)
        self._name_variable = os.environ.get(NAME_VARIABLE)
        self._id_variable = os.environ.get(ID_VARIABLE)
        self.experiment = tracking.experiment

        content = _read(run_dir)
        tags = {str(key): str(value) for key, value in (tracking.tags or {}).items()}
        settings = vars(tracking) | {"uri": tracking.storable_uri(), "tags": tags}
        if not tracking.names_experiment:
            del settings["experiment"]
            if self._name_variable:
                settings["experiment"] = self._name_variable
        self._write(content | {"settings": settings})

    def find_run(self, client: Client) -> str | None:
        """Choose the experiment, and return the id of the directory's run in it, if there is one.

        The experiment is the one that the settings name, or else the one that holds the directory
        already, or else the one in MLflow's environment variables, or else the default.
        """
        content = _read(self._run_dir)
        linked: str | None = content["runs"].get(self._store)
        found = client.find_run(linked) if linked else None
        home = client.experiment_with_id(found.experiment) if found else None
        has_variable = self._name_variable or self._id_variable

        if self._tracking.names_experiment:
            chosen = client.experiment_named(self.experiment)
            if chosen is None and self.experiment == content["names"].get(self._store):
                chosen = home  # it has been renamed
        elif home and not (home.is_deleted and has_variable):
            chosen = home
        else:
            self.experiment = self._name_from_environment(client) or self.experiment
            chosen = client.experiment_named(self.experiment)

        if chosen is None:
            return None
        self._refuse_deleted(chosen)
        self.experiment = chosen.name
        if chosen == home:
            return linked
        earlier: str | None = content["copies"].get(self._store, {}).get(chosen.id)
        if earlier:
            self.remember(earlier, chosen.id)
        return earlier

    def remember(self, run: str, experiment: str) -> None:
        """Save the ids of the directory's MLflow run and of its experiment."""
        content = _read(self._run_dir)  # another process may have linked it to another store
        store = self._store
        if store in content["experiments"]:
            copies = content["copies"].setdefault(store, {})
            copies[content["experiments"][store]] = content["runs"][store]
        content["runs"][store] = run
        content["experiments"][store] = experiment
        content["names"][store] = self.experiment
        self._write(content)

    def _name_from_environment(self, client: Client) -> str | None:
        if not self._id_variable:
            return self._name_variable
        found = client.experiment_with_id(self._id_variable)
        if found is None:
            raise ValueError(f"{ID_VARIABLE} is {self._id_variable}, which the store does not have")
        if self._name_variable and self._name_variable != found.name:
            raise ValueError(
                f"{ID_VARIABLE} is that of {found.name!r}, but {NAME_VARIABLE} is "
                f"{self._name_variable!r}; unset one of them"
            )
        return found.name

    def _refuse_deleted(self, experiment: Experiment) -> None:
        if experiment.is_deleted:
            uri = shlex.quote(without_login(self._tracking.resolved_uri()))
            raise ValueError(
                f"the experiment {experiment.name!r} is deleted; name another with --experiment "
                f"or Tracking(experiment=...), or restore it with `MLFLOW_TRACKING_URI={uri} "
                f"mlflow experiments restore --experiment-id {experiment.id}`"
            )

    def _write(self, content: dict[str, Any]) -> None:
        if self._run_dir and any(kind.is_in(self._run_dir) for kind in layout.KINDS):
            with contextlib.suppress(OSError):  # at worst, a resume opens a second MLflow run
                layout.write_json(self._run_dir / layout.TRACKING, content)
