"""One run as MLflow sees it."""

import json
import math
from collections.abc import Mapping
from functools import partial
from time import monotonic
from typing import Any

from ray_de.core.arrays import Floats
from ray_de.engine.ledger import Ledger
from ray_de.engine.plan import Plan
from ray_de.files import to_json
from ray_de.result import Result
from ray_de.settings import Tracking
from ray_de.tracking.client import Client
from ray_de.tracking.curves import Curves, Point
from ray_de.tracking.uploader import Uploader

UPLOAD_SECONDS = 2.0
_STATUS = {"interrupted": "KILLED", "error": "FAILED"}


class Tracker:
    """The search's thread only hands over rows; all else happens on the uploader's."""

    def __init__(self, tracking: Tracking, plan: Plan, settings: Mapping[str, Any]) -> None:
        self._plan, self._settings = plan, settings
        self._curves = Curves(plan)
        self._rows_sent, self._next_upload, self._ended = 0, 0.0, False
        self._uploader = Uploader(tracking.resolved_uri())
        self._uploader.submit(partial(self._begin, tracking))

    def update(self, result: Result, ledger: Ledger) -> None:
        if len(ledger.history) > self._rows_sent and (
            result.stop or monotonic() > self._next_upload
        ):
            self._uploader.submit(partial(self._log, ledger.history.columns(self._rows_sent)))
            self._rows_sent, self._next_upload = len(ledger.history), monotonic() + UPLOAD_SECONDS
        if result.stop:
            self._ended = True
            self._uploader.submit(partial(self._end, result, ledger.history.columns()))

    def close(self) -> None:
        if not self._ended:
            self._uploader.submit(lambda client: client.end_run(self._run, "FAILED", {}))
        self._uploader.close()

    @property
    def _title(self) -> str:
        algorithms = dict.fromkeys(algorithm.name for algorithm in self._plan.algorithms)
        return f"{', '.join(algorithms)} on {self._settings['objective']['name']}"

    def _begin(self, tracking: Tracking, client: Client) -> None:
        name = tracking.run_name or self._title
        self._run = client.create_run(tracking.experiment, name, tracking.tags or {})
        client.log_parameters(self._run, _parameters(self._settings))

    def _log(self, rows: Mapping[str, Floats], client: Client) -> None:
        client.log_points(self._run, self._curves.add(rows))

    def _end(self, result: Result, history: Mapping[str, Floats], client: Client) -> None:
        from ray_de import plots

        totals = {"best": result.fun, "nfev": result.nfev, "n_failed": result.n_failed}
        last = [Point(key, v, result.nfev) for key, v in totals.items() if math.isfinite(v)]
        client.log_points(self._run, dict.fromkeys([*self._curves.last_points(), *last]))
        plan = self._plan
        labels = [f"island {i}: {plan.algorithm_of(i).name}" for i in range(plan.islands.n)]
        optimum = None if plan.maximize else self._settings["objective"].get("optimum")
        try:
            client.log_text(self._run, "best.json", to_json(result.summary()))
            figure = plots.convergence(history, labels, self._title, optimum)
            client.log_figure(self._run, "convergence.png", figure)
        finally:
            status = _STATUS.get(
                result.stop or "", "FINISHED" if result.x is not None else "FAILED"
            )
            tags = {"stop": result.stop} | ({"run_dir": result.run_dir} if result.run_dir else {})
            client.end_run(self._run, status, tags)


def _parameters(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings as one flat table. Several algorithms get a prefix each."""
    plan, algorithms = settings["plan"], settings["plan"]["algorithms"]
    parameters = {key: plan[key] for key in ("budget", "seed", "target", "maximize")}
    parameters |= {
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
