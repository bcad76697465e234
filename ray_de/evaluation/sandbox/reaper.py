"""The parent of an objective's process, which ends all its descendants when the supervisor goes.

It is a process and not a thread, because native code can hold the interpreter's lock for ever. It
imports little before it forks, and so stays small.
"""

import contextlib
import ctypes
import os
import select
import shutil
import signal
import socket
import sys

from ray_de.evaluation import termination
from ray_de.evaluation.folders import AttemptFolder

PR_SET_CHILD_SUBREAPER = 36


def wait_for_end(worker: int, lifeline: socket.socket) -> int | None:
    """Wait until the worker exits, and return its exit code.

    Return None instead if SIGTERM comes first, or the supervisor writes to or closes ``lifeline``.
    """
    signal_reader, signal_writer = os.pipe()
    os.set_blocking(signal_writer, False)
    signal.set_wakeup_fd(signal_writer, warn_on_full_buffer=False)
    for number in (signal.SIGCHLD, signal.SIGTERM):
        signal.signal(number, lambda number, frame: None)  # only handled signals reach the pipe
    while True:
        pid, status = os.waitpid(-1, os.WNOHANG)
        if pid == worker:
            return os.waitstatus_to_exitcode(status)
        if pid:  # an adopted orphan has ended, and others may have too
            continue
        ready, _, _ = select.select([lifeline.fileno(), signal_reader], [], [])
        if lifeline.fileno() in ready or signal.SIGTERM in os.read(signal_reader, 4096):
            return None


def has_children() -> bool:
    """Reap the children that have ended, and say whether any is left."""
    try:
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    except ChildProcessError:
        return False
    return True


def terminate_descendants(worker: int) -> None:
    """Send every descendant SIGTERM, and give them the grace period to end."""
    others = termination.groups_of_descendants(os.getpid()) - {worker}
    groups = [worker, *others]  # the worker first, or it would report its program's end as a crash

    def is_running() -> bool:
        # Only Linux hands orphans to this process.
        return has_children() or any(map(termination.has_running_member, groups))

    termination.terminate(groups, is_running)
    termination.signal_groups(groups, signal.SIGKILL)


def kill_descendants() -> None:
    """Kill every descendant, even those in sessions of their own, which this process adopts."""
    import psutil

    descendants = psutil.Process().children(recursive=True)
    while descendants:
        for process in descendants:
            with contextlib.suppress(psutil.Error):
                process.kill()
        with contextlib.suppress(ChildProcessError):
            os.wait()
        descendants = psutil.Process().children(recursive=True)


def main(channel: int, lifeline: socket.socket, folder: str) -> None:
    """Fork the worker, wait for its end, and clean up after it.

    Args:
        channel: The file descriptor on which the worker serves evaluations.
        lifeline: The connection to the supervisor, which is sent the worker's exit code.
        folder: The worker's temporary folder, which is removed at the end.
    """
    if os.fork():  # Ray kills the direct children of a worker that ends, before they can tidy up
        return
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    worker = os.fork()
    if worker == 0:
        lifeline.close()
        os.setpgid(0, 0)
        from ray_de.evaluation.sandbox.child import serve

        serve(channel)
        return
    os.setpgid(worker, worker)  # here too, as it may have to end before it has done that itself
    os.close(channel)
    code = wait_for_end(worker, lifeline)
    terminate_descendants(worker)
    kill_descendants()
    with contextlib.suppress(OSError):
        lifeline.sendall(f"{code}\n".encode())
        while lifeline.recv(1):  # a living supervisor first takes what it wants from the folder
            pass
    AttemptFolder(folder).remove()
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    with socket.socket(fileno=int(sys.argv[2])) as supervisor:
        main(int(sys.argv[1]), supervisor, sys.argv[3])
