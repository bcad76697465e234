"""Opening a run directory. It holds JSON and Parquet only, so this runs none of its content."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import filelock
import numpy as np

from ray_de.result import Result
from ray_de.store import layout

if TYPE_CHECKING:
    import pyarrow as pa


def read_result(run_dir: Path) -> Result:
    layout.read_manifest(run_dir)
    status = layout.read_json(run_dir / layout.STATUS)
    if status["stop"] is None and not _is_locked(run_dir):
        status = layout.read_json(run_dir / layout.STATUS)  # it may have ended just now
        if status["stop"] is None:
            status["stop"] = "interrupted"
            status["message"] = f"Its process ended after {status['nfev']:,} evaluations."
    del status["updated"]
    if isinstance(status["x"], list):
        status["x"] = np.array(status["x"], dtype=float)
    return Result(**status, run_dir=run_dir, _load_table=partial(_read_table, run_dir))


def _read_table(run_dir: Path, name: str) -> "pa.Table":
    from ray_de.engine.tables import in_order
    from ray_de.store.parts import read_parts

    return in_order(name, read_parts(run_dir / name))


def _is_locked(run_dir: Path) -> bool:
    try:
        with filelock.FileLock(run_dir / layout.LOCK, blocking=False):
            return False
    except OSError:  # held, or not ours to probe: either way, believe the status
        return True
