"""The file that names a lock's holder, and telling whether that process still lives."""

import contextlib
import json
import math
import os
import secrets
import socket
import time
from pathlib import Path
from typing import NamedTuple

from ray_de.store.lock import heartbeat

POLL_SECONDS = 0.05


class Process(NamedTuple):
    """A process on any node.

    Attributes:
        kernel: The boot and the container within which ``pid`` has a meaning, on Linux.
        started: The seconds from the boot to its start, which tell a pid that is used again.
    """

    host: str
    kernel: str
    pid: int
    started: float

    @classmethod
    def current(cls) -> "Process":
        return cls(socket.gethostname(), _kernel(), os.getpid(), _started(os.getpid()))

    def __str__(self) -> str:
        return f"process {self.pid} on {self.host}"

    @property
    def is_here(self) -> bool:
        return self.host == socket.gethostname() and self.kernel == _kernel()

    @property
    def is_running(self) -> bool:
        """Whether it runs, given that it ``is_here``."""
        return abs(_started(self.pid) - self.started) < 2  # the boot's time is rounded


# By process: its latest heartbeat, and when this process first saw that one.
_silences: dict[Process, tuple[float, float]] = {}


class Claim(NamedTuple):
    """A file beside a lock, with a name that is never used again.

    Attributes:
        folder, inode: Of the folder that it was made in, since copies of that have the file too.
        renewed: Its latest heartbeat, by the clock of its node or of the file server.
    """

    path: Path
    process: Process
    folder: str
    inode: int
    renewed: float

    @property
    def is_void(self) -> bool:
        """Whether it is certain, without waiting, that its process does not hold this folder."""
        import psutil

        folder = self.path.parent
        # Other nodes may mount the folder under another path, or give it another inode.
        if self.folder != str(folder.resolve()) and self.inode != folder.stat().st_ino:
            return True
        if self.process.is_here:
            return not self.process.is_running
        return self.process.host == socket.gethostname() and self.renewed < psutil.boot_time()

    def was_silent_for(self, seconds: float) -> bool:
        """Whether this process saw the same heartbeat so long ago, here or on another lock."""
        latest, since = _silences.get(self.process, (-math.inf, 0.0))
        if abs(self.renewed - latest) > 2 * heartbeat.SECONDS:  # its claims beat out of step
            since = time.monotonic()
            _silences[self.process] = self.renewed, since
        return time.monotonic() - since >= seconds

    def is_renewed_within(self, seconds: float) -> bool:
        """Wait for a heartbeat, until its process has been silent for so long.

        It never compares two nodes' clocks. The answer is False too if the claim is withdrawn.
        """
        while True:
            is_last_look = self.was_silent_for(seconds)
            current = _read(self.path)
            if current != self:
                _silences.pop(self.process, None)
                return current is not None
            if is_last_look:
                return False
            time.sleep(POLL_SECONDS)


def new_claim_path(lock: Path) -> Path:
    return lock.with_name(_prefix(lock) + secrets.token_hex(8))


def write_claim(path: Path) -> None:
    folder = path.parent
    content = {
        "process": Process.current()._asdict(),
        "folder": str(folder.resolve()),
        "inode": folder.stat().st_ino,
    }
    path.write_bytes(json.dumps(content).encode())


def claims_on(lock: Path) -> list[Claim]:
    claims = map(_read, lock.parent.glob(f"{_prefix(lock)}*"))
    return [claim for claim in claims if claim]


def _prefix(lock: Path) -> str:
    return f".{lock.name.lstrip('.')}.holder-"


def _read(path: Path) -> Claim | None:
    """The claim in a file, unless that is gone or not yet whole."""
    try:
        with path.open("rb") as file:  # NFS answers a mere stat from its cache
            content = json.loads(file.read())
            renewed = os.fstat(file.fileno()).st_mtime
        process = Process(**content["process"])
        return Claim(path, process, content["folder"], content["inode"], renewed)
    except (OSError, ValueError, TypeError, KeyError):
        return None


def _kernel() -> str:
    with contextlib.suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text("ascii").strip()
        return f"{boot} {Path('/proc/self/ns/pid').stat().st_ino}"
    return ""


def _started(pid: int) -> float:
    """The seconds from the boot to the start of a process, or NaN if it has ended."""
    import psutil

    with contextlib.suppress(psutil.Error):
        process = psutil.Process(pid)
        if process.status() != psutil.STATUS_ZOMBIE:
            return process.create_time() - psutil.boot_time()
    return math.nan
