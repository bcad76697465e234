"""Making this process lack and refuse what Windows does.

Other packages still see Linux, as their compiled parts are those for Linux.
"""

import contextlib
import errno
import importlib
import os
import signal
import sys
import warnings
from pathlib import Path

MISSING = {
    os: "chown fchmod fork geteuid getpgid getuid killpg link mkfifo pread register_at_fork "
    "sched_getaffinity setpgid setsid statvfs uname",
    signal: "SIGALRM SIGCHLD SIGHUP SIGKILL SIGUSR1 alarm pthread_kill pthread_sigmask setitimer",
}
OTHERS = ("numba", "platformdirs", "psutil", "pyarrow.parquet")
ASKING_FOR_THE_PLATFORM = ("evaluation.objective", "files", "store.lock.lock")

refused = []
"""The files that could not be replaced or removed, since this process had them open."""


class WindowsSys:
    platform = "win32"

    def __getattr__(self, name):
        return getattr(sys, name)


def become():
    """Call it before Ray-DE is imported."""
    for package in OTHERS:
        importlib.import_module(package)
    for module, names in MISSING.items():
        for name in names.split():
            delattr(module, name)
    sys.modules.update(dict.fromkeys(("fcntl", "grp", "pwd", "resource", "termios")))
    warnings.filterwarnings("error", category=EncodingWarning, module="ray_de")
    sys.addaudithook(_refuse)

    sys.modules["resource"] = object()  # it is imported for Linux, and must not be used
    for name in ASKING_FOR_THE_PLATFORM:
        importlib.import_module(f"ray_de.{name}").sys = WindowsSys()
    sys.modules["resource"] = None


def _refuse(event, arguments):
    if event == "os.symlink":
        raise OSError(errno.EINVAL, "A required privilege is not held by the client")
    if event in ("os.rename", "os.remove"):
        paths = arguments[:2] if event == "os.rename" else arguments[:1]
        for path in _open_files().intersection(map(os.path.realpath, paths)):
            refused.append(Path(path).name)
            raise PermissionError(errno.EACCES, "The file is being used by another process", path)


def _open_files():
    paths = set()
    for descriptor in Path("/proc/self/fd").iterdir():
        with contextlib.suppress(OSError):
            paths.add(str(descriptor.readlink()))
    return paths
