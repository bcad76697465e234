"""One run as MLflow sees it."""

import json
import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

from ray_de.core.arrays import Floats
from ray_de.core.warning import warn
from ray_de.files import to_json
from ray_de.result import Result, Stop
from ray_de.settings import Tracking
from ray_de.store.history import RunHistory
from ray_de.tracking.client import Client
from ray_de.tracking.curves import Curves, Point
from ray_de.tracking.links import Links
from ray_de.tracking.uploader import Uploader

UPLOAD_SECONDS = 2.0
_STATUS: dict[Stop | None, str] = {None: "RUNNING", "interrupted": "KILLED", "error": "FAILED"}


class Tracker:
    """The search's thread only hands over rows; all else happens on the uploader's.

    A stored run remembers its MLflow run in each store, and goes on in it.
    """

    def __init__(
        self, tracking: Tracking, settings: Mapping[str, Any], run_dir: Path | None
    ) -> None:
        self._settings, self._run_dir = settings, run_dir
        self._links = Links(run_dir, tracking)
        self._curves = Curves(settings["plan"])
        self._rows_sent, self._next_upload, self._logged_step = 0, 0.0, 0
        self._ended = self._warned = False
        self._uploader = Uploader(tracking.resolved_uri())
        self._uploader.submit(partial(self._begin, tracking))

    def update(self, result: Result, ledger: RunHistory) -> None:
        if result.stop:
            self.end(result, ledger.history.columns())
        elif len(ledger.history) > self._rows_sent and monotonic() > self._next_upload:
            self._uploader.submit(partial(self._log, ledger.history.columns(self._rows_sent)))
            self._rows_sent, self._next_upload = len(ledger.history), monotonic() + UPLOAD_SECONDS
            self._warn_of_trouble()

    def end(self, result: Result, history: Mapping[str, Floats]) -> None:
        self._ended = True
        unsent = {name: column[self._rows_sent :] for name, column in history.items()}
        self._uploader.submit(partial(self._log, unsent))
        self._uploader.submit(partial(self._end, result, history))

    def wait(self) -> str | None:
        """For the last upload. Returns what went wrong, if anything did."""
        if not self._ended:
            self._uploader.submit(lambda client: client.end_run(self._run, "FAILED", {}))
        self._uploader.close()
        return self._uploader.trouble

    def close(self) -> None:
        self.wait()
        self._warn_of_trouble()

    @property
    def _names(self) -> list[str]:
        return [algorithm["name"] for algorithm in self._settings["plan"]["algorithms"]]

    @property
    def _title(self) -> str:
        return f"{', '.join(dict.fromkeys(self._names))} on {self._settings['objective']['name']}"

    def _warn_of_trouble(self) -> None:
        if self._uploader.trouble and not self._warned:
            self._warned = True
            later = f" `ray-de sync {self._run_dir}` uploads it later." if self._run_dir else ""
            warn(f"MLflow tracking stopped ({self._uploader.trouble}); the run is unharmed.{later}")

    def _begin(self, tracking: Tracking, client: Client) -> None:
        # A parameter can be written only once, so the budget in force is a tag.
        tags = {**(tracking.tags or {}), "budget": self._settings["plan"]["stages"][-1]}
        if (run := self._links.run) and (step := client.reopen_run(run, tags)) is not None:
            self._run, self._logged_step = run, step
            return
        self._run = client.create_run(tracking.experiment, tracking.run_name or self._title, tags)
        self._links.remember(self._run, client.experiment_of(self._run))
        client.log_parameters(self._run, _parameters(self._settings))

    def _log(self, rows: Mapping[str, Floats], client: Client) -> None:
        if points := [point for point in self._curves.add(rows) if point.step > self._logged_step]:
            step = max(point.step for point in points)
            client.log_points(self._run, [*points, Point("nfev", step, step)])

    def _end(self, result: Result, history: Mapping[str, Floats], client: Client) -> None:
        from ray_de import plots

        totals: dict[str, float] = {"nfev": result.nfev, "n_failed": result.n_failed}
        totals |= {"best": result.fun} if result.feasible else {"violation": result.violation}
        last = [Point(key, v, result.nfev) for key, v in totals.items() if math.isfinite(v)]
        points = dict.fromkeys([*self._curves.last_points(), *last])
        client.log_points(self._run, (point for point in points if point.step > self._logged_step))
        plan, names = self._settings["plan"], self._names
        labels = [f"island {i}: {names[i % len(names)]}" for i in range(plan["islands"]["n"])]
        optimum = None if plan["maximize"] else self._settings["objective"].get("optimum")
        try:
            client.log_text(self._run, "best.json", to_json(result.summary()))
            figure = plots.convergence(history, labels, self._title, optimum)
            client.log_figure(self._run, "convergence.png", figure)
        finally:
            status = _STATUS.get(result.stop, "FAILED" if result.x is None else "FINISHED")
            tags = {"stop": result.stop} | ({"run_dir": result.run_dir} if result.run_dir else {})
            client.end_run(self._run, status, tags)


def _parameters(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings as one flat table. Several algorithms get a prefix each."""
    plan, algorithms = settings["plan"], settings["plan"]["algorithms"]
    parameters = {key: plan[key] for key in ("seed", "target", "maximize", "noisy", "asynchronous")}
    parameters |= {
        "budget": plan["stages"][-1],
        "objective": settings["objective"]["name"],
        "dim": len(plan["space"]["variables"]),
        "algorithm": ", ".join(algorithm["name"] for algorithm in algorithms),
        "islands": plan["islands"]["n"],
        **settings["execution"],
    }
    groups = {"islands": plan["islands"]} if plan["islands"]["n"] > 1 else {}
    for number, algorithm in enumerate(algorithms):
        groups["algorithm" if len(algorithms) == 1 else f"algorithm_{number}"] = {
            "name": algorithm["name"],
            **algorithm["settings"],
        }
    groups["space"] = {
        name: json.dumps(variable, ensure_ascii=False)
        for name, variable in zip(plan["space"]["names"] or (), plan["space"]["variables"])
    }
    for group, entries in groups.items():
        parameters |= {f"{group}.{key}": value for key, value in entries.items()}
    return {key: value for key, value in parameters.items() if value is not None}
