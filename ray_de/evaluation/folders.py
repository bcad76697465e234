"""The folders in which evaluations run."""

import contextlib
import os
import shutil
import socket
import tempfile
import uuid
from pathlib import Path
from typing import NamedTuple

PREFIX = "ray-de-"
ATTEMPT = "attempt"
LINK = "in-scratch"


class AttemptFolder(NamedTuple):
    """The folder of a supervised attempt, which the objective's process makes if it needs one.

    It is in ``home``, or in a scratch folder with a link to it in ``home``. So the supervisor and
    the reaper find it, whenever that process ends.
    """

    home: str  # every evaluation's message has it, and a Path is slow to pickle

    @property
    def is_made(self) -> bool:
        return any(os.path.lexists(f"{self.home}/{name}") for name in (ATTEMPT, LINK))

    @property
    def path(self) -> Path:
        return self._link.readlink() if self._link.is_symlink() else Path(self.home, ATTEMPT)

    def make(self, scratch: Path | None) -> Path:
        if scratch and not self._link.is_symlink():
            self._link.symlink_to(scratch / f"{PREFIX}{uuid.uuid4().hex}")
        self.path.mkdir(mode=0o700, exist_ok=True)
        return self.path

    def remove(self) -> None:
        remove(self.path)
        # The next attempt must not find what cannot be removed, as a container may leave.
        with contextlib.suppress(OSError):
            Path(self.home, ATTEMPT).rename(Path(self.home, uuid.uuid4().hex))
        self._link.unlink(missing_ok=True)

    @property
    def _link(self) -> Path:
        return Path(self.home, LINK)


def make_temporary(parent: Path | None = None) -> Path:
    """Make a private folder, by default in this machine's temporary folder."""
    return Path(tempfile.mkdtemp(prefix=PREFIX, dir=parent))


def check_scratch(scratch: Path) -> None:
    """Raise ValueError unless this machine can make folders in ``scratch``."""
    if not (scratch.is_dir() and os.access(scratch, os.W_OK | os.X_OK)):
        raise ValueError(f"scratch: {socket.gethostname()} has no writable folder {scratch}")


def remove(folder: Path) -> None:
    """Remove a folder, even if the evaluation made it or parts of it read-only."""
    if not folder.exists():
        return
    _make_writable(folder)
    for root, folders, _ in os.walk(folder):
        for name in folders:
            _make_writable(Path(root, name))
    shutil.rmtree(folder, ignore_errors=True)


def _make_writable(folder: Path) -> None:
    with contextlib.suppress(OSError):
        if not folder.is_symlink():
            folder.chmod(0o700)
