"""Doing MLflow's work on a thread of its own, so that it can neither slow nor break a run."""

import logging
import queue
import threading
from collections.abc import Callable
from time import monotonic

from ray_de.tracking.client import Client

PATIENCE_SECONDS = 15.0

Job = Callable[[Client], None]
_log = logging.getLogger("ray_de")


class Uploader:
    """Runs jobs in order. After the first failure it drops the rest, and warns once."""

    def __init__(self, uri: str) -> None:
        self._uri = uri
        self._jobs: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
        self._last_progress = monotonic()
        self._trouble: str | None = None
        self._warned = False
        self._thread = threading.Thread(target=self._work, name="ray-de-mlflow", daemon=True)
        self._thread.start()

    def submit(self, job: Job) -> None:
        if self._trouble is None:
            self._jobs.put(job)
        else:
            self._warn()

    def close(self) -> None:
        """Wait for the last upload, for as long as uploads make progress."""
        self._jobs.put(None)
        self._note_progress()
        while self._thread.is_alive() and self._trouble is None:
            self._thread.join(0.1)
            if monotonic() - self._last_progress > PATIENCE_SECONDS:
                self._trouble = f"no answer for {PATIENCE_SECONDS:.0f} s"
        if self._trouble is not None:
            self._warn()

    def _work(self) -> None:
        try:
            client = Client(self._uri, self._note_progress)
            while (job := self._jobs.get()) and self._trouble is None:
                job(client)
        except Exception as error:
            self._trouble = str(error).partition("\n")[0][:300] or type(error).__name__

    def _note_progress(self) -> None:
        self._last_progress = monotonic()

    def _warn(self) -> None:
        if not self._warned:
            self._warned = True
            _log.warning(
                "MLflow tracking has stopped (%s). The run itself is unharmed.", self._trouble
            )
