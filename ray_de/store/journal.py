"""The journal of the evaluations that no checkpoint covers yet."""

import contextlib
import io
import json
import os
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ray_de.core.evaluations import Evaluations
from ray_de.files import atomic_write, check_guard, when_free

MAX_GROWTH_BYTES = 50_000_000  # between checkpoints, since a resume reads all of it at once
_DAMAGE = (ValueError, TypeError, AttributeError, OverflowError, RecursionError)


def _line(evaluations: Evaluations) -> bytes:
    """A JSON list of the record's fields. The first starts with a checksum of all that follows."""
    x, *rest = evaluations.state()
    fields = json.dumps([x.astype("<f8", copy=False).tobytes().hex(), *rest]).encode()
    return _with_checksum(fields.removeprefix(b'["')) + b"\n"


def _with_checksum(text: bytes) -> bytes:
    return b'["%08x:%b' % (zlib.crc32(text), text)


def _entry(line: bytes) -> Evaluations:
    """The record in a line. It raises one of ``_DAMAGE`` if the line is not as it was written."""
    points, ids, values, *rest = json.loads(line)
    _, has_checksum, coordinates = points.rpartition(":")  # the lines of format 1 have none
    x = np.frombuffer(bytes.fromhex(coordinates), "<f8").reshape(len(ids), -1)
    evaluations = Evaluations.restore([x.copy(), ids, values, *rest])
    if has_checksum:
        is_whole = line == _with_checksum(line.partition(b":")[2])
    else:
        is_whole = _is_well_formed(evaluations, ids, values)
    if not is_whole:
        raise ValueError("the line is damaged")
    return evaluations


def _is_well_formed(evaluations: Evaluations, ids: list[Any], values: list[Any]) -> bool:
    """Whether each field has its type and its length, which NumPy would not insist on."""
    return (
        evaluations.x.size > 0
        and len(ids) == len(values)
        and all(type(id_) is int and id_ >= 0 for id_ in ids)
        and all(type(value) is float for value in values)
        and all(
            id_ in ids
            and isinstance(info.violation, float | None)
            and isinstance(info.extras, dict | None)
            and type(info.attempts) is int
            and isinstance(info.constraints, list | None)
            for id_, info in evaluations.info.items()
        )
    )


def read_journal(path: Path) -> tuple[list[Evaluations], int]:
    """Its entries, and how many lines are not whole."""
    lines = when_free(path.read_bytes).splitlines() if path.exists() else []
    entries = []
    for line in lines:
        with contextlib.suppress(*_DAMAGE):
            entries.append(_entry(line))
    return entries, len(lines) - len(entries)


class Journal:
    """A line per arrival, handed to the system at once, so that it survives any kill."""

    def __init__(self, path: Path, entries: Iterable[Evaluations]) -> None:
        self._path = path
        self._unstored: dict[int, bytes] = {}  # by id: the lines that Parquet does not have yet
        for evaluations in entries:
            self._remember(evaluations)
        self._file: io.FileIO | None = None
        self.shorten()

    @property
    def is_long(self) -> bool:
        """Whether it has grown enough to be worth shortening now, as with many residuals."""
        return self._growth > MAX_GROWTH_BYTES

    def add(self, evaluations: Evaluations) -> None:
        line = self._remember(evaluations)
        self._growth += len(line)
        file = self._file or self._open()
        while line:  # on a full disk, a write can be short
            line = line[file.write(line) :]

    def mark_stored(self, ids: Iterable[int]) -> None:
        """Note evaluations that the Parquet table has taken over."""
        for id_ in ids:
            self._unstored.pop(id_, None)

    def sync(self) -> None:
        if self._file:
            os.fsync(self._file.fileno())

    def shorten(self) -> None:
        """After a checkpoint, drop what is in Parquet."""
        self.close()  # Windows replaces no file that is open
        with atomic_write(self._path) as file:
            file.writelines(dict.fromkeys(self._unstored.values()))
        self._growth = 0

    def rewrite(self, change: Callable[[Evaluations], Evaluations]) -> None:
        """Replace each entry by one with the same ids."""
        entries, _ = read_journal(self._path)
        stored = {int(id_) for entry in entries for id_ in entry.ids} - self._unstored.keys()
        for entry in entries:
            self._remember(change(entry))
        self.shorten()
        self.mark_stored(stored)

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            file.close()

    def _remember(self, evaluations: Evaluations) -> bytes:
        line = _line(evaluations)
        self._unstored.update(dict.fromkeys(map(int, evaluations.ids), line))
        return line

    def _open(self) -> io.FileIO:
        with contextlib.ExitStack() as stack:
            file = stack.enter_context(when_free(io.FileIO, self._path, "a"))
            # Whoever takes over from here on replaces this file, so appending needs no check.
            check_guard(self._path)
            stack.pop_all()
        self._file = file
        return file
