"""Stopping at a moment when the run's state is whole."""

import contextlib
import signal
import threading
from collections.abc import Iterator

PATIENCE_SECONDS = 1.5


class StopRequest:
    """A Ctrl-C or SIGTERM, which at first is only noted.

    If the run has not acknowledged it in a moment, as it is inside a slow evaluation, or if a
    second one comes, it is raised as KeyboardInterrupt.
    """

    def __init__(self) -> None:
        self.signal: int | None = None
        self._reminder: threading.Timer | None = None
        self._acknowledged = False

    def note(self, number: int, frame: object) -> None:
        if self.signal is not None:
            raise KeyboardInterrupt
        self.signal = number
        if not self._acknowledged:
            again = (threading.get_ident(), number)
            self._reminder = threading.Timer(PATIENCE_SECONDS, signal.pthread_kill, again)
            self._reminder.start()

    def acknowledge(self) -> None:
        """Note that the run is ending, and needs no reminder."""
        self._acknowledged = True
        if self._reminder:
            self._reminder.cancel()


@contextlib.contextmanager
def deferred_signals() -> Iterator[StopRequest]:
    """Turn Ctrl-C and SIGTERM into a request, if this is the main thread."""
    request = StopRequest()
    with contextlib.ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    restore.callback(signal.signal, number, signal.signal(number, request.note))
        restore.callback(request.acknowledge)
        yield request
