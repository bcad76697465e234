"""Logging a campaign to MLflow: a parent run, and a child run for each cell.

A cell is one algorithm on one problem in one dimension.
"""

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.warning import warn
from ray_de.settings import Tracking
from ray_de.store import campaigns
from ray_de.store.campaigns import KEY, Row
from ray_de.tracking.client import PARENT, Client
from ray_de.tracking.curves import Point
from ray_de.tracking.links import Links, last_tracking
from ray_de.tracking.uploader import Uploader

if TYPE_CHECKING:
    from ray_de.analysis.results import Results

PROGRESS_SECONDS = 10.0
CAMPAIGN_TAG = "ray_de.campaign"  # the parent's id, on the parent and on its cells
CELL_TAG = "ray_de.cell"  # the digest of what a cell's run holds

_ERROR_STATISTICS = ("mean", "std", "median", "best", "worst")
_CELL_METRICS = ("runs", "failed", "success_rate", "nfev_to_target", "ert", "seconds")
_SINGLE_RUN_METRICS = ("error", "nfev", "nfev_to_target", "seconds", "value", "n_failed")


class ChildRun(NamedTuple):
    """The content of a nested MLflow run: a cell, or a single run below its cell."""

    name: str
    parameters: dict[str, Any]
    metrics: list[Point]
    cause: str | None  # of the first failure
    rank: float = math.nan
    single_runs: Sequence["ChildRun"] = ()

    @property
    def digest(self) -> str:
        """A hash of what is logged, without the rank, which changes with other cells' runs."""
        content = repr([self.name, self.metrics, len(self.single_runs)])
        return hashlib.sha256(content.encode()).hexdigest()[:16]


class CampaignTracker:
    """Logs a campaign to MLflow in the background.

    A campaign keeps one parent run in each store. A cell's run is replaced when its results change.
    """

    def __init__(self, tracking: Tracking, path: Path) -> None:
        self._tracking = tracking
        self._path = path
        self._manifest = campaigns.read_manifest(path)
        self._links = Links(path, tracking)
        self._next_progress = 0.0
        self._ended = False
        self._uploader = Uploader(tracking.resolved_uri())
        self._uploader.submit(self._begin)

    def log_progress(self, done: int, failed: int) -> None:
        """Log the counts of runs, at most once in ``PROGRESS_SECONDS``."""
        if monotonic() >= self._next_progress:
            self._next_progress = monotonic() + PROGRESS_SECONDS
            self._uploader.submit(partial(self._log_counts, done, failed))

    def end(self, results: "Results", page: Path | None) -> None:
        """Log the cells and the report's page, and end the parent run."""
        self._ended = True
        self._uploader.submit(partial(self._end, results, page))

    def wait(self, status: str = "FAILED") -> str | None:
        """Wait for the last upload, and return what went wrong, if anything did.

        The parent run gets ``status`` if ``end`` was not called.
        """
        if not self._ended:
            self._uploader.submit(lambda client: client.end_run(self._run, status, {}))
        self._uploader.close()
        return self._uploader.error

    def __enter__(self) -> "CampaignTracker":
        return self

    def __exit__(self, kind: Any, error: BaseException | None, trace: Any) -> None:
        status = "KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED"
        if failure := self.wait(status):
            warn(
                f"MLflow tracking stopped ({failure}); the campaign is unharmed. "
                f"`ray-de sync {self._path}` uploads it later."
            )

    def _begin(self, client: Client) -> None:
        """Reopen the campaign's parent run in this store, or create one."""
        manifest = self._manifest
        tracking = self._tracking
        # These are tags because they grow with the campaign, and a parameter is written only once.
        tags = {
            **(tracking.tags or {}),
            "runs": manifest["runs"],
            "algorithms": ", ".join(entry["label"] for entry in manifest["algorithms"]),
            "problems": ", ".join(dict.fromkeys(entry["label"] for entry in manifest["problems"])),
            "run_dir": self._path,
        }
        run = self._links.run
        if run and client.reopen_run(run, tags) is not None:
            self._run = run
            return
        name = tracking.run_name or manifest["name"]
        self._run = client.create_run(tracking.experiment, name, tags)
        self._links.remember(self._run, client.experiment_of(self._run))
        client.log_parameters(self._run, {"seed": manifest["seed"]})
        client.set_tags(self._run, {CAMPAIGN_TAG: self._run})
        client.save_view(self._run, name, _saved_view(self._run))

    def _log_counts(self, done: int, failed: int, client: Client) -> None:
        client.log_points(self._run, [Point("runs", done, done), Point("failed", failed, done)])

    def _end(self, results: "Results", page: Path | None, client: Client) -> None:
        failed = results.table["error"].null_count
        self._log_counts(len(results.table), failed, client)
        self._update_cells(list(_cell_runs(results, self._path)), client)
        if page:
            client.log_file(self._run, page)
            client.log_file(self._run, page.with_name(campaigns.REPORT_TABLES))
        client.end_run(self._run, "FAILED" if failed else "FINISHED", {})

    def _update_cells(self, cells: list[ChildRun], client: Client) -> None:
        """Keep the logged cells that are complete and unchanged, and replace the others."""
        digests = {cell.digest for cell in cells}
        tagged = client.runs_tagged(CAMPAIGN_TAG, self._run)
        logged = [run for run in tagged if CELL_TAG in run.tags]
        kept = {
            run.tags[CELL_TAG]: run
            for run in logged
            if run.has_ended and run.tags[CELL_TAG] in digests
        }
        for run in logged:
            if kept.get(run.tags[CELL_TAG]) is not run:
                for outdated in [*client.runs_tagged(PARENT, run.id), run]:
                    client.delete_run(outdated.id)
        experiment = client.experiment_of(self._run)
        for cell in cells:
            kept_run = kept.get(cell.digest)
            if kept_run is None:
                tags = {PARENT: self._run, CAMPAIGN_TAG: self._run, CELL_TAG: cell.digest}
                self._create(cell, tags, experiment, client)
            elif kept_run.metrics.get("rank") != cell.rank:
                client.log_points(kept_run.id, [Point("rank", cell.rank, 0)])

    def _create(
        self, child: ChildRun, tags: dict[str, str], experiment: str, client: Client
    ) -> None:
        run = client.create_run_in(experiment, child.name, {**(self._tracking.tags or {}), **tags})
        client.log_parameters(run, child.parameters)
        points = [*child.metrics, Point("rank", child.rank, 0)]
        client.log_points(run, (point for point in points if math.isfinite(point.value)))
        for single_run in child.single_runs:
            self._create(single_run, {PARENT: run}, experiment, client)
        if child.cause:
            client.end_run(run, "FAILED", {"cause": child.cause})
        else:
            client.end_run(run, "FINISHED", {})


def _cell_runs(results: "Results", path: Path) -> Iterator[ChildRun]:
    """The MLflow run of each cell of the campaign stored at ``path``."""
    from ray_de.analysis.cells import quantiles

    manifest = campaigns.read_manifest(path)
    algorithms = {entry["label"]: entry for entry in manifest["algorithms"]}
    problems = {(entry["label"], entry["dim"]): entry for entry in manifest["problems"]}
    rows_by_cell: defaultdict[tuple[Any, ...], list[Row]] = defaultdict(list)
    for row in results.table.to_pylist():
        rows_by_cell[row["algorithm"], row["problem"], row["dim"]].append(row)
    error_curves = _read_error_curves(path)

    for summary in results.summary.to_pylist():
        cell = (summary["algorithm"], summary["problem"], summary["dim"])
        name = "{} on {}, {}-D".format(*cell)
        problem = problems[summary["problem"], summary["dim"]]
        parameters = _parameters(algorithms[summary["algorithm"]], problem)
        rows = rows_by_cell[cell]
        curves = {row["run"]: error_curves[*cell, row["run"]] for row in rows if not row["cause"]}

        metrics = _scalars({f"error_{key}": summary[key] for key in _ERROR_STATISTICS})
        metrics += _scalars({key: summary[key] for key in _CELL_METRICS})
        if curves:
            median = quantiles(np.array(list(curves.values())), [0.5])[0]
            metrics += _best_curve(problem["marks"], median)
        single_runs = []
        if manifest["track_each_run"]:
            for row in rows:
                curve = _best_curve(problem["marks"], curves.get(row["run"], ()))
                single_runs.append(_single_run(name, parameters, row, curve))
        yield ChildRun(
            name=name,
            parameters=parameters,
            metrics=metrics,
            cause=next((row["cause"] for row in rows if row["cause"]), None),
            rank=summary["rank"],
            single_runs=single_runs,
        )


def _single_run(
    cell_name: str, parameters: dict[str, Any], row: Row, curve: list[Point]
) -> ChildRun:
    return ChildRun(
        name=f"{cell_name}, run {row['run']}",
        parameters=parameters | {"run": row["run"], "seed": row["seed"]},
        metrics=_scalars({key: row[key] for key in _SINGLE_RUN_METRICS}) + curve,
        cause=row["cause"],
    )


def _read_error_curves(path: Path) -> dict[tuple[Any, ...], Floats]:
    table = campaigns.read_curves(path, [*KEY, "error"])
    keys = zip(*(table[name].to_pylist() for name in KEY))
    return dict(zip(keys, table["error"].to_numpy()))


def _parameters(algorithm: dict[str, Any], problem: dict[str, Any]) -> dict[str, Any]:
    """A cell's MLflow parameters, from its two entries in ``campaign.json``."""
    parameters = {"algorithm": algorithm["label"], "problem": problem["label"]}
    parameters |= {key: problem[key] for key in ("dim", "budget", "target")}
    parameters["algorithm.name"] = algorithm["name"]
    parameters |= {f"algorithm.{key}": value for key, value in algorithm["settings"].items()}
    parameters |= {f"islands.{key}": value for key, value in (algorithm["islands"] or {}).items()}
    return {key: value for key, value in parameters.items() if value is not None}


def _scalars(metrics: dict[str, Any]) -> list[Point]:
    return [Point(key, value, 0) for key, value in metrics.items() if value is not None]


def _best_curve(checkpoints: list[int], errors: Floats | tuple[()]) -> list[Point]:
    return [Point("best", float(error), nfev) for nfev, error in zip(checkpoints, errors)]


def _saved_view(parent: str) -> dict[str, Any]:
    """A view of the campaign and its cells, with the columns that say which is best where."""
    columns = [f"params.`{name}`" for name in ("algorithm", "problem", "dim")]
    columns += [f"metrics.`{n}`" for n in ("rank", "error_mean", "error_std", "success_rate")]
    return {
        "searchFilter": f"tags.`{CAMPAIGN_TAG}` = '{parent}'",
        "orderByKey": "attributes.start_time",
        "orderByAsc": True,
        "selectedColumns": columns,
        "columnOrder": columns,
    }


def upload(path: Path, uri: str | None) -> str | None:
    """Upload a stored campaign, and return what went wrong, if anything did."""
    from ray_de.analysis.load import load_results

    results = load_results(path)
    page = path / campaigns.REPORT
    tracker = CampaignTracker(last_tracking(path, uri), path)
    tracker.end(results, page if page.exists() else None)
    return tracker.wait()
