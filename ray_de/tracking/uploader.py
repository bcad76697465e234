"""A background thread for all calls to MLflow, so that they can neither slow nor break a run."""

import contextlib
import math
import queue
import threading
from collections.abc import Callable
from time import monotonic

from ray_de.tracking.artifacts import error_text
from ray_de.tracking.client import Client, ignore_deprecations

PATIENCE_SECONDS = 15.0
# `ray-de sync` keeps no result waiting, so it waits this many times as long.
SYNC_REQUEST_FACTOR = 4
SYNC_ARTIFACT_FACTOR = 40
IDLE_SECONDS = 3.0

Upload = Callable[[Client], None]


class Uploader:
    """Runs uploads in order on its own thread. After the first failure it drops the rest.

    An artifact that fails does not stop it, and is reported only by ``close``.

    Attributes:
        error: One line about what went wrong, or None.
        when_idle: An upload to run whenever there has been no other for ``IDLE_SECONDS``.
        after_failure: An upload that ``close`` still tries if others were dropped, to end a run.
    """

    def __init__(self, uri: str) -> None:
        ignore_deprecations()
        self.error: str | None = None
        self.when_idle: Upload | None = None
        self.after_failure: Upload | None = None
        self._uri = uri
        self._client: Client | None = None
        self._queue: queue.SimpleQueue[Upload | None] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._waiting_since = math.inf  # on the store; importing MLflow does not count
        self._thread = threading.Thread(target=self._work, name="ray-de-mlflow", daemon=True)
        self._thread.start()

    def submit(self, upload: Upload) -> None:
        if self.error is None:
            self._queue.put(upload)

    def close(self, patient: bool = False) -> None:
        """Wait for the last upload, for as long as uploads make progress."""
        self._queue.put(None)
        self._closing.set()
        patience = PATIENCE_SECONDS * (SYNC_REQUEST_FACTOR if patient else 1)
        while self._thread.is_alive():
            self._thread.join(0.1)
            if monotonic() - self._waiting_since > patience:
                self.error = self.error or f"no answer for {patience:.0f} s"
                return
        if self._client:
            patience = PATIENCE_SECONDS * (SYNC_ARTIFACT_FACTOR if patient else 1)
            artifact_error = self._client.artifacts.wait(patience)
            self.error = self.error or artifact_error

    def _work(self) -> None:
        try:
            self._client = Client(self._uri, self._note_progress)
            self._waiting_since = math.inf
            while (upload := self._next_upload()) and self.error is None:
                self._run(upload, self._client)
        except Exception as error:
            self.error = self.error or error_text(error)
            self._waiting_since = math.inf
        if self.error and self._client:
            self._closing.wait()
            with contextlib.suppress(Exception):  # the first error is the one to report
                if self.after_failure:
                    self._run(self.after_failure, self._client)

    def _next_upload(self) -> Upload | None:
        while True:
            try:
                return self._queue.get(timeout=IDLE_SECONDS)
            except queue.Empty:
                if self.when_idle:
                    return self.when_idle

    def _run(self, upload: Upload, client: Client) -> None:
        self._note_progress()
        upload(client)
        self._waiting_since = math.inf

    def _note_progress(self) -> None:
        self._waiting_since = monotonic()
