"""The folders of evaluations that a run directory keeps."""

import contextlib
import json
import math
import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ray_de.core import pareto
from ray_de.core.causes import kind_of
from ray_de.evaluation.outputs import Output, Score, dominates, file_sizes
from ray_de.files import check_guard
from ray_de.postprocessing.front import Front

MAX_FAILURES = 20
MAX_FAILURES_WITH_EXAMPLES = 60  # beyond the first ones, the first of each kind is kept
MAX_FRONT_FOLDERS = 200
MAX_FRONT_BYTES = 1_000_000_000
SCORE_FILE = ".score"

Record = tuple[float, ...]
"""An evaluation's score, and then its id."""

_NO_RECORD: Record = (math.inf, math.inf, math.inf)


def best_output(outputs: Path) -> Path | None:
    """The folder of the best evaluation, if there is one. With several objectives there is none.

    Copying or zipping can drop the link ``best``, or leave a file or an empty folder in its place.
    """
    if _record_of(outputs / "best") < _NO_RECORD:
        return outputs / "best"
    scored = (folder for folder in outputs.glob("ok/*") if _record_of(folder) < _NO_RECORD)
    return min(scored, key=_record_of, default=None)


def output_folders(outputs: Path) -> dict[int, Path]:
    """The folder of each evaluation that has one, by its id."""
    folders = [*outputs.glob("ok/*"), *outputs.glob("failed/*")]
    return {int(folder.name): folder for folder in folders if folder.name.isdecimal()}


def _record_of(folder: Path, n_objectives: int = 1) -> Record:
    with contextlib.suppress(OSError, ValueError, TypeError):
        violation, *costs, id_ = json.loads((folder / SCORE_FILE).read_bytes())
        if len(costs) == n_objectives:
            return float(violation), *map(float, costs), int(id_)
    return _NO_RECORD


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _write(folder: Path, files: dict[str, bytes]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for relative, data in files.items():
        path = folder / relative
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)


def _write_with_score(outputs: Path, output: Output, score: Score) -> None:
    record = json.dumps([*score, output.id]).encode()
    _write(outputs / f"ok/{output.id}", output.files | {SCORE_FILE: record})


class OutputStore:
    """A run directory's ``outputs``: ``failed/ID``, ``ok/ID``, and with one objective ``best``.

    Args:
        front: With several objectives, the front that the run has so far.
    """

    def __init__(self, folder: Path, keeps_everything: bool, front: Front | None = None) -> None:
        self._folder = folder
        self._keeps_everything = keeps_everything
        self._kinds: set[str] = set()  # of the failures that this process has kept
        self._ok = (
            _FrontFolders(folder, keeps_everything, front)
            if front
            else _BestFolder(folder, keeps_everything)
        )

    @property
    def scores(self) -> Sequence[Score]:
        """Those of the best folders. An evaluation that one of them dominates is not among them."""
        return self._ok.scores

    def add(self, output: Output) -> None:
        """Write an evaluation's files, if they are still worth keeping."""
        check_guard(self._folder)
        if output.score is not None:
            self._ok.add(output, output.score)
            return
        kind = kind_of(output.cause)
        limit = MAX_FAILURES if kind in self._kinds else MAX_FAILURES_WITH_EXAMPLES
        if self._keeps_everything or len(list(self._folder.glob("failed/*"))) < limit:
            _write(self._folder / f"failed/{output.id}", output.files)
            self._kinds.add(kind)

    def withdraw_values(self) -> None:
        """Move the folders of the evaluations that had a single value to the failures."""
        check_guard(self._folder)
        _remove(self._folder / "best")
        for folder in list(self._folder.glob("ok/*")):
            (folder / SCORE_FILE).unlink(missing_ok=True)
            shutil.copytree(folder, self._folder / "failed" / folder.name, dirs_exist_ok=True)
            shutil.rmtree(folder)
        self._ok = _BestFolder(self._folder, self._keeps_everything)


class _BestFolder:
    """Keeps the folder of the best evaluation, and the link ``best`` to it."""

    def __init__(self, folder: Path, keeps_everything: bool) -> None:
        self._folder = folder
        self._keeps_everything = keeps_everything
        self._best = folder / "best"
        found = best_output(folder)
        self._record = _record_of(found) if found else _NO_RECORD
        if found and found != self._best:
            self._mark_best(f"ok/{found.name}")

    @property
    def scores(self) -> Sequence[Score]:
        return [self._record[:-1]]

    def add(self, output: Output, score: Score) -> None:
        record = (*score, output.id)
        name = f"ok/{output.id}"
        if record < self._record or self._keeps_everything:
            _write_with_score(self._folder, output, score)
        if record < self._record:
            former = f"ok/{self._record[-1]}"
            self._record = record
            self._mark_best(name)
            if former != name and not self._keeps_everything:
                shutil.rmtree(self._folder / former, ignore_errors=True)

    def _mark_best(self, name: str) -> None:
        """Make ``best`` a link to this folder, or a copy of it where links cannot be made."""
        draft = self._folder / ".best"
        _remove(draft)
        try:
            draft.symlink_to(name, target_is_directory=True)
        except OSError:
            shutil.copytree(self._folder / name, draft, copy_function=shutil.copyfile)
        if not (draft.is_symlink() and self._best.is_symlink()):  # a rename replaces only its like
            _remove(self._best)
        draft.replace(self._best)


class _FrontFolders:
    """Keeps the folders of the front, or of a part that is spread over it if they are too many."""

    def __init__(self, folder: Path, keeps_everything: bool, front: Front) -> None:
        self._folder = folder
        self._keeps_everything = keeps_everything
        # The scores of the whole front, since a point without a folder dominates others too.
        self._front = np.insert(front.costs, 0, front.violation, axis=1)
        self._kept: dict[int, Score] = {}  # by id
        self._bytes: dict[int, int] = {}
        for path in [] if keeps_everything else sorted(folder.glob("ok/*")):
            record = _record_of(path, len(front.objectives))
            if record != _NO_RECORD and self._enter(record[:-1]):
                self._kept[int(record[-1])] = record[:-1]
                self._bytes[int(record[-1])] = sum(file_sizes(path).values())

    @property
    def scores(self) -> Sequence[Score]:
        return list(self._kept.values())

    def add(self, output: Output, score: Score) -> None:
        if self._keeps_everything:
            _write_with_score(self._folder, output, score)
            return
        self._drop(output.id)  # a resumed run repeats what it had not yet journalled
        if not self._enter(score):
            return
        for id_ in [id_ for id_, other in self._kept.items() if dominates(score, other)]:
            self._drop(id_)
        self._kept[output.id] = score
        self._bytes[output.id] = sum(map(len, output.files.values()))
        while len(self._kept) > 1 and self._is_too_much():
            self._drop(self._most_crowded())
        if output.id in self._kept:
            _write_with_score(self._folder, output, score)

    def _enter(self, score: Score) -> bool:
        """Add a score to the front. Returns whether it belongs there."""
        scores = np.vstack([self._front, score])
        rows = pareto.front_rows(scores[:, 1:], scores[:, 0])
        self._front = scores[rows]
        return len(scores) - 1 in rows

    def _is_too_much(self) -> bool:
        return len(self._kept) > MAX_FRONT_FOLDERS or sum(self._bytes.values()) > MAX_FRONT_BYTES

    def _most_crowded(self) -> int:
        """The id of the folder to give up. The ends go last but for the compromise."""
        ids = sorted(self._kept)
        costs = np.array([self._kept[id_][1:] for id_ in ids])
        distances = np.nan_to_num(pareto.crowding(costs))  # which makes those of the ends finite
        front_costs = self._front[:, 1:]
        is_compromise = (costs == front_costs[pareto.compromise(front_costs)]).all(axis=1)
        distances[np.flatnonzero(is_compromise)[:1]] = np.inf
        return ids[distances.argmin()]

    def _drop(self, id_: int) -> None:
        self._kept.pop(id_, None)
        self._bytes.pop(id_, None)
        shutil.rmtree(self._folder / f"ok/{id_}", ignore_errors=True)
