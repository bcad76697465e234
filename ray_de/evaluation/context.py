"""What an objective can learn about the evaluation that it is in."""

import hashlib
import shutil
import tempfile
from contextvars import ContextVar
from pathlib import Path


class Evaluation:
    """
    Attributes:
        id: Its number in the run, as in ``result.evaluations``.
        attempt: 1, or more on a retry.
    """

    __slots__ = ("_folder", "_given_folder", "_key", "attempt", "id")

    def __init__(self, key: int, attempt: int = 1, folder: Path | None = None) -> None:
        """``folder`` is its supervisor's to remove; without one it makes and removes its own."""
        self.id, self.attempt = 0, attempt
        self._key, self._given_folder = key, folder
        self._folder: Path | None = None

    @property
    def seed(self) -> int:
        """For the objective's own randomness. It follows from the run's seed and ``id``."""
        digest = hashlib.sha256(f"{self._key} {self.id}".encode()).digest()
        return int.from_bytes(digest[:4]) >> 1  # 31 bits suit any simulator

    @property
    def workdir(self) -> Path:
        """An empty folder for this attempt alone, which is removed afterwards."""
        if self._folder is None:
            self._folder = self._given_folder or Path(tempfile.mkdtemp(prefix="ray-de-"))
            self._folder.mkdir(exist_ok=True)
        return self._folder

    def _end(self) -> None:
        if self._folder and not self._given_folder:
            shutil.rmtree(self._folder, ignore_errors=True)
        self._folder = None


CURRENT: ContextVar[Evaluation] = ContextVar("evaluation")


def current_evaluation() -> Evaluation:
    """Inside an objective: the evaluation's ``id``, ``attempt``, ``seed`` and ``workdir``.

    In a vectorized call it is the evaluation of the first point.
    """
    try:
        return CURRENT.get()
    except LookupError:
        raise RuntimeError("current_evaluation() works only inside an objective") from None
