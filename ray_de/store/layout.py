"""The names and JSON files of a run directory. ``docs/run-directory.md`` describes them."""

import json
from pathlib import Path
from typing import Any

from ray_de.core.snapshot import pack, unpack
from ray_de.files import DRAFT_SUFFIX, replacing
from ray_de.result import TABLES

FORMAT = 1
MANIFEST = "run.json"
STATUS = "status.json"
CHECKPOINT = "checkpoint.json"
JOURNAL = "journal.jsonl"
OUTPUTS = "outputs"
TRACKING = "mlflow.json"
LOCK = "lock"
OWN_FILES = (STATUS, CHECKPOINT, JOURNAL, OUTPUTS, TRACKING, LOCK, *TABLES)


class StorageError(OSError):
    """The run directory cannot be written to. The message says what that means for the run."""


def write_json(path: Path, content: Any) -> None:
    with replacing(path) as file:
        file.write(json.dumps(pack(content), indent=1, allow_nan=False).encode())


def read_json(path: Path) -> Any:
    try:
        return unpack(json.loads(path.read_bytes()))
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def holds_run(run_dir: Path) -> bool:
    return (run_dir / MANIFEST).is_file()


def read_manifest(run_dir: Path) -> dict[str, Any]:
    if not holds_run(run_dir):
        reason = f"it has no {MANIFEST}" if run_dir.exists() else "it does not exist"
        raise FileNotFoundError(f"{run_dir} is not a run directory: {reason}")
    manifest: dict[str, Any] = read_json(run_dir / MANIFEST)
    if not isinstance(manifest, dict) or "format" not in manifest:
        raise ValueError(f"{run_dir} is not a run directory: its {MANIFEST} is not ours")
    if manifest["format"] != FORMAT:
        raise ValueError(
            f"{run_dir} has format {manifest.get('format')}, and this release reads format "
            f"{FORMAT}; upgrade ray-de"
        )
    return manifest


def read_status(run_dir: Path) -> dict[str, Any]:
    status: dict[str, Any] = read_json(run_dir / STATUS)
    return status


def read_checkpoint(run_dir: Path) -> Any:
    return read_json(run_dir / CHECKPOINT) if (run_dir / CHECKPOINT).exists() else None


def foreign_files(run_dir: Path) -> bool:
    """In a folder without a manifest: anything but what a run killed at its start leaves."""
    names = {path.name for path in run_dir.iterdir() if not path.name.startswith(".")}
    return bool(names) and not (LOCK in names and names <= {LOCK, STATUS})


def remove_drafts(run_dir: Path) -> None:
    """Those of files that a killed process was in the middle of replacing."""
    for folder in (run_dir, *(run_dir / name for name in TABLES)):
        for draft in folder.glob(f".*{DRAFT_SUFFIX}"):
            draft.unlink()
