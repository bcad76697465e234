"""``mlflow.json``, which links a run or campaign directory to its run in each MLflow store."""

import contextlib
import hashlib
import re
from pathlib import Path
from typing import Any

from ray_de.settings import SQLITE, Tracking
from ray_de.store import layout

MODEL_TRAINING = "workflowType=machine_learning"  # by default the UI opens on language models


def _read(run_dir: Path | None) -> dict[str, Any]:
    if run_dir is None or not (run_dir / layout.TRACKING).exists():
        return {"settings": {}, "runs": {}, "experiments": {}}
    return dict(layout.read_json(run_dir / layout.TRACKING))


def last_tracking(run_dir: Path, uri: str | None) -> Tracking:
    """The settings that the run last used, with ``uri`` in place of its store if one is given.

    If the folder of its SQLite store is gone, as after a move, the default store takes its place.
    """
    content = _read(run_dir)
    settings = content["settings"]
    stored = settings.get("uri") or ""
    was_in_file = stored.startswith(SQLITE) and content["runs"]
    if was_in_file and not Path(stored.removeprefix(SQLITE)).parent.exists():
        stored = ""
    return Tracking(**settings | {"uri": uri or stored or None})


def page_of(run_dir: Path, tracking: Tracking) -> str | None:
    """The UI's page for the directory, relative to the server, or None if it is not in the store.

    A run has its own page. A campaign's is a table of its child runs.
    """
    content = _read(run_dir)
    store = _store_key(tracking)
    experiment = content.get("experiments", {}).get(store)
    if experiment is None:
        return None
    run = content["runs"][store]
    view = f"/{run}?" if layout.holds_run(run_dir) else f"?viewStateShareKey={run}&"
    return f"#/experiments/{experiment}/runs{view}{MODEL_TRAINING}"


def _store_key(tracking: Tracking) -> str:
    """A digest of the store's URI without its user name and password."""
    without_login = re.sub(r"://[^/]*@", "://", tracking.resolved_uri())
    return hashlib.sha256(without_login.encode()).hexdigest()[:16]


class Links:
    """A directory's link to one store. Creating it saves the tracking settings there."""

    def __init__(self, run_dir: Path | None, tracking: Tracking) -> None:
        self._run_dir = run_dir
        self._content = _read(run_dir)
        self._store = _store_key(tracking)
        tags = {str(key): str(value) for key, value in (tracking.tags or {}).items()}
        self._content["settings"] = vars(tracking) | {"uri": tracking.storable_uri(), "tags": tags}
        self._write()

    @property
    def run(self) -> str | None:
        """The id of the directory's MLflow run in this store, if it has one."""
        run: str | None = self._content["runs"].get(self._store)
        return run

    def remember(self, run: str, experiment: str) -> None:
        """Save the ids of the directory's MLflow run and of its experiment."""
        self._content["runs"][self._store] = run
        self._content.setdefault("experiments", {})[self._store] = experiment
        self._write()

    def _write(self) -> None:
        if self._run_dir and any(kind.is_in(self._run_dir) for kind in layout.KINDS):
            with contextlib.suppress(OSError):  # at worst, a resume opens a second MLflow run
                layout.write_json(self._run_dir / layout.TRACKING, self._content)
