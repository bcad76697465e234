"""Uploading a run that is already stored."""

from pathlib import Path

from ray_de.store.layout import read_manifest
from ray_de.store.reader import read_result
from ray_de.store.tables import number_columns
from ray_de.tracking.links import last_tracking
from ray_de.tracking.tracker import Tracker


def upload(run_dir: Path, uri: str | None) -> str | None:
    """Returns what went wrong, if anything did."""
    result = read_result(run_dir)
    tracker = Tracker(last_tracking(run_dir, uri), read_manifest(run_dir), run_dir)
    tracker.end(result, number_columns(result.history))
    return tracker.wait()
