"""Evaluations that are paid for, until a checkpoint covers them."""

import io
import json
import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ray_de.core.evaluations import Evaluations, Paid
from ray_de.files import replacing


def _line(paid: Paid) -> bytes:
    return (
        json.dumps([paid.x.astype("<f8").tobytes().hex(), *paid.answers.state()]).encode() + b"\n"
    )


def _entry(line: bytes) -> Paid:
    x, *state = json.loads(line)
    answers = Evaluations.restore(state)
    return Paid(
        np.frombuffer(bytes.fromhex(x), "<f8").reshape(len(answers.ids), -1).copy(), answers
    )


def read_journal(path: Path) -> tuple[list[Paid], int]:
    """Its entries, and how many lines are not whole."""
    entries, torn = [], 0
    for line in path.read_bytes().splitlines() if path.exists() else ():
        try:
            entries.append(_entry(line))
        except (ValueError, TypeError):
            torn += 1
    return entries, torn


class Journal:
    """A line per arrival, handed to the system at once, so that it survives any kill."""

    def __init__(self, path: Path, entries: Iterable[Paid]) -> None:
        self._path = path
        self._unfiled: dict[int, bytes] = {}  # by id: the lines that Parquet does not have yet
        for paid in entries:
            self._remember(paid)
        self._file = self._rewritten()

    def add(self, paid: Paid) -> None:
        line = self._remember(paid)
        while line:  # on a full disk, a write can be short
            line = line[self._file.write(line) :]

    def filed(self, ids: Iterable[int]) -> None:
        for id_ in ids:
            self._unfiled.pop(id_, None)

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def shorten(self) -> None:
        """After a checkpoint, drop what is in Parquet."""
        old, self._file = self._file, self._rewritten()
        old.close()

    def close(self) -> None:
        self._file.close()

    def _remember(self, paid: Paid) -> bytes:
        line = _line(paid)
        self._unfiled.update(dict.fromkeys(map(int, paid.answers.ids), line))
        return line

    def _rewritten(self) -> io.FileIO:
        with replacing(self._path) as file:
            file.writelines(dict.fromkeys(self._unfiled.values()))
        return io.FileIO(self._path, "a")
