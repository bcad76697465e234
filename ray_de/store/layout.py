"""The names and JSON files of a run directory. ``docs/run-directory.md`` describes them."""

import json
from pathlib import Path
from typing import Any

from ray_de.core.snapshot import pack, unpack
from ray_de.files import replacing

FORMAT = 1
MANIFEST = "run.json"
STATUS = "status.json"
LOCK = "lock"


def write_json(path: Path, content: Any) -> None:
    with replacing(path) as file:
        file.write(json.dumps(pack(content), indent=1, allow_nan=False).encode())


def read_json(path: Path) -> Any:
    try:
        return unpack(json.loads(path.read_bytes()))
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def read_manifest(run_dir: Path) -> dict[str, Any]:
    if not (run_dir / MANIFEST).is_file():
        reason = f"it has no {MANIFEST}" if run_dir.exists() else "it does not exist"
        raise FileNotFoundError(f"{run_dir} is not a run directory: {reason}")
    manifest: dict[str, Any] = read_json(run_dir / MANIFEST)
    if manifest.get("format") != FORMAT:
        raise ValueError(
            f"{run_dir} has format {manifest.get('format')}, and this release reads format "
            f"{FORMAT}; upgrade ray-de"
        )
    return manifest
