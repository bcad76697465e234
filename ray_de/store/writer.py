"""Keeping a run directory up to date."""

import shutil
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from time import monotonic
from typing import Any

import filelock

from ray_de.engine import tables
from ray_de.engine.ledger import Ledger
from ray_de.result import TABLES, Result
from ray_de.store import layout
from ray_de.store.parts import PartWriter

FLUSH_SECONDS = 1.0


class RunWriter:
    """Holds the directory's lock from ``open`` to ``close``."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.parts = {name: PartWriter(path / name) for name in TABLES}
        self._lock = filelock.FileLock(path / layout.LOCK)
        self._written = {"history": 0, "migrations": 0}
        self._next_flush = 0.0

    def open(self, settings: dict[str, Any], ledger: Ledger) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise ValueError(f"run_dir: {self.path} is a file; name a folder")
        self.path.mkdir(parents=True, exist_ok=True)
        if any(self.path.iterdir()) and not (self.path / layout.MANIFEST).exists():
            raise ValueError(f"run_dir: {self.path} holds other files; name a new or empty folder")
        try:
            self._lock.acquire(timeout=0.5)  # a reader may be probing it
        except filelock.Timeout:
            raise ValueError(f"run_dir: another process is running in {self.path}") from None
        if (self.path / layout.MANIFEST).exists():
            self.close()
            raise ValueError(f"run_dir: {self.path} already holds a run; name a new folder")
        for name, as_table in tables.POINT_TABLES.items():
            self.parts[name].append(as_table([], ledger.plan.space))
        self.update(ledger.result(), ledger)
        header = {"format": layout.FORMAT, "version": version("ray-de"), "created": _now()}
        layout.write_json(self.path / layout.MANIFEST, header | settings)

    def update(self, result: Result, ledger: Ledger) -> None:
        if result.stop is None and monotonic() < self._next_flush:
            return
        for name, table in (("history", ledger.history), ("migrations", ledger.migrations)):
            if len(table) > self._written[name] or not self._next_flush:
                self.parts[name].append(table.to_arrow(start=self._written[name]))
                self._written[name] = len(table)
        for writer in self.parts.values():
            writer.flush()
        layout.write_json(self.path / layout.STATUS, result.summary() | {"updated": _now()})
        self._next_flush = monotonic() + FLUSH_SECONDS

    def discard(self) -> None:
        """Take back all that was written, so that the folder can be used again."""
        for name in TABLES:
            shutil.rmtree(self.path / name, ignore_errors=True)
        for name in (layout.MANIFEST, layout.STATUS, layout.LOCK):
            (self.path / name).unlink(missing_ok=True)

    def close(self) -> None:
        self._lock.release()


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
