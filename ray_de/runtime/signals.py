"""Stopping at a moment when the run's state is whole."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from dataclasses import dataclass


@dataclass
class StopRequest:
    signal: int | None = None


@contextlib.contextmanager
def deferred_signals() -> Iterator[StopRequest]:
    """The first Ctrl-C or SIGTERM is only noted; a second raises KeyboardInterrupt at once."""
    request = StopRequest()

    def note(number: int, frame: object) -> None:
        if request.signal is not None:
            raise KeyboardInterrupt
        request.signal = number

    with contextlib.ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    restore.callback(signal.signal, number, signal.signal(number, note))
        yield request
