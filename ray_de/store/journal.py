"""The journal of the evaluations that no checkpoint covers yet."""

import contextlib
import io
import json
import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ray_de.core.evaluations import Evaluations
from ray_de.files import atomic_write


def _line(evaluations: Evaluations) -> bytes:
    x, *rest = evaluations.state()
    return json.dumps([x.astype("<f8").tobytes().hex(), *rest]).encode() + b"\n"


def _entry(line: bytes) -> Evaluations:
    coordinates, ids, *rest = json.loads(line)
    x = np.frombuffer(bytes.fromhex(coordinates), "<f8").reshape(len(ids), -1)
    return Evaluations.restore([x.copy(), ids, *rest])


def read_journal(path: Path) -> tuple[list[Evaluations], int]:
    """Its entries, and how many lines are not whole."""
    lines = path.read_bytes().splitlines() if path.exists() else []
    entries = []
    for line in lines:
        with contextlib.suppress(ValueError, TypeError):
            entries.append(_entry(line))
    return entries, len(lines) - len(entries)


class Journal:
    """A line per arrival, handed to the system at once, so that it survives any kill."""

    def __init__(self, path: Path, entries: Iterable[Evaluations]) -> None:
        self._path = path
        self._unstored: dict[int, bytes] = {}  # by id: the lines that Parquet does not have yet
        for evaluations in entries:
            self._remember(evaluations)
        self._file = self._rewritten()

    def add(self, evaluations: Evaluations) -> None:
        line = self._remember(evaluations)
        while line:  # on a full disk, a write can be short
            line = line[self._file.write(line) :]

    def mark_stored(self, ids: Iterable[int]) -> None:
        """Note evaluations that the Parquet table has taken over."""
        for id_ in ids:
            self._unstored.pop(id_, None)

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def shorten(self) -> None:
        """After a checkpoint, drop what is in Parquet."""
        old, self._file = self._file, self._rewritten()
        old.close()

    def close(self) -> None:
        self._file.close()

    def _remember(self, evaluations: Evaluations) -> bytes:
        line = _line(evaluations)
        self._unstored.update(dict.fromkeys(map(int, evaluations.ids), line))
        return line

    def _rewritten(self) -> io.FileIO:
        with atomic_write(self._path) as file:
            file.writelines(dict.fromkeys(self._unstored.values()))
        return io.FileIO(self._path, "a")
