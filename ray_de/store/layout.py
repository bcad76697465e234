"""The files of run and campaign directories, and their lock."""

import contextlib
import errno
import itertools
import json
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from ray_de.core import checks
from ray_de.core.snapshot import pack, unpack
from ray_de.files import (
    DRAFT_SUFFIX,
    TOO_DEEP,
    atomic_write,
    check_guard,
    guarded,
    remove,
    when_free,
)
from ray_de.result import TABLES
from ray_de.store import schema
from ray_de.store.lock.lock import Lock, is_held

STATUS = "status.json"
CHECKPOINT = "checkpoint.json"
JOURNAL = "journal.jsonl"
RESIDUALS = "residuals.json"
FRONT = "front.parquet"
OUTPUTS = "outputs"
TRACKING = "mlflow.json"
LOCK = "lock"
FAILED_START = "failed-start"  # an empty file in a run that stopped because nothing ever worked
EARLIER_STARTS = "failed-starts"  # where such runs are moved when the folder is used again
OWN_FILES = (STATUS, CHECKPOINT, JOURNAL, RESIDUALS, FRONT, OUTPUTS, TRACKING, LOCK, *TABLES)


class StorageError(OSError):
    """The directory cannot be written to. The message says what that means for the work."""


def write_json(path: Path, content: Any) -> None:
    with atomic_write(path) as file:
        file.write(json.dumps(pack(content), indent=1, allow_nan=False).encode())


def read_json(path: Path) -> Any:
    try:
        return unpack(json.loads(when_free(path.read_bytes)))
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    except RecursionError:
        raise ValueError(f"{path} is damaged: {TOO_DEEP}") from None


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


class Manifest(NamedTuple):
    """The file that makes a folder one of ours, with its settings and its format's number."""

    kind: str

    @property
    def name(self) -> str:
        return f"{self.kind}.json"

    def is_in(self, folder: Path) -> bool:
        return (folder / self.name).is_file()

    def read(self, folder: Path) -> dict[str, Any]:
        """Its content, in the present format."""
        not_ours = f"{folder} is not a {self.kind} directory"
        if not self.is_in(folder):
            reason = f"it has no {self.name}" if folder.exists() else "it does not exist"
            raise FileNotFoundError(f"{not_ours}: {reason}")
        content: dict[str, Any] = read_json(folder / self.name)
        if not isinstance(content, dict) or "format" not in content:
            raise ValueError(f"{not_ours}: its {self.name} is not ours")
        if not schema.is_readable(content["format"]):
            raise ValueError(
                f"{folder} has format {content['format']}, and this release reads formats up to "
                f"{schema.FORMAT}; upgrade ray-de"
            )
        return schema.migrated(self.kind, content)

    def write(self, folder: Path, settings: dict[str, Any]) -> None:
        from importlib.metadata import version

        created = self.read(folder)["created"] if self.is_in(folder) else now()
        header = {"format": schema.FORMAT, "version": version("ray-de"), "created": created}
        write_json(folder / self.name, header | settings)

    @contextlib.contextmanager
    def locked(self, folder: Path, tables: Iterable[str]) -> Iterator[None]:
        """Be the one process that writes to a folder that is new, empty, or of this kind.

        If another process takes over, as this one seemed dead, each further write raises.
        """
        if folder.exists() and not folder.is_dir():
            raise ValueError(f"{folder} is a file; name a folder")
        folder.mkdir(parents=True, exist_ok=True)
        if not self.is_in(folder) and _has_foreign_files(folder):
            raise ValueError(f"{folder} holds other files; name a new or empty folder")
        lock = Lock(folder / LOCK)

        def refuse_if_lost() -> None:
            if lock.is_lost():
                raise StorageError(
                    errno.EBUSY,
                    f"this process has lost the lock of {folder}, and writes no more. Another "
                    "process took over while this one was held up, or the folder was moved",
                )

        try:
            with writing_to(folder):
                with checks.error_prefix(f"another process is running in {folder}"):
                    lock.acquire()
                _remove_drafts(folder, tables)
            with guarded(folder, refuse_if_lost):
                yield
        finally:
            lock.release()


RUN = Manifest("run")
CAMPAIGN = Manifest("campaign")
KINDS = (RUN, CAMPAIGN)

holds_run = RUN.is_in
read_manifest = RUN.read


def can_resume(folder: Path) -> bool:
    """Whether the folder holds a run that a call goes on with, rather than starts afresh."""
    return holds_run(folder) and not (folder / FAILED_START).exists()


def set_failed_start_aside(run_dir: Path) -> None:
    """Move a run that never worked into a numbered folder, which is a run directory too.

    The manifest and the mark go last, so that the next call completes a move that was cut short.
    """
    if holds_run(run_dir):
        numbered = (run_dir / EARLIER_STARTS / str(number) for number in itertools.count(1))
        target = next(folder for folder in numbered if not holds_run(folder))
        target.mkdir(parents=True, exist_ok=True)
        for name in (*OWN_FILES, RUN.name):
            if name != LOCK and (run_dir / name).exists():
                when_free((run_dir / name).replace, target / name)
    (run_dir / FAILED_START).unlink()


def is_locked(folder: Path) -> bool:
    """Whether a living process, on any node, is writing there."""
    return is_held(folder / LOCK)


def has_lost_lock(folder: Path) -> bool:
    """Whether this process locked the folder, and another has taken over."""
    try:
        check_guard(folder)
    except StorageError:
        return True
    return False


def read_status(run_dir: Path) -> dict[str, Any]:
    status: dict[str, Any] = read_json(run_dir / STATUS)
    return status


def read_checkpoint(run_dir: Path) -> dict[str, Any] | None:
    """The run's last checkpoint in the present format, if it has one."""
    if not (run_dir / CHECKPOINT).exists():
        return None
    checkpoint = read_json(run_dir / CHECKPOINT)
    return schema.migrated("checkpoint", checkpoint, read_manifest(run_dir)["plan"])


def write_checkpoint(run_dir: Path, checkpoint: dict[str, Any]) -> None:
    write_json(run_dir / CHECKPOINT, checkpoint | {"format": schema.FORMAT})


def _remove_drafts(folder: Path, tables: Iterable[str]) -> None:
    """Remove the drafts of files that a killed process was in the middle of replacing."""
    for each in (folder, *(folder / name for name in tables)):
        for draft in each.glob(f".*{DRAFT_SUFFIX}"):
            remove(draft)


@contextlib.contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Turn a failure to write there into a ``StorageError``."""
    try:
        yield
    except StorageError:
        raise
    except OSError as error:
        check_guard(folder)  # which may know the cause
        raise StorageError(
            error.errno,
            f"cannot write to {folder}: {error.strerror or error}. What was stored is intact; "
            "mend that and run it again to go on",
        ) from None


def _has_foreign_files(folder: Path) -> bool:
    """Whether a folder without a manifest has more than a run killed at its start leaves."""
    names = {path.name for path in folder.iterdir() if not path.name.startswith(".")}
    names -= {FAILED_START, EARLIER_STARTS}
    return bool(names) and not (LOCK in names and names <= {LOCK, STATUS})
