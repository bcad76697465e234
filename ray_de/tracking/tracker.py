"""Logging one run to MLflow, while it goes on or from its directory."""

import contextlib
import json
from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

from ray_de.columns import number_columns
from ray_de.core.arrays import Floats
from ray_de.core.pace import Pace
from ray_de.core.warning import warn
from ray_de.result import Result, Stop
from ray_de.settings import Tracking
from ray_de.store.history import RunHistory
from ray_de.store.layout import has_lost_lock, read_manifest
from ray_de.store.reader import read_result
from ray_de.store.schema import decode_objectives, decode_space
from ray_de.store.status import read_pace
from ray_de.tracking.client import Client
from ray_de.tracking.links import Links
from ray_de.tracking.overview import RunState
from ray_de.tracking.run_files import RunFiles
from ray_de.tracking.run_log import RunLog
from ray_de.tracking.uploader import Uploader

UPLOAD_SECONDS = 3.0
_STATUS: dict[Stop, str] = {"interrupted": "KILLED", "error": "FAILED"}


class Tracker:
    """Logs a run's settings, curves, state and files to MLflow.

    The search's thread only hands over rows and states; all else happens on other threads. A
    stored run remembers its MLflow run in each store, and a resume goes on in it.

    Args:
        pace: Gives the run's pace at that moment, on any thread.
    """

    def __init__(
        self,
        tracking: Tracking,
        settings: Mapping[str, Any],
        run_dir: Path | None,
        pace: Callable[[], Pace],
    ) -> None:
        self._settings = settings
        self._run_dir = run_dir
        self._pace = pace
        self._links = Links(run_dir, tracking)
        self._state: RunState | None = None
        self._rows: deque[Mapping[str, Floats]] = deque()  # of the history, not yet logged
        self._rows_taken = 0
        self._stop: Stop | None = "error"  # until the run says otherwise
        self._next_upload = 0.0
        self._is_upload_queued = False
        self._files = RunFiles(settings, self._title)
        self._warned = False
        self._uploader = Uploader(tracking.resolved_uri())
        self._uploader.submit(partial(self._begin, tracking))

    def update(self, result: Result, history: RunHistory) -> None:
        """Take the run's state and its new rows, for the next upload."""
        table = history.history
        if len(table) > self._rows_taken and not self._uploader.error:
            self._rows.append(table.columns(self._rows_taken))
            self._rows_taken = len(table)
        self._state = RunState.live(result, history)
        self._stop = result.stop or self._stop
        self._warn_of_error()

    def refresh(self) -> None:
        """Upload the latest state, at most once in ``UPLOAD_SECONDS``."""
        if monotonic() >= self._next_upload and not self._is_upload_queued:
            self._next_upload = monotonic() + UPLOAD_SECONDS
            self._is_upload_queued = True
            self._uploader.submit(self._log_state)

    def end(self, stop: Stop) -> None:
        """Note why the run has stopped."""
        self._stop = stop

    def sync(self, state: RunState) -> str | None:
        """Upload a stored run, and return what went wrong, if anything did."""
        self._rows.append(number_columns(state.result.history))
        self._state = state
        self._stop = state.result.stop
        self._finish(patient=True)
        return self._uploader.error or self._files.error

    def close(self) -> None:
        if self._run_dir and has_lost_lock(self._run_dir):  # the MLflow run is another's now
            self._files.stop_following()
            self._uploader.close()
            return
        if self._state and self._run_dir and self._stop in ("interrupted", "time", "callback"):
            # The journal has more if the run stopped in its replay, or with an actor stuck.
            with contextlib.suppress(OSError):
                stored = RunState.stored(self._run_dir)
                self._state = max(self._state, stored, key=lambda state: state.result.nfev)
        self._finish(patient=False)
        self._warn_of_error()
        if self._files.error and not self._warned:
            warn(f"MLflow lacks a file that could not be made ({self._files.error}).")

    @property
    def _title(self) -> str:
        names = (algorithm["name"] for algorithm in self._settings["plan"]["algorithms"])
        return f"{', '.join(dict.fromkeys(names))} on {self._settings['objective']['name']}"

    @property
    def _advice(self) -> str:
        return f" `ray-de sync {self._run_dir}` uploads it later." if self._run_dir else ""

    def _warn_of_error(self) -> None:
        if (error := self._uploader.error) and not self._warned:
            self._warned = True
            warn(f"MLflow tracking stopped ({error}); the run is unharmed.{self._advice}")

    def _finish(self, patient: bool) -> None:
        """Upload the last state and the status, and only then the files, which take longer."""
        self._uploader.after_failure = self._log_status
        self._uploader.submit(self._log_state)
        self._uploader.submit(self._log_status)
        self._files.stop_following()
        if self._state and not self._uploader.error:
            self._files.make_final(self._state.result)
            self._uploader.submit(self._log_state)
        self._uploader.close(patient)

    def _begin(self, tracking: Tracking, client: Client) -> None:
        self._run = self._open(tracking, client)
        self._log = RunLog(self._run, self._settings["plan"])
        if self._run_dir:
            self._files.follow(self._run_dir)

    def _open(self, tracking: Tracking, client: Client) -> str:
        """Reopen the directory's MLflow run in this store, or create one."""
        # A parameter can be written only once, so the budget in force is a tag.
        tags = {**(tracking.tags or {}), "budget": self._settings["plan"]["stages"][-1]}
        if self._run_dir:
            tags["run_dir"] = self._run_dir
        run = self._links.find_run(client)
        if run and (before := client.reopen_run(run, tags)):
            if "stop" in before.tags:
                client.delete_tag(run, "stop")
            return run
        run = client.create_run(self._links.experiment, tracking.run_name or self._title, tags)
        self._links.remember(run, client.experiment_of(run))
        client.log_parameters(run, _parameters(self._settings))
        return run

    def _log_state(self, client: Client) -> None:
        self._is_upload_queued = False
        if state := self._state:  # taken before the rows, so that it is not ahead of them
            rows = [self._rows.popleft() for _ in range(len(self._rows))]
            self._log.write(client, state, self._pace(), rows, self._files.findings)
        for name, content in self._files.take():
            if isinstance(content, str):
                client.log_text(self._run, name, content)
            else:
                client.log_figure(self._run, name, content)

    def _log_status(self, client: Client) -> None:
        if self._stop:
            has_value = self._state and self._state.result.x is not None
            status = _STATUS.get(self._stop, "FINISHED" if has_value else "FAILED")
            client.end_run(self._run, status, {"stop": self._stop})


def upload(run_dir: Path, tracking: Tracking) -> str | None:
    """Upload a stored run, and return what went wrong, if anything did."""
    manifest = read_manifest(run_dir)
    state = RunState.stored(run_dir)
    tracker = Tracker(tracking, manifest, run_dir, partial(read_pace, run_dir))
    error = tracker.sync(state)
    has_ended_or_resumed = read_result(run_dir).stop != state.result.stop
    return upload(run_dir, tracking) if has_ended_or_resumed and not error else error


def _parameters(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Flatten the settings into MLflow parameters. Several algorithms get a prefix each."""
    plan = settings["plan"]
    algorithms = plan["algorithms"]
    parameters = {key: plan[key] for key in ("seed", "target", "maximize", "noisy", "asynchronous")}
    if objectives := decode_objectives(plan):
        parameters["objectives"] = ", ".join(objectives.names)
        parameters["maximize"] = ", ".join(objectives.maximized) or False
    parameters |= {
        "budget": plan["stages"][-1],
        "objective": settings["objective"]["name"],
        "dim": decode_space(plan["space"]).dim,
        "algorithm": ", ".join(algorithm["name"] for algorithm in algorithms),
        "islands": plan["islands"]["n"],
        **settings["execution"],
    }
    groups = {"islands": plan["islands"]} if plan["islands"]["n"] > 1 else {}
    for number, algorithm in enumerate(algorithms):
        prefix = "algorithm" if len(algorithms) == 1 else f"algorithm_{number}"
        groups[prefix] = {"name": algorithm["name"], **algorithm["settings"]}
    groups["space"] = {
        name: json.dumps(variable, ensure_ascii=False)
        for name, variable in zip(plan["space"]["names"] or (), plan["space"]["variables"])
    }
    for group, entries in groups.items():
        parameters |= {f"{group}.{key}": value for key, value in entries.items()}
    return {key: value for key, value in parameters.items() if value is not None}
