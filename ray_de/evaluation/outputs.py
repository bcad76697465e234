"""Collecting the files that an evaluation left in its folder."""

import contextlib
import math
import operator
import os
import signal
import stat
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ray_de.core.evaluations import Evaluations
from ray_de.core.objectives import Sign

LEFT_OUT = "left-out.txt"
TAIL_BYTES = 65_536

Score = tuple[float, ...]
"""A violation and each cost, as in ``ordering``, whose compiled code workers do without."""


class OutputPolicy(NamedTuple):
    """Which evaluations' folders a run directory keeps, and how much of each."""

    everything: bool = False  # or only the output of failures, and of the best point or the front
    max_bytes: int = 20_000_000  # of one evaluation

    def wants(self, score: Score | None, kept: Sequence[Score]) -> bool:
        """Whether a folder is worth sending to a run that keeps folders with these scores."""
        return self.everything or score is None or not any(dominates(k, score) for k in kept)


class Output(NamedTuple):
    """The files of one evaluation, by their paths in its folder."""

    id: int
    score: Score | None  # None for a failure
    files: dict[str, bytes]
    cause: str = ""  # of a failure


def score_of(evaluation: Evaluations, sign: Sign) -> Score | None:
    """The score of a single evaluation, or None if it failed."""
    costs = sign * evaluation.values.ravel()
    (info,) = evaluation.info_by_row()
    return (info.violation or 0.0, *costs.tolist()) if costs.min() > -math.inf else None


def dominates(one: Score, other: Score) -> bool:
    """Whether it has less violation, or as much and a lower cost without any higher one."""
    if one[0] != other[0]:
        return one[0] < other[0]
    return one != other and all(map(operator.le, one, other))


def read_files(folder: Path, room: int) -> dict[str, bytes]:
    """Up to ``room`` bytes of a folder, the smallest files first.

    Of a file that does not fit it takes the end, where logs say most.
    """
    files = {}
    cuts = []
    for path, size in sorted(file_sizes(folder).items(), key=lambda entry: entry[1]):
        name = path.relative_to(folder).as_posix()
        taken = size if size <= room else min(TAIL_BYTES, room)
        with contextlib.suppress(OSError), path.open("rb") as file:
            file.seek(size - taken)
            files[name] = file.read(taken)
            room -= taken
        if taken < size:
            cuts.append(f"{name}: all but the last {taken:,} of {size:,} bytes\n")
    if cuts:
        files[LEFT_OUT] = "".join(cuts).encode(errors="backslashreplace")
    return files


def file_sizes(folder: Path) -> dict[Path, int]:
    """The sizes of the regular files at any depth."""
    sizes = {}
    for root, _, names in os.walk(folder):
        for path in (Path(root, name) for name in names):
            with contextlib.suppress(OSError):
                status = path.lstat()
                if stat.S_ISREG(status.st_mode):
                    sizes[path] = status.st_size
    return sizes


def how_it_ended(code: int) -> str:
    """A process's exit code in words."""
    if code >= 0:
        return f"exited with code {code}"
    return f"was ended by signal {-code} ({signal.strsignal(-code)})"
