"""A background thread for artifacts, whose store may be slow or fail while metrics get through."""

import re
import threading
from collections.abc import Callable
from time import monotonic

MAX_ERROR_LENGTH = 600


def error_text(error: Exception) -> str:
    """The error's own message on one line, without the logins of any URIs in it."""
    text = " ".join(without_login(str(error)).split())
    return text[:MAX_ERROR_LENGTH] or type(error).__name__


def without_login(text: str) -> str:
    """Remove the user name and password from each URI in the text."""
    return re.sub(r"://[^/]*@", "://", text)


class ArtifactQueue:
    """Uploads files one by one. A file that fails costs only itself.

    Files are known by their run and name. A newer version takes the place of one that still waits.
    """

    def __init__(self) -> None:
        self._waiting: dict[tuple[str, str], Callable[[], None]] = {}
        self._errors: dict[tuple[str, str], str] = {}
        self._current: str | None = None  # the name in upload; None while there is no thread
        self._last_success = 0.0
        self._changed = threading.Condition()

    def submit(self, run: str, name: str, upload: Callable[[], None]) -> None:
        with self._changed:
            self._waiting[run, name] = upload
            if self._current is None:
                self._current = name
                threading.Thread(target=self._work, name="ray-de-artifacts", daemon=True).start()

    def wait(self, patience: float) -> str | None:
        """Wait while a file arrives every ``patience`` seconds, and return what went wrong."""
        with self._changed:
            self._last_success = monotonic()
            while self._current is not None and monotonic() - self._last_success < patience:
                self._changed.wait(0.1)
            self._waiting.clear()
            errors = [(name, text) for (_, name), text in self._errors.items()]
            if self._current is not None:
                errors.append((self._current, f"no answer for {patience:.0f} s"))
        return "the artifact {} was not stored: {}".format(*errors[0]) if errors else None

    def _work(self) -> None:
        while task := self._take():
            key, upload = task
            try:
                upload()
            except Exception as error:
                with self._changed:
                    self._errors[key] = error_text(error)
            else:
                with self._changed:
                    self._errors.pop(key, None)
                    self._last_success = monotonic()

    def _take(self) -> tuple[tuple[str, str], Callable[[], None]] | None:
        with self._changed:
            if not self._waiting:
                self._current = None
                self._changed.notify_all()
                return None
            key = next(iter(self._waiting))
            self._current = key[1]
            return key, self._waiting.pop(key)
