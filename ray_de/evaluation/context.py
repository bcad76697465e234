"""What an objective can learn about the evaluation that it is in."""

import hashlib
from contextvars import ContextVar
from pathlib import Path

from ray_de.evaluation import folders
from ray_de.evaluation.folders import AttemptFolder


class EvaluationContext:
    """The evaluation that is under way, as ``current_evaluation`` gives it.

    Attributes:
        id: Its number in the run, as in ``result.evaluations``.
        attempt: 1, or more on a retry.
    """

    __slots__ = ("_folder", "_given_folder", "_is_signalled", "_key", "attempt", "id")

    def __init__(self, key: int, attempt: int = 1, folder: AttemptFolder | None = None) -> None:
        """A given ``folder`` is its supervisor's to remove. Otherwise it makes its own."""
        self.id = 0
        self.attempt = attempt
        self._key = key
        self._given_folder = folder
        self._folder: Path | None = None
        self._is_signalled = False  # by Ctrl-C or SIGTERM

    @property
    def seed(self) -> int:
        """A seed for the objective's own randomness. It follows from the run's seed and ``id``."""
        digest = hashlib.sha256(f"{self._key} {self.id}".encode()).digest()
        return int.from_bytes(digest[:4]) >> 1  # 31 bits suit any simulator

    @property
    def workdir(self) -> Path:
        """An empty folder for this attempt alone, which is removed afterwards."""
        return self._workdir_in(None)

    def _workdir_in(self, scratch: Path | None) -> Path:
        """The attempt's folder, which must be in ``scratch`` if that is given."""
        if self._folder is None:
            make = self._given_folder.make if self._given_folder else folders.make_temporary
            self._folder = make(scratch)
        elif scratch and not self._folder.parent.samefile(scratch):
            raise ValueError(
                f"scratch: this evaluation already has a folder outside {scratch}. Give all its "
                "commands the same scratch, and use its workdir only after the first of them"
            )
        return self._folder

    def _end(self) -> None:
        if self._folder and not self._given_folder:
            folders.remove(self._folder)
        self._folder = None


CURRENT: ContextVar[EvaluationContext] = ContextVar("evaluation")


def current_evaluation() -> EvaluationContext:
    """The evaluation that is under way. It works only inside an objective.

    In a vectorized call it is the evaluation of the first point.

    Returns:
        An object with the evaluation's ``id``; its ``attempt``, from 1; a ``seed`` for the
        objective's own randomness; and ``workdir``, an empty folder for this attempt alone.
    """
    try:
        return CURRENT.get()
    except LookupError:
        raise RuntimeError("current_evaluation() works only inside an objective") from None
