"""Bringing home the files that an evaluation left in its folder."""

import contextlib
import math
import os
import shutil
import signal
import stat
from pathlib import Path
from typing import NamedTuple

from ray_de.core.evaluations import EvaluationInfo, Evaluations

LEFT_OUT = "left-out.txt"
TAIL_BYTES = 65_536

Score = tuple[float, float]
"""A violation and a cost, as in ``ordering``; workers do without its kernels."""


class OutputPolicy(NamedTuple):
    everything: bool = False  # or only the output of failures and of the best point
    most_bytes: int = 20_000_000  # of one evaluation


class Output(NamedTuple):
    id: int
    score: Score | None  # None for a failure
    files: dict[str, bytes]


def score_of(answers: Evaluations, sign: float) -> Score | None:
    cost, note = (
        sign * answers.values.item(),
        answers.notes.get(int(answers.ids[0]), EvaluationInfo()),
    )
    return (note.violation or 0.0, cost) if cost > -math.inf else None


def gather(
    folder: Path, id_: int, score: Score | None, bar: Score, keeping: OutputPolicy | None
) -> Output | None:
    """The smallest files first. Of one that does not fit, the end, where logs say most."""
    if not (keeping and folder.exists() and (keeping.everything or score is None or score <= bar)):
        return None
    sizes = {}
    for root, _, names in os.walk(folder):
        for path in (Path(root, name) for name in names):
            with contextlib.suppress(OSError):
                if stat.S_ISREG((status := path.lstat()).st_mode):
                    sizes[path] = status.st_size
    files, cut, room = {}, [], keeping.most_bytes
    for path, size in sorted(sizes.items(), key=lambda entry: entry[1]):
        name, taken = (
            path.relative_to(folder).as_posix(),
            size if size <= room else min(TAIL_BYTES, room),
        )
        with contextlib.suppress(OSError), path.open("rb") as file:
            file.seek(size - taken)
            files[name] = file.read(taken)
            room -= taken
        if taken < size:
            cut.append(f"{name}: all but the last {taken:,} of {size:,} bytes\n")
    if cut:
        files[LEFT_OUT] = "".join(cut).encode(errors="backslashreplace")
    return Output(id_, score, files)


def remove(folder: Path) -> None:
    """Even if the evaluation made parts of it read-only."""
    if folder.exists():
        for root, folders, _ in os.walk(folder):
            for path in (Path(root, name) for name in folders):
                if not path.is_symlink():
                    with contextlib.suppress(OSError):
                        path.chmod(0o700)
        shutil.rmtree(folder, ignore_errors=True)


def how_it_ended(code: int) -> str:
    if code >= 0:
        return f"exited with code {code}"
    return f"was ended by signal {-code} ({signal.strsignal(-code)})"
