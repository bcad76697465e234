"""Keeping a run directory up to date."""

import shutil
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Any

from ray_de.core.evaluations import Paid
from ray_de.core.warning import warn
from ray_de.result import TABLES, Result
from ray_de.store import layout, tables
from ray_de.store.claim import claim, explaining
from ray_de.store.columns import concatenated
from ray_de.store.history import RunHistory
from ray_de.store.journal import Journal, read_journal
from ray_de.store.parts import PartWriter

if TYPE_CHECKING:
    import pyarrow as pa

FLUSH_SECONDS = 1.0


class RunWriter:
    """The one process that may write to a run directory."""

    def __init__(self, path: Path) -> None:
        self.path, self._lock = path, claim(path, layout.RUN)
        self.is_new = not layout.holds_run(path)
        self._parts = {name: PartWriter(path / name) for name in TABLES}
        self._journal: Journal | None = None
        self._next_flush = 0.0
        self._witnessed = False

    @property
    def sinks(self) -> dict[str, tables.TableSink]:
        return {"evaluations": _Filing(self), "snapshots": self._parts["snapshots"]}

    @property
    def holds_work(self) -> bool:
        return self._witnessed or any(writer.rows for writer in self._parts.values())

    def begin(self, settings: dict[str, Any], ledger: RunHistory) -> tuple[Any, list[Paid]]:
        """Go back to the last checkpoint. Returns it, if there is one, and the journal."""
        checkpoint = layout.read_checkpoint(self.path)
        paid, torn = read_journal(self.path / layout.JOURNAL)
        if torn:
            warn("The journal's last write was cut short. What it held is evaluated again.")
        with explaining(self.path):
            status = ledger.result().summary() if self.is_new else layout.read_status(self.path)
            self._write_status(status | {"stop": None, "success": False, "message": "Starting."})
            layout.RUN.write(self.path, settings)
            layout.remove_drafts(self.path, TABLES)
            self._journal = Journal(self.path / layout.JOURNAL, paid)
            for name, writer in self._parts.items():
                writer.truncate(
                    checkpoint["rows"][name] if checkpoint else 0,
                    tables.no_rows(name, ledger.plan.space),
                )
        if checkpoint:
            ledger.restore(checkpoint["ledger"])
            for name, table in (("history", ledger.history), ("migrations", ledger.migrations)):
                table.restore(tables.number_columns(concatenated(self._parts[name].read())))
        return checkpoint, paid

    def on_evaluated(self, paid: Paid) -> None:
        assert self._journal
        self._witnessed = True
        with explaining(self.path):
            self._journal.add(paid)

    def update(self, result: Result, ledger: RunHistory) -> None:
        if result.stop is not None or monotonic() >= self._next_flush:
            with explaining(self.path):
                self._flush(ledger)
                self._write_status(result.summary())
            self._next_flush = monotonic() + FLUSH_SECONDS

    def checkpoint(self, state: dict[str, Any], ledger: RunHistory) -> None:
        """The tables go first and the journal last, so that a kill at any step loses nothing."""
        assert self._journal
        with explaining(self.path):
            self._flush(ledger)
            rows = {name: writer.rows for name, writer in self._parts.items()}
            content = state | {"rows": rows, "ledger": ledger.state()}
            layout.write_json(self.path / layout.CHECKPOINT, content)
            self._journal.shorten()

    def discard(self) -> None:
        """Take back all that was written, so that the folder can be used again."""
        for name in (layout.RUN.name, *layout.OWN_FILES):
            shutil.rmtree(self.path / name, ignore_errors=True)
            (self.path / name).unlink(missing_ok=True)

    def close(self) -> None:
        if self._journal:
            self._journal.close()
        self._lock.release()

    def _flush(self, ledger: RunHistory) -> None:
        assert self._journal
        self._journal.sync()
        for name, table in (("history", ledger.history), ("migrations", ledger.migrations)):
            if len(table) > self._parts[name].rows:
                self._parts[name].append(table.to_arrow(start=self._parts[name].rows))
        for writer in self._parts.values():
            writer.flush()

    def _write_status(self, summary: dict[str, Any]) -> None:
        layout.write_json(self.path / layout.STATUS, summary | {"updated": layout.now()})


class _Filing:
    """The evaluations' table, which lets the journal know what it has taken over."""

    def __init__(self, writer: RunWriter) -> None:
        self._writer, self._parts = writer, writer._parts["evaluations"]

    def append(self, table: "pa.Table") -> None:
        assert self._writer._journal
        with explaining(self._writer.path):
            self._parts.append(table)
        self._writer._journal.filed(table["id"].to_pylist())

    def read(self) -> list["pa.Table"]:
        return self._parts.read()
