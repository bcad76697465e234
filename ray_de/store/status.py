"""``status.json``, whose pace stays current while a run or a campaign waits for results."""

import threading
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from time import monotonic
from typing import Any

from ray_de.core.pace import Pace
from ray_de.store import layout
from ray_de.store.lock.lock import is_held_elsewhere

MAX_AGE_SECONDS = 1.5  # longer than between a run's own writes, so that those are not doubled
STALE_SECONDS = 5.0


class StatusFile:
    """A directory's status, which two threads may write.

    Attributes:
        summary: What it holds besides the pace. Its ``stop`` is None while the work goes on.
    """

    def __init__(self, folder: Path, pace: Callable[[], Pace]) -> None:
        self._path = folder / layout.STATUS
        self._pace = pace
        self._lock = threading.Lock()
        self._written = monotonic()
        self.summary: Mapping[str, Any] = {"stop": None}

    def write(self) -> None:
        with self._lock:
            live = {"pace": self._pace()._asdict(), "updated": layout.now()}
            layout.write_json(self._path, {**self.summary, **live})
            self._written = monotonic()

    def refresh(self) -> None:
        """Write it if the work goes on, and nothing else has written it lately."""
        if self.summary["stop"] is None and monotonic() - self._written > MAX_AGE_SECONDS:
            self.write()


def stored_pace(folder: Path) -> Pace:
    """The pace as it was last written. An older directory has no figures."""
    status = layout.read_status(folder) if (folder / layout.STATUS).exists() else {}
    return Pace(**status.get("pace", {}))


def read_pace(folder: Path) -> Pace:
    """The pace of a stored run or campaign as it is now. A killed one is halted."""
    if not (folder / layout.STATUS).exists():
        return Pace()
    is_live = layout.is_locked(folder)
    status = layout.read_status(folder)
    pace = Pace(**status.get("pace", {}))
    if status["stop"]:
        return pace
    if not is_live:
        return pace.halted(is_complete=False)
    if is_held_elsewhere(folder / layout.LOCK):  # by another clock, which tells us no age
        return pace
    # Native code that holds Python's lock keeps the status from being written.
    age = (datetime.now(UTC) - datetime.fromisoformat(status["updated"])).total_seconds()
    if age < STALE_SECONDS or pace.elapsed_seconds is None:
        return pace
    left = pace.seconds_left
    return pace._replace(
        elapsed_seconds=pace.elapsed_seconds + age,
        seconds_left=left - age if left and left > age else None,
    )
