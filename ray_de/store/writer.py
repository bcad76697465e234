"""Keeping a run directory up to date."""

import contextlib
import math
import shutil
from collections.abc import Callable
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Any

from ray_de.columns import concatenated, number_columns
from ray_de.core.evaluations import Evaluations
from ray_de.core.pace import Pace
from ray_de.core.snapshot import pack
from ray_de.core.sources import without_printed_values
from ray_de.core.warning import warn
from ray_de.files import check_guard, remove
from ray_de.result import TABLES, Result
from ray_de.store import layout, schema, tables
from ray_de.store.history import RunHistory
from ray_de.store.journal import Journal, read_journal
from ray_de.store.parts import PartWriter, write_part
from ray_de.store.status import StatusFile

if TYPE_CHECKING:
    import pyarrow as pa

FLUSH_SECONDS = 1.0
FRONT_SHARE = 0.02  # of the run's time, at most, for writing the front between checkpoints


class RunWriter:
    """The one process that may write to a run directory. It holds the lock until it is closed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with contextlib.ExitStack() as stack:
            stack.enter_context(layout.RUN.locked(path, TABLES))
            if (path / layout.FAILED_START).exists():
                with layout.writing_to(path):
                    layout.set_failed_start_aside(path)
            self._lock = stack.pop_all()
        self.is_new = not layout.holds_run(path)
        self._parts = {name: PartWriter(path / name) for name in TABLES}
        self._journal: Journal | None = None
        self._next_flush = self._next_front = 0.0
        self._has_journalled = False
        self._residuals_x: Any = None  # the point whose residuals were last written
        self._linearisation: Any = None  # the one that was written with them, packed

    @property
    def sinks(self) -> dict[str, tables.TableSink]:
        return {"evaluations": _EvaluationSink(self), "snapshots": self._parts["snapshots"]}

    @property
    def holds_work(self) -> bool:
        return self._has_journalled or any(writer.rows for writer in self._parts.values())

    def begin(
        self,
        settings: dict[str, Any],
        run_history: RunHistory,
        pace: Callable[[], Pace],
        keeps_searchers: bool,
    ) -> tuple[dict[str, Any] | None, list[Evaluations]]:
        """Store the settings, and take the tables and ``run_history`` back to the last checkpoint.

        Returns:
            The checkpoint, if there is one, and the journal's entries.
        """
        self._status = StatusFile(self.path, pace)
        checkpoint = layout.read_checkpoint(self.path)
        if checkpoint and not keeps_searchers:
            checkpoint = schema.without_searchers(checkpoint, settings["plan"])
        journal, torn_lines = read_journal(self.path / layout.JOURNAL)
        if torn_lines:
            warn("A journal line was cut short or damaged. What it held is evaluated again.")
        with layout.writing_to(self.path):
            if self.is_new:
                status = run_history.result().summary()
            else:
                status = layout.read_status(self.path)
            self._write_status(status | {"stop": None, "success": False, "message": "Starting."})
            if checkpoint:  # first, since an older one is read by the light of the older settings
                layout.write_checkpoint(self.path, checkpoint)
            layout.RUN.write(self.path, settings)
            self._journal = Journal(self.path / layout.JOURNAL, journal)
            config = run_history.config
            for name, writer in self._parts.items():
                rows = checkpoint["rows"][name] if checkpoint else 0
                writer.truncate(rows, tables.no_rows(name, config.space, config.objectives))
        if checkpoint:
            run_history.restore(checkpoint["history"])
            for name, table in _number_tables(run_history).items():
                table.restore(number_columns(concatenated(self._parts[name].read())))
        return checkpoint, journal

    def journal(self, evaluations: Evaluations) -> None:
        """Make evaluations safe from a kill."""
        assert self._journal
        self._has_journalled = True
        try:  # cheaper for each evaluation than `writing_to`
            self._journal.add(evaluations)
        except OSError:
            with layout.writing_to(self.path):
                raise

    def withdraw_printed_values(self) -> None:
        """Make failures of the journal's printed values, and forget the best of them."""
        assert self._journal
        with layout.writing_to(self.path):
            self._journal.rewrite(without_printed_values)
            self._parts["history"].rewrite(tables.without_best)
            no_best = {"x": None, "fun": math.nan, "violation": math.inf, "feasible": False}
            no_best["fun_stderr"] = None
            self._write_status({**self._status.summary, **no_best})

    def update(self, result: Result, run_history: RunHistory) -> None:
        """Bring the tables and the status up to date, now and then and at the end."""
        if result.stop is not None or monotonic() >= self._next_flush:
            with layout.writing_to(self.path):
                self._flush(run_history)
                self._write_residuals(result)
                if result.objectives and (result.stop or monotonic() >= self._next_front):
                    self._write_front(lambda: result.front)
                self._write_status(result.summary())
            self._next_flush = monotonic() + FLUSH_SECONDS
        else:
            self._status.summary = result.summary()  # a long evaluation may come next

    def refresh(self) -> None:
        """Keep the status current between updates. Any thread may call it."""
        self._status.refresh()

    def wants_checkpoint(self) -> bool:
        """Whether one should come before its time."""
        return bool(self._journal and self._journal.is_long)

    def checkpoint(self, checkpoint: dict[str, Any], run_history: RunHistory) -> None:
        """Store a checkpoint.

        The tables go first and the journal last, so that a kill at any step loses nothing.
        """
        assert self._journal
        with layout.writing_to(self.path):
            self._flush(run_history)
            if run_history.config.objectives:
                self._write_front(run_history.front_table)
            rows = {name: writer.rows for name, writer in self._parts.items()}
            layout.write_checkpoint(self.path, checkpoint | {"rows": rows})
            self._journal.shorten()

    @property
    def has_only_failures(self) -> bool:
        """Whether evaluations are stored, none of which gave a value."""
        status = layout.read_status(self.path)
        return bool(0 < status["nfev"] == status["n_failed"])

    def mark_if_failed_start(self) -> None:
        """If no evaluation gave a value, have the next call set this run aside."""
        check_guard(self.path)
        if self.has_only_failures:
            (self.path / layout.FAILED_START).touch()

    def discard(self) -> None:
        """Take back what a run without any evaluation has written, and close."""
        check_guard(self.path)
        if self._journal:
            self._journal.close()  # Windows removes no file that is open
        for name in (layout.RUN.name, *layout.OWN_FILES):
            if name != layout.LOCK:
                shutil.rmtree(self.path / name, ignore_errors=True)
                remove(self.path / name)
        self.close()
        remove(self.path / layout.LOCK)

    def close(self) -> None:
        if self._journal:
            self._journal.close()
        self._lock.close()

    def _flush(self, run_history: RunHistory) -> None:
        assert self._journal
        self._journal.sync()
        for name, table in _number_tables(run_history).items():
            if len(table) > self._parts[name].rows:
                self._parts[name].append(table.to_arrow(start=self._parts[name].rows))
        for writer in self._parts.values():
            writer.flush()

    def _write_front(self, front: "Callable[[], pa.Table]") -> None:
        start = monotonic()
        write_part(self.path / layout.FRONT, front())
        self._next_front = start + (monotonic() - start) / FRONT_SHARE

    def _write_residuals(self, result: Result) -> None:
        """They have a file of their own, since the status is written every second."""
        x = result.summary()["x"]
        linearisation = result._linearisation and pack(result._linearisation._asdict())
        is_new = x != self._residuals_x or linearisation != self._linearisation
        if result.residuals is not None and is_new:
            content = {"x": x, "residuals": result.residuals, "linearisation": linearisation}
            layout.write_json(self.path / layout.RESIDUALS, content)
            self._residuals_x = x
            self._linearisation = linearisation

    def _write_status(self, summary: dict[str, Any]) -> None:
        self._status.summary = summary
        self._status.write()


def _number_tables(run_history: RunHistory) -> dict[str, tables.NumberTable]:
    return {"history": run_history.history, "migrations": run_history.migrations}


class _EvaluationSink:
    """The table of evaluations, which lets the journal know what it has taken over."""

    def __init__(self, writer: RunWriter) -> None:
        self._writer = writer
        self._parts = writer._parts["evaluations"]

    def append(self, table: "pa.Table") -> None:
        assert self._writer._journal
        with layout.writing_to(self._writer.path):
            self._parts.append(table)
        self._writer._journal.mark_stored(table["id"].to_pylist())

    def read(self) -> list["pa.Table"]:
        return self._parts.read()

    def rewrite(self, change: Callable[["pa.Table"], "pa.Table"]) -> None:
        with layout.writing_to(self._writer.path):
            self._parts.rewrite(change)
