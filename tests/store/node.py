"""Making a process act as one on another node."""

import errno
import fcntl
import os
import socket
import time

_utime = os.utime


def flock_of(kind):
    """A ``flock`` that no other process sees, or that fails with the error of this name."""

    def flock(file, operation):
        if kind != "local":
            raise OSError(getattr(errno, kind), kind)

    return fcntl.flock if kind == "shared" else flock


def become(name, flock="local", skew=0):
    """As on Lustre and GPFS, files get their times from its clock, which is ``skew`` s ahead."""
    socket.gethostname = lambda: name
    fcntl.flock = flock_of(flock)
    os.utime = lambda path: _utime(path, (time.time() + skew,) * 2)
