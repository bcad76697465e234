"""Ending programs with SIGTERM and a grace period, before SIGKILL.

A launcher such as srun, mpirun or a container's client needs that time to end what it started
elsewhere, which no signal of ours reaches.
"""

import contextlib
import os
import signal
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

GRACE_SECONDS = 5.0
POLL_SECONDS = 0.01

T = TypeVar("T")


def groups_of_descendants(pid: int) -> set[int]:
    """The process groups of a process's descendants, other than the caller's own."""
    import psutil

    groups = set()
    with contextlib.suppress(psutil.NoSuchProcess):
        for process in psutil.Process(pid).children(recursive=True):
            with contextlib.suppress(ProcessLookupError):
                groups.add(os.getpgid(process.pid))
    return groups - {os.getpgrp()}


def signal_groups(groups: Iterable[int], number: int) -> None:
    """Send a signal to those of the process groups that are still there."""
    for group in groups:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(group, number)


def has_running_member(group: int) -> bool:
    """Whether a process group holds more than zombies, which a container's init may never reap."""
    import psutil

    try:
        os.killpg(group, 0)
    except (ProcessLookupError, PermissionError):
        return False
    for pid in psutil.pids():
        with contextlib.suppress(OSError, psutil.Error):
            if os.getpgid(pid) == group and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                return True
    return False


def terminate(groups: Iterable[int], is_running: Callable[[], bool]) -> None:
    """Send SIGTERM to process groups, and wait while ``is_running``, for the grace period at most.

    It is sent only once. A second one makes mpirun skip its clean-up, and would end the processes
    that a script has started for its own.
    """
    deadline = time.monotonic() + GRACE_SECONDS

    def wait() -> None:
        while is_running() and time.monotonic() < deadline:
            time.sleep(POLL_SECONDS)

    signal_groups(groups, signal.SIGTERM)
    uninterrupted(wait)


def uninterrupted(wait: Callable[[], T]) -> T:
    """Call ``wait`` again after each KeyboardInterrupt, and raise that only once it has returned.

    A task's cancellation is repeated until the task ends, and must not cut the grace period short.
    """
    try:
        return wait()
    except KeyboardInterrupt:
        uninterrupted(wait)
        raise
