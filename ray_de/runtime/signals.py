"""Stopping at a moment when the run's state is whole."""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from typing import Any

from ray_de.evaluation.context import CURRENT

PATIENCE_SECONDS = 1.5

# A process pool ends its processes with SIGTERM, and waits for ever for one that only notes it.
_handlers_after_fork: dict[int, Any] = {}
_forking = threading.local()


class StopRequest:
    """A Ctrl-C or SIGTERM, which at first is only noted.

    If the run has not acknowledged it in a moment, as it is inside a slow evaluation, or if a
    second one comes, it is raised as KeyboardInterrupt.
    """

    def __init__(self) -> None:
        self.signal: int | None = None
        self._reminder: threading.Timer | None = None
        self._patience: float | None = PATIENCE_SECONDS  # None once it is acknowledged

    def note(self, number: int, frame: object) -> None:
        if self.signal is not None:
            raise KeyboardInterrupt
        self.signal = number
        if evaluation := CURRENT.get(None):
            evaluation._is_signalled = True
        self._set_reminder()

    def allow(self, seconds: float) -> None:
        """Give the run so long from now, or from a later signal, to acknowledge it."""
        self._patience = seconds
        self._set_reminder()

    def take_over(self, inner: "StopRequest") -> None:
        """Keep the signal of a campaign's run, which may have finished without heeding it."""
        self.signal = self.signal or inner.signal

    def acknowledge(self) -> None:
        """Note that the run is ending, and needs no reminder."""
        self._patience = None
        self._set_reminder()

    def _set_reminder(self) -> None:
        if self._reminder:
            self._reminder.cancel()
        if self.signal is not None and self._patience is not None:
            again = (threading.get_ident(), self.signal)
            self._reminder = threading.Timer(self._patience, _send_again, again)
            self._reminder.start()


def _send_again(thread: int, number: int) -> None:
    if hasattr(signal, "pthread_kill"):  # which also ends the system call that the thread is in
        signal.pthread_kill(thread, number)
    else:
        signal.raise_signal(number)


@contextlib.contextmanager
def deferred_signals() -> Iterator[StopRequest]:
    """Turn Ctrl-C and SIGTERM into a request, if this is the main thread."""
    request = StopRequest()
    with contextlib.ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    if number not in _handlers_after_fork:  # or an outer run has set it
                        _handlers_after_fork[number] = signal.getsignal(number)
                        restore.callback(_handlers_after_fork.pop, number, None)
                    previous = signal.signal(number, request.note)
                    if isinstance(outer := getattr(previous, "__self__", None), StopRequest):
                        restore.callback(outer.take_over, request)
                    restore.callback(signal.signal, number, previous)
        restore.callback(request.acknowledge)
        yield request


def default_sigterm_after_fork() -> None:
    """Keep the processes that a Ray worker forks from inheriting Ray's handler of SIGTERM."""
    _handlers_after_fork[signal.SIGTERM] = signal.SIG_DFL


def _block_signals() -> None:
    """Hold signals back during a fork, since Python drops those that reach the child early."""
    _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, list(_handlers_after_fork))


def _unblock_signals() -> None:
    signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)


def _restore_handlers() -> None:
    while _handlers_after_fork:
        signal.signal(*_handlers_after_fork.popitem())
    _unblock_signals()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_block_signals, after_in_parent=_unblock_signals, after_in_child=_restore_handlers
    )
