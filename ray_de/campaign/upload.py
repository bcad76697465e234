"""Uploading a campaign's directory to MLflow: a parent run, and a child run for each cell."""

import contextlib
import math
from collections import deque
from pathlib import Path
from time import monotonic, thread_time
from typing import TYPE_CHECKING

from ray_de.campaign.saved_view import (
    CAMPAIGN_TAG,
    ORDER_TAG,
    Chart,
    chart_of_each,
    curves_view,
    progress_text,
    table_view,
)
from ray_de.settings import Tracking
from ray_de.store import campaigns, layout
from ray_de.store.lock.lock import Busy
from ray_de.tracking.client import Client, MlflowRun
from ray_de.tracking.curves import Point
from ray_de.tracking.links import CURVES, Links, upload_lock
from ray_de.tracking.uploader import Uploader

if TYPE_CHECKING:
    from ray_de.analysis.results import Results
    from ray_de.campaign.cell_runs import CellRun, CellRuns
    from ray_de.campaign.cell_uploads import CellUploads

TURN_SECONDS = 4.0  # the longest that cells keep the parent's progress waiting
READ_SHARE = 0.25  # of the uploads' cost, for reading newer results while cells are waiting
CHART_LIMITS = (200, 50, 10)  # for a view; each is tried if the store refuses the one before

PLANNED_TAG = "ray_de.planned_runs"
TIME_LEFT_TAG = "time_left"
BEHIND_TAG = "cells_behind"


class BusyError(Exception):
    """Another process is uploading the campaign to this store."""


class CampaignUpload:
    """The steps of uploading a campaign's directory, which run on the uploader's thread.

    Attributes:
        time_limit: The seconds that ``end`` may spend on updating cells.
    """

    def __init__(self, tracking: Tracking, path: Path) -> None:
        self.time_limit = math.inf
        self._tracking = tracking
        self._path = path
        self._manifest = campaigns.read_manifest(path)
        self._planned = campaigns.planned(self._manifest)
        self._name = tracking.run_name or self._manifest["name"]
        self._links = Links(path, tracking)
        self._parent_before: MlflowRun | None = None
        self._parent_tags: dict[str, str] = {}
        self._parent_counts: tuple[int, int] | None = None
        self._step = 0
        self._charts: list[Chart] = []
        self._next_read = 0.0
        self.forget_cells()

    @property
    def cells_behind(self) -> int:
        return len(self._waiting)

    def forget_cells(self) -> None:
        """Make the next update read both the store and the directory."""
        self._uploads: CellUploads | None = None
        self._cells: CellRuns | None = None
        self._counts_read = (0, 0)
        self._waiting: deque[CellRun] = deque()

    def begin(self, client: Client) -> None:
        """Reopen the campaign's parent run in its experiment, or create one."""
        manifest = self._manifest
        # These are tags because they grow with the campaign, and a parameter is written only once.
        tags = {
            **(self._tracking.tags or {}),
            "runs": manifest["runs"],
            "algorithms": ", ".join(entry["label"] for entry in manifest["algorithms"]),
            "problems": ", ".join(dict.fromkeys(entry["label"] for entry in manifest["problems"])),
            "run_dir": self._path,
            PLANNED_TAG: self._planned,
            ORDER_TAG: 0,
        }
        run = self._links.find_run(client)
        if run and (before := client.reopen_run(run, tags)):
            self._run = before.id
            self._parent_before = before
            self._parent_tags = dict(before.tags)
            self._step = client.last_step(self._run, "runs")
        else:
            self._run = client.create_run(self._links.experiment, self._name, tags)
            self._links.remember(self._run, client.experiment_of(self._run))
            client.log(self._run, {"seed": manifest["seed"]}, tags={CAMPAIGN_TAG: self._run})
        self._save_view(chart_of_each(manifest["problems"], {}), client)
        self.update_parent(None, client)

    def update_parent(self, time_left: str | None, client: Client) -> None:
        """Log the counts of runs and the time left, where they have changed."""
        counts = campaigns.count_runs(self._path)
        done, failed = counts
        points = []
        if counts != self._parent_counts:
            self._step = max(self._step, done)  # the count falls when failed runs are tried again
            points = [Point("runs", done, self._step), Point("failed", failed, self._step)]
        tags = {"progress": progress_text(done, self._planned, failed)}
        passing = {TIME_LEFT_TAG: time_left, BEHIND_TAG: self.cells_behind}
        for key, value in passing.items():
            if value:
                tags[key] = str(value)
            elif self._parent_tags.pop(key, None):
                client.delete_tag(self._run, key)
        client.log(self._run, points=points, tags=dict(tags.items() - self._parent_tags.items()))
        self._parent_counts = counts
        self._parent_tags |= tags

    def update_cells(self, cpu_seconds: float, client: Client) -> None:
        """Update the cells of the running campaign for one turn, within this much CPU time."""
        if cpu_seconds <= 0:
            return
        cpu_limit = thread_time() + cpu_seconds
        uploads = self._uploads or self._read_store(client, "RUNNING", exact=False)
        counts = campaigns.count_runs(self._path)
        if counts != self._counts_read and (not self._waiting or thread_time() >= self._next_read):
            start = thread_time()
            self._take(_stored_results(self._path), uploads, client)
            self._counts_read = counts
            self._next_read = start + (thread_time() - start) / READ_SHARE
        end_of_turn = monotonic() + TURN_SECONDS
        while self._cells and self._waiting:
            uploads.update(self._waiting.popleft(), self._cells)
            if thread_time() > cpu_limit or monotonic() > end_of_turn:
                break

    def end(
        self, status: str, results: "Results | None", page: Path | None, client: Client
    ) -> None:
        """Bring the cells up to date, as far as ``time_limit`` allows, and end the parent."""
        if page:
            client.log_file(self._run, page)
            client.log_file(self._run, page.with_name(campaigns.REPORT_TABLES))
        uploads = self._read_store(client, status, exact=True)
        self._take(results or _stored_results(self._path), uploads, client)
        uploads.delete_others(self._cells)
        start = monotonic()
        next_progress = start
        while self._cells and self._waiting and monotonic() - start < self.time_limit:
            if monotonic() >= next_progress:
                next_progress = monotonic() + TURN_SECONDS
                self.update_parent(None, client)
            uploads.update(self._waiting.popleft(), self._cells)
        self.update_parent(None, client)
        self.set_status(status, client)
        uploads.end_running(self._waiting)

    def set_status(self, status: str, client: Client) -> None:
        client.set_status(self._run, status)

    def end_after_failure(self, status: str, client: Client) -> None:
        """Try to leave at least the parent's progress and every status true."""
        self.set_status(status, client)
        self.update_parent(None, client)
        self._read_store(client, status, exact=True).end_running(())

    def stored_status(self) -> str:
        """The parent's status as the directory tells it, for a process that is not its campaign."""
        done, failed = campaigns.count_runs(self._path)
        if done >= self._planned:
            return "FAILED" if failed else "FINISHED"
        if layout.is_locked(self._path):
            return "RUNNING"
        # Only the campaign itself knew whether it met an error, or was not asked for the rest.
        before = self._parent_before
        if before is None or before.status == "RUNNING":
            return "KILLED"
        planned_before = int(before.tags.get(PLANNED_TAG, self._planned))
        is_unchanged = (before.metrics.get("runs"), planned_before) == (done, self._planned)
        return before.status if is_unchanged else "KILLED"

    def _read_store(self, client: Client, parent_status: str, exact: bool) -> "CellUploads":
        from ray_de.campaign.cell_uploads import CellUploads

        tags = self._tracking.tags or {}
        incomplete_status = "RUNNING" if parent_status == "RUNNING" else "KILLED"
        self._uploads = CellUploads(client, self._run, tags, exact, incomplete_status)
        return self._uploads

    def _take(self, results: "Results | None", uploads: "CellUploads", client: Client) -> None:
        """Queue the cells in which these results differ from the store."""
        from ray_de.campaign.cell_runs import CellRuns

        self._cells = CellRuns(self._path, results) if results else None
        self._waiting = deque(uploads.outdated(self._cells) if self._cells else ())
        if self._cells:
            self._save_view(list(self._cells.charts.values()), client)

    def _save_view(self, charts: list[Chart], client: Client) -> None:
        if charts == self._charts:
            return
        run = self._run
        views = [
            (run, self._name, table_view),
            (run + CURVES, f"{self._name}: curves", curves_view),
        ]
        for key, name, view in views:
            for limit in CHART_LIMITS:
                if client.save_view(run, key, name, view(run, charts[:limit])):
                    break
        self._charts = charts


def _stored_results(path: Path) -> "Results | None":
    from ray_de.analysis.load import load_results

    done, _ = campaigns.count_runs(path)
    return load_results(path) if done else None


def upload(path: Path, tracking: Tracking) -> str | None:
    """Upload a stored campaign, and return what went wrong, if anything did.

    Raises:
        BusyError: If the running campaign, or another sync, is uploading it to this store.
    """
    campaigns.count_runs(path)  # a damaged file is not to be reported as MLflow's fault
    with contextlib.ExitStack() as stack:
        lock = upload_lock(path, tracking)
        stack.callback(lock.release)
        try:
            lock.acquire()
        except Busy as busy:
            said = f"Another process is keeping {path} up to date in MLflow: {busy}."
            raise BusyError(said) from None
        except OSError:  # the directory is read-only
            pass
        steps = CampaignUpload(tracking, path)
        page = path / campaigns.REPORT

        def end(client: Client) -> None:
            steps.end(steps.stored_status(), None, page if page.exists() else None, client)

        def end_after_failure(client: Client) -> None:
            steps.end_after_failure(steps.stored_status(), client)

        uploader = Uploader(tracking.resolved_uri())
        uploader.after_failure = end_after_failure
        uploader.submit(steps.begin)
        uploader.submit(end)
        uploader.close(patient=True)
        return uploader.error
