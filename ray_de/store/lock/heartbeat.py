"""Renewing a file's time, by which other nodes know that its process lives.

This file is also a script, and so imports nothing of ours.
"""

import contextlib
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

SECONDS = 1.0
LOCAL_FILE_SYSTEMS = {"apfs", "btrfs", "ext3", "ext4", "hfs", "overlay", "tmpfs", "xfs", "zfs"}


@contextlib.contextmanager
def beating(path: Path) -> Iterator[None]:
    """Renew the file every ``SECONDS``.

    Native code can keep every Python thread waiting for hours. So where other nodes may be
    watching, a small process renews it too.
    """
    is_over = threading.Event()

    def repeat() -> None:
        while not is_over.wait(SECONDS):
            _renew(path)

    with contextlib.ExitStack() as stack:
        stack.callback(is_over.set)
        threading.Thread(target=repeat, name="ray-de-heartbeat", daemon=True).start()
        if os.name == "posix" and _may_be_shared(path):
            command = [sys.executable, "-IS", __file__, str(path), str(os.getpid()), str(SECONDS)]
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
            stack.callback(process.wait)
            stack.callback(process.kill)
        yield


def _renew(path: Path) -> None:
    with contextlib.suppress(OSError):  # the next write reports a file that is gone
        os.utime(path)


def _may_be_shared(path: Path) -> bool:
    import psutil

    path = path.resolve()
    try:
        types = {Path(each.mountpoint): each.fstype for each in psutil.disk_partitions(all=True)}
    except OSError:
        return True
    nearest = next((types[folder] for folder in path.parents if folder in types), None)
    return nearest not in LOCAL_FILE_SYSTEMS


def _renew_for_parent(path: Path, parent: int, seconds: float) -> None:
    while os.getppid() == parent:
        _renew(path)
        time.sleep(seconds)


if __name__ == "__main__":
    _renew_for_parent(Path(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3]))
