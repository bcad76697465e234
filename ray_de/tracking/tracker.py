"""Logging one run to MLflow, while it goes on or from its directory."""

import json
import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Any

from ray_de.core.arrays import Floats
from ray_de.core.warning import warn
from ray_de.files import to_json
from ray_de.result import Result, Stop
from ray_de.settings import Tracking
from ray_de.store.history import RunHistory
from ray_de.store.layout import read_manifest
from ray_de.store.reader import read_result
from ray_de.store.schema import decode_space
from ray_de.store.tables import number_columns
from ray_de.tracking.client import Client
from ray_de.tracking.curves import CurveThinner, Point
from ray_de.tracking.links import Links
from ray_de.tracking.uploader import Uploader

if TYPE_CHECKING:
    from matplotlib.figure import Figure

UPLOAD_SECONDS = 2.0
_STATUS: dict[Stop | None, str] = {None: "RUNNING", "interrupted": "KILLED", "error": "FAILED"}


class Tracker:
    """Logs a run's settings, curves and result to MLflow.

    The search's thread only hands over rows; all else happens on the uploader's thread. A stored
    run remembers its MLflow run in each store, and a resume goes on in it.
    """

    def __init__(
        self, tracking: Tracking, settings: Mapping[str, Any], run_dir: Path | None
    ) -> None:
        self._settings = settings
        self._run_dir = run_dir
        self._links = Links(run_dir, tracking)
        self._curves = CurveThinner(settings["plan"])
        self._rows_sent = 0
        self._next_upload = 0.0
        self._logged_step = 0
        self._ended = False
        self._warned = False
        self._uploader = Uploader(tracking.resolved_uri())
        self._uploader.submit(partial(self._begin, tracking))

    def update(self, result: Result, history: RunHistory) -> None:
        """Upload the new rows, at most once in ``UPLOAD_SECONDS``, or end a run that stopped."""
        table = history.history
        if result.stop:
            self.end(result, table.columns())
        elif len(table) > self._rows_sent and monotonic() > self._next_upload:
            self._uploader.submit(partial(self._log_rows, table.columns(self._rows_sent)))
            self._rows_sent = len(table)
            self._next_upload = monotonic() + UPLOAD_SECONDS
            self._warn_of_error()

    def end(self, result: Result, history: Mapping[str, Floats]) -> None:
        """Upload the rest of the history and the result, and end the MLflow run."""
        self._ended = True
        unsent = {name: column[self._rows_sent :] for name, column in history.items()}
        self._uploader.submit(partial(self._log_rows, unsent))
        self._uploader.submit(partial(self._end, result, history))
        self._uploader.after_failure = lambda client: client.set_status(self._run, _status(result))

    def wait(self, patient: bool = False) -> str | None:
        """Wait for the last upload, and return what went wrong, if anything did."""
        if not self._ended:
            self._uploader.submit(lambda client: client.end_run(self._run, "FAILED", {}))
        self._uploader.close(patient)
        return self._uploader.error

    def close(self) -> None:
        self.wait()
        self._warn_of_error()

    @property
    def _algorithm_names(self) -> list[str]:
        return [algorithm["name"] for algorithm in self._settings["plan"]["algorithms"]]

    @property
    def _title(self) -> str:
        algorithms = ", ".join(dict.fromkeys(self._algorithm_names))
        return f"{algorithms} on {self._settings['objective']['name']}"

    def _warn_of_error(self) -> None:
        if self._uploader.error and not self._warned:
            self._warned = True
            later = f" `ray-de sync {self._run_dir}` uploads it later." if self._run_dir else ""
            warn(f"MLflow tracking stopped ({self._uploader.error}); the run is unharmed.{later}")

    def _begin(self, tracking: Tracking, client: Client) -> None:
        """Reopen the directory's MLflow run in this store, or create one."""
        # A parameter can be written only once, so the budget in force is a tag.
        tags = {**(tracking.tags or {}), "budget": self._settings["plan"]["stages"][-1]}
        run = self._links.find_run(client)
        step = client.reopen_run(run, tags) if run else None
        if run and step is not None:
            self._run = run
            self._logged_step = step
            return
        name = tracking.run_name or self._title
        self._run = client.create_run(self._links.experiment, name, tags)
        self._links.remember(self._run, client.experiment_of(self._run))
        client.log_parameters(self._run, _parameters(self._settings))

    def _log_rows(self, rows: Mapping[str, Floats], client: Client) -> None:
        points = [point for point in self._curves.add(rows) if point.step > self._logged_step]
        if points:
            step = max(point.step for point in points)
            client.log_points(self._run, [*points, Point("nfev", step, step)])

    def _end(self, result: Result, history: Mapping[str, Floats], client: Client) -> None:
        self._log_last_points(result, client)
        try:
            client.log_text(self._run, "best.json", to_json(result.summary()))
            client.log_figure(self._run, "convergence.png", self._convergence_figure(history))
        finally:
            tags: dict[str, Any] = {"stop": result.stop}
            if result.run_dir:
                tags["run_dir"] = result.run_dir
            client.end_run(self._run, _status(result), tags)

    def _log_last_points(self, result: Result, client: Client) -> None:
        totals: dict[str, float] = {"nfev": result.nfev, "n_failed": result.n_failed}
        if result.fun_stderr is not None:  # the curve of best is one of single evaluations
            totals |= {"fun": result.fun, "fun_stderr": result.fun_stderr}
        elif result.feasible:
            totals["best"] = result.fun
        if not result.feasible:
            totals["violation"] = result.violation
        points = self._curves.last_points()
        for key, value in totals.items():
            if math.isfinite(value):
                points.append(Point(key, value, result.nfev))
        distinct = dict.fromkeys(points)
        client.log_points(self._run, (each for each in distinct if each.step > self._logged_step))

    def _convergence_figure(self, history: Mapping[str, Floats]) -> "Figure":
        from ray_de.postprocessing import plots

        plan = self._settings["plan"]
        names = self._algorithm_names
        labels = [f"island {i}: {names[i % len(names)]}" for i in range(plan["islands"]["n"])]
        optimum = None if plan["maximize"] else self._settings["objective"].get("optimum")
        return plots.convergence(history, labels, self._title, optimum)


def _status(result: Result) -> str:
    return _STATUS.get(result.stop, "FAILED" if result.x is None else "FINISHED")


def upload(run_dir: Path, tracking: Tracking) -> str | None:
    """Upload a stored run, and return what went wrong, if anything did."""
    result = read_result(run_dir)
    tracker = Tracker(tracking, read_manifest(run_dir), run_dir)
    tracker.end(result, number_columns(result.history))
    return tracker.wait(patient=True)


def _parameters(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Flatten the settings into MLflow parameters. Several algorithms get a prefix each."""
    plan = settings["plan"]
    algorithms = plan["algorithms"]
    parameters = {key: plan[key] for key in ("seed", "target", "maximize", "noisy", "asynchronous")}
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
