"""The parent of an objective's process, which sees to it that nothing outlives its supervisor.

It is a process because native code can hold the interpreter's lock for ever. It imports little
before it forks, and so stays small.
"""

import contextlib
import ctypes
import os
import select
import shutil
import signal
import socket
import sys

PR_SET_CHILD_SUBREAPER = 36


def keep(worker: int, lifeline: socket.socket) -> int | None:
    """Wait until the supervisor speaks or hangs up, or the worker ends: then its exit code."""
    woken, wake = os.pipe()
    os.set_blocking(wake, False)
    signal.set_wakeup_fd(wake, warn_on_full_buffer=False)
    for number in (signal.SIGCHLD, signal.SIGTERM):
        signal.signal(number, lambda number, frame: None)
    while True:
        while (ended := os.waitpid(-1, os.WNOHANG))[0]:
            if ended[0] == worker:
                return os.waitstatus_to_exitcode(ended[1])
        ready = select.select([lifeline.fileno(), woken], [], [])[0]
        if lifeline.fileno() in ready or signal.SIGTERM in os.read(woken, 4096):
            return None


def end_descendants(worker: int) -> None:
    """Even those that made a session of their own: as orphans they come to this process."""
    import psutil

    descendants = psutil.Process().children(recursive=True)
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(worker, signal.SIGKILL)
    while descendants:
        for process in descendants:
            with contextlib.suppress(psutil.Error):
                process.kill()
        with contextlib.suppress(ChildProcessError):
            os.wait()
        descendants = psutil.Process().children(recursive=True)


def main(channel: int, lifeline: socket.socket, folder: str) -> None:
    if os.fork():  # Ray kills the direct children of a worker that ends, before they can tidy up
        return
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    if (worker := os.fork()) == 0:
        lifeline.close()
        os.setpgid(0, 0)
        from ray_de.evaluation.sandbox.child import serve

        serve(channel)
        return
    os.close(channel)
    code = keep(worker, lifeline)
    end_descendants(worker)
    with contextlib.suppress(OSError):
        lifeline.sendall(f"{code}\n".encode())
        while lifeline.recv(1):  # a living supervisor first takes what it wants from the folder
            pass
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main(int(sys.argv[1]), socket.socket(fileno=int(sys.argv[2])), sys.argv[3])
