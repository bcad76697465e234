"""A background thread for all calls to MLflow, so that they can neither slow nor break a run."""

import math
import queue
import threading
from collections.abc import Callable
from time import monotonic

from ray_de.tracking.client import Client, ignore_deprecations

PATIENCE_SECONDS = 15.0

Upload = Callable[[Client], None]


class Uploader:
    """Runs uploads in order on its own thread. After the first failure it drops the rest.

    Attributes:
        error: One line about that failure, or None.
    """

    def __init__(self, uri: str) -> None:
        ignore_deprecations()
        self._uri = uri
        self._queue: queue.SimpleQueue[Upload | None] = queue.SimpleQueue()
        self._waiting_since = math.inf  # on the store; importing MLflow does not count
        self.error: str | None = None
        self._thread = threading.Thread(target=self._work, name="ray-de-mlflow", daemon=True)
        self._thread.start()

    def submit(self, upload: Upload) -> None:
        if self.error is None:
            self._queue.put(upload)

    def close(self) -> None:
        """Wait for the last upload, for as long as uploads make progress."""
        self._queue.put(None)
        while self._thread.is_alive() and self.error is None:
            self._thread.join(0.1)
            if monotonic() - self._waiting_since > PATIENCE_SECONDS:
                self.error = f"no answer for {PATIENCE_SECONDS:.0f} s"

    def _work(self) -> None:
        try:
            client = Client(self._uri, self._note_progress)
            self._waiting_since = math.inf
            while (upload := self._queue.get()) and self.error is None:
                self._note_progress()
                upload(client)
                self._waiting_since = math.inf
        except Exception as error:
            self.error = str(error).partition("\n")[0][:300] or type(error).__name__

    def _note_progress(self) -> None:
        self._waiting_since = monotonic()
