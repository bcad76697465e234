"""The folders of evaluations that a run directory keeps."""

import json
import math
import shutil
from pathlib import Path

from ray_de.evaluation.outputs import Output, Score

MAX_FAILURES = 20


class OutputStore:
    """A run directory's ``outputs``: ``failed/ID``, ``ok/ID``, and the link ``best``."""

    def __init__(self, folder: Path, keeps_everything: bool) -> None:
        self._folder = folder
        self._keeps_everything = keeps_everything
        self._best = folder / "best"
        self._record: tuple[float, float, float] = (math.inf, math.inf, math.inf)  # score, then id
        if (self._best / ".score").exists():
            self._record = tuple(json.loads((self._best / ".score").read_text()))

    @property
    def best_score(self) -> Score:
        """The score that an evaluation has to reach for its output to be the best."""
        return self._record[:2]

    def add(self, output: Output) -> None:
        """Write an evaluation's files, if they are still worth keeping."""
        if output.score is None:
            if self._keeps_everything or len(list(self._folder.glob("failed/*"))) < MAX_FAILURES:
                self._write(f"failed/{output.id}", output.files)
            return
        record = (*output.score, output.id)
        if record < self._record or self._keeps_everything:
            self._write(f"ok/{output.id}", output.files | {".score": json.dumps(record).encode()})
        if record < self._record:
            self._record = record
            link = self._folder / ".best"
            link.unlink(missing_ok=True)
            link.symlink_to(f"ok/{output.id}")
            former = self._best.resolve() if self._best.exists() else None
            link.replace(self._best)
            if former and not self._keeps_everything:
                shutil.rmtree(former, ignore_errors=True)

    def _write(self, name: str, files: dict[str, bytes]) -> None:
        (self._folder / name).mkdir(parents=True, exist_ok=True)
        for relative, data in files.items():
            path = self._folder / name / relative
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
