"""Keeping a running campaign current in MLflow, at a bounded share of its time."""

import contextlib
import importlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import monotonic, thread_time
from typing import TYPE_CHECKING, Any

from ray_de.campaign.upload import CampaignUpload
from ray_de.core.pace import Pace, time_span
from ray_de.core.warning import warn
from ray_de.settings import Tracking
from ray_de.store.layout import has_lost_lock
from ray_de.store.lock.lock import Busy
from ray_de.tracking.client import Client
from ray_de.tracking.links import upload_lock
from ray_de.tracking.uploader import Uploader

if TYPE_CHECKING:
    from ray_de.analysis.results import Results

CPU_SHARE = 0.02  # of the campaign's time, for uploads while it runs
FIRST_ALLOWANCE = 2.0  # seconds of CPU on top of that, so that the first cells appear at once
END_SHARE = 0.025  # of its time, for updating cells at its end
MIN_END_SECONDS = 60.0
STOP_SECONDS = 4.0  # for updating cells after Ctrl-C or an error
MAX_FAILURES = 3  # of updates in a row


class CampaignTracker:
    """Logs a running campaign to MLflow in the background.

    Args:
        pace: Gives the campaign's pace at that moment, on any thread.
    """

    def __init__(self, tracking: Tracking, path: Path, pace: Callable[[], Pace]) -> None:
        self._path = path
        self._upload = CampaignUpload(tracking, path)
        self._lock = upload_lock(path, tracking)
        with contextlib.suppress(OSError, Busy):  # if a sync has it, the uploader waits for that
            self._lock.acquire(takes_over=False)
        self._pace = pace
        self._started = monotonic()
        self._outcome: tuple[Results, Path | None] | None = None
        self._cpu_spent = 0.0
        self._failures = 0
        self._warned = False
        self._uploader = Uploader(tracking.resolved_uri())
        self._uploader.submit(self._begin)
        self._uploader.when_idle = self._update

    def end(self, results: "Results", page: Path | None) -> None:
        """Take the results and the report's page of a campaign that has made all its runs."""
        self._outcome = results, page

    def __enter__(self) -> "CampaignTracker":
        return self

    def __exit__(self, kind: Any, error: BaseException | None, trace: Any) -> None:
        """Make the last upload and wait for it. After Ctrl-C or an error it is a short one."""
        if has_lost_lock(self._path):  # the MLflow runs are another's now
            self._lock.release()
            self._uploader.close()
            return
        results, page = self._outcome or (None, None)
        if results:
            status = "FAILED" if results.table["error"].null_count else "FINISHED"
            elapsed = monotonic() - self._started
            self._upload.time_limit = max(MIN_END_SECONDS, END_SHARE * elapsed)
        else:
            status = "KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED"
            self._upload.time_limit = STOP_SECONDS
            self._uploader.submit(partial(self._upload.set_status, status))  # a kill may follow
        self._uploader.after_failure = partial(self._upload.end_after_failure, status)
        self._uploader.submit(partial(self._upload.end, status, results, page))
        try:
            self._uploader.close()
        except KeyboardInterrupt:
            self._upload.time_limit = 0.0
            self._uploader.close()
            raise
        finally:
            self._lock.release()
        self.warn_of_error()
        if self._upload.cells_behind and not self._uploader.error:
            warn(
                f"The campaign did not wait until MLflow had {self._upload.cells_behind:,} more of "
                f"its cells. `ray-de sync {self._path}` uploads them."
            )

    def warn_of_error(self) -> None:
        """Warn once if tracking has stopped."""
        if self._uploader.error and not self._warned:
            self._warned = True
            self._lock.release()  # so that a sync can take over
            warn(
                f"MLflow tracking stopped ({self._uploader.error}); the campaign is unharmed. "
                f"`ray-de sync {self._path}` uploads it later."
            )

    def _begin(self, client: Client) -> None:
        if not self._lock.is_acquired:
            self._lock.wait_and_acquire()
        self._upload.begin(client)
        # Loading it would use up the allowance, though the campaign's end needs it anyway.
        importlib.import_module("ray_de.analysis.load")

    def _update(self, client: Client) -> None:
        """Update the cells as far as the allowance goes, and then the parent."""
        # The thread's CPU time is what the runs lose. Waiting for a server costs them nothing.
        start = thread_time()
        allowance = FIRST_ALLOWANCE + CPU_SHARE * (monotonic() - self._started)
        try:
            self._upload.update_cells(allowance - self._cpu_spent, client)
            self._upload.update_parent(self._time_left(), client)
            self._failures = 0
        except Exception:  # as when a user deletes a cell's run
            self._upload.forget_cells()
            self._failures += 1
            if self._failures == MAX_FAILURES:
                raise
        finally:
            self._cpu_spent += thread_time() - start

    def _time_left(self) -> str | None:
        seconds = self._pace().seconds_left
        return f"about {time_span(seconds)}" if seconds else None
