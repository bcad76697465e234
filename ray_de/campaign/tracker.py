"""A campaign as MLflow sees it: a parent run, and a child per algorithm, problem and dimension."""

import math
from functools import partial
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Any

from ray_de.core.warning import warn
from ray_de.settings import Tracking
from ray_de.store import campaigns
from ray_de.tracking.client import PARENT, Client
from ray_de.tracking.curves import Point
from ray_de.tracking.links import Links, last_tracking
from ray_de.tracking.uploader import Uploader

if TYPE_CHECKING:
    from ray_de.analysis.results import Results
    from ray_de.campaign.children import Child

PROGRESS_SECONDS = 10.0
# Tags: the id of the parent, on it and on its children; and a digest of what a child holds.
CAMPAIGN, CELL = "ray_de.campaign", "ray_de.cell"


class CampaignTracker:
    """A campaign keeps its parent in each store. A child is replaced when its runs change."""

    def __init__(self, tracking: Tracking, path: Path) -> None:
        self._tracking, self._path = tracking, path
        self._manifest, self._links = campaigns.read_manifest(path), Links(path, tracking)
        self._next_progress, self._ended = 0.0, False
        self._uploader = Uploader(tracking.resolved_uri())
        self._uploader.submit(self._begin)

    def show(self, done: int, failed: int) -> None:
        if monotonic() >= self._next_progress:
            self._next_progress = monotonic() + PROGRESS_SECONDS
            self._uploader.submit(partial(self._log_progress, done, failed))

    def end(self, results: "Results", page: Path | None) -> None:
        self._ended = True
        self._uploader.submit(partial(self._end, results, page))

    def wait(self, status: str = "FAILED") -> str | None:
        """For the last upload. Returns what went wrong, if anything did."""
        if not self._ended:
            self._uploader.submit(lambda client: client.end_run(self._run, status, {}))
        self._uploader.close()
        return self._uploader.trouble

    def __enter__(self) -> "CampaignTracker":
        return self

    def __exit__(self, kind: Any, error: BaseException | None, trace: Any) -> None:
        if trouble := self.wait("KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED"):
            warn(
                f"MLflow tracking stopped ({trouble}); the campaign is unharmed. "
                f"`ray-de sync {self._path}` uploads it later."
            )

    def _begin(self, client: Client) -> None:
        manifest, tracking = self._manifest, self._tracking
        # A parameter can be written only once, and these grow with the campaign.
        tags = {
            **(tracking.tags or {}),
            "runs": manifest["runs"],
            "algorithms": ", ".join(entry["label"] for entry in manifest["algorithms"]),
            "problems": ", ".join(dict.fromkeys(entry["label"] for entry in manifest["problems"])),
            "run_dir": self._path,
        }
        if (run := self._links.run) and client.reopen_run(run, tags) is not None:
            self._run = run
            return
        name = tracking.run_name or manifest["name"]
        self._run = client.create_run(tracking.experiment, name, tags)
        self._links.remember(self._run, client.experiment_of(self._run))
        client.log_parameters(self._run, {"seed": manifest["seed"]})
        client.set_tags(self._run, {CAMPAIGN: self._run})
        client.save_view(self._run, name, _view(self._run))

    def _log_progress(self, done: int, failed: int, client: Client) -> None:
        client.log_points(self._run, [Point("runs", done, done), Point("failed", failed, done)])

    def _end(self, results: "Results", page: Path | None, client: Client) -> None:
        from ray_de.campaign.children import children_of

        table = results.table
        failed = table["error"].null_count
        self._log_progress(len(table), failed, client)
        stored = [run for run in client.runs_tagged(CAMPAIGN, self._run) if CELL in run.tags]
        children = list(children_of(results, self._path))
        digests = {child.digest for child in children}
        kept = {
            run.tags[CELL]: run for run in stored if run.has_ended and run.tags[CELL] in digests
        }
        for run in stored:
            if kept.get(run.tags[CELL]) is not run:
                for outdated in [*client.runs_tagged(PARENT, run.id), run]:
                    client.delete_run(outdated.id)
        experiment = client.experiment_of(self._run)
        for child in children:
            if child.digest not in kept:
                tags = {PARENT: self._run, CAMPAIGN: self._run, CELL: child.digest}
                self._create(child, tags, experiment, client)
            elif (run := kept[child.digest]).metrics.get("rank") != child.rank:
                client.log_points(run.id, [Point("rank", child.rank, 0)])
        if page:
            client.log_file(self._run, page)
            client.log_file(self._run, page.with_name(campaigns.REPORT_TABLES))
        client.end_run(self._run, "FAILED" if failed else "FINISHED", {})

    def _create(
        self, child: "Child", tags: dict[str, str], experiment: str, client: Client
    ) -> None:
        run = client.create_run_in(experiment, child.name, {**(self._tracking.tags or {}), **tags})
        client.log_parameters(run, child.parameters)
        points = [*child.points, Point("rank", child.rank, 0)]
        client.log_points(run, (point for point in points if math.isfinite(point.value)))
        for single in child.singles:
            self._create(single, {PARENT: run}, experiment, client)
        client.end_run(run, "FAILED" if child.cause else "FINISHED", child.notes)


def _view(parent: str) -> dict[str, Any]:
    """The campaign and its children, with the columns that say which is best where."""
    columns = [f"params.`{name}`" for name in ("algorithm", "problem", "dim")]
    columns += [f"metrics.`{n}`" for n in ("rank", "error_mean", "error_std", "success_rate")]
    return {
        "searchFilter": f"tags.`{CAMPAIGN}` = '{parent}'",
        "orderByKey": "attributes.start_time",
        "orderByAsc": True,
        "selectedColumns": columns,
        "columnOrder": columns,
    }


def upload(path: Path, uri: str | None) -> str | None:
    """A stored campaign. Returns what went wrong, if anything did."""
    from ray_de.analysis.load import load_results

    results, page = load_results(path), path / campaigns.REPORT
    tracker = CampaignTracker(last_tracking(path, uri), path)
    tracker.end(results, page if page.exists() else None)
    return tracker.wait()
