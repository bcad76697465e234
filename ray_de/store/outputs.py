"""The folders of evaluations that a run directory keeps."""

import contextlib
import json
import math
import shutil
from pathlib import Path

from ray_de.core.causes import kind_of
from ray_de.evaluation.outputs import Output, Score
from ray_de.files import check_guard

MAX_FAILURES = 20
MAX_FAILURES_WITH_EXAMPLES = 60  # beyond the first ones, the first of each kind is kept
SCORE_FILE = ".score"

Record = tuple[float, float, float]
"""An evaluation's score, and then its id."""

_NO_RECORD: Record = (math.inf, math.inf, math.inf)


def best_output(outputs: Path) -> Path | None:
    """The folder of the best evaluation, if there is one.

    Copying or zipping can drop the link ``best``, or leave a file or an empty folder in its place.
    """
    if _record_of(outputs / "best") < _NO_RECORD:
        return outputs / "best"
    scored = (path.parent for path in outputs.glob(f"ok/*/{SCORE_FILE}"))
    return min(scored, key=_record_of, default=None)


def output_folders(outputs: Path) -> dict[int, Path]:
    """The folder of each evaluation that has one, by its id."""
    folders = [*outputs.glob("ok/*"), *outputs.glob("failed/*")]
    return {int(folder.name): folder for folder in folders if folder.name.isdecimal()}


def _record_of(folder: Path) -> Record:
    with contextlib.suppress(OSError, ValueError, TypeError):
        violation, cost, id_ = json.loads((folder / SCORE_FILE).read_bytes())
        return float(violation), float(cost), int(id_)
    return _NO_RECORD


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


class OutputStore:
    """A run directory's ``outputs``: ``failed/ID``, ``ok/ID``, and the link ``best``."""

    def __init__(self, folder: Path, keeps_everything: bool) -> None:
        self._folder = folder
        self._keeps_everything = keeps_everything
        self._best = folder / "best"
        self._kinds: set[str] = set()  # of the failures that this process has kept
        found = best_output(folder)
        self._record = _record_of(found) if found else _NO_RECORD
        if found and found != self._best:
            self._mark_best(f"ok/{found.name}")

    @property
    def best_score(self) -> Score:
        """The score that an evaluation has to reach for its output to be the best."""
        return self._record[:2]

    def add(self, output: Output) -> None:
        """Write an evaluation's files, if they are still worth keeping."""
        check_guard(self._folder)
        if output.score is None:
            kind = kind_of(output.cause)
            limit = MAX_FAILURES if kind in self._kinds else MAX_FAILURES_WITH_EXAMPLES
            if self._keeps_everything or len(list(self._folder.glob("failed/*"))) < limit:
                self._write(f"failed/{output.id}", output.files)
                self._kinds.add(kind)
            return
        record = (*output.score, output.id)
        name = f"ok/{output.id}"
        if record < self._record or self._keeps_everything:
            self._write(name, output.files | {SCORE_FILE: json.dumps(record).encode()})
        if record < self._record:
            former = f"ok/{self._record[2]}"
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

    def withdraw_values(self) -> None:
        """Move the folders of the evaluations that had values to the failures."""
        check_guard(self._folder)
        self._record = _NO_RECORD
        _remove(self._best)
        for folder in list(self._folder.glob("ok/*")):
            (folder / SCORE_FILE).unlink(missing_ok=True)
            shutil.copytree(folder, self._folder / "failed" / folder.name, dirs_exist_ok=True)
            shutil.rmtree(folder)

    def _write(self, name: str, files: dict[str, bytes]) -> None:
        (self._folder / name).mkdir(parents=True, exist_ok=True)
        for relative, data in files.items():
            path = self._folder / name / relative
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
