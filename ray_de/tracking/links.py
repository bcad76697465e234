"""What ties a run directory to its MLflow runs."""

import contextlib
import hashlib
import re
from pathlib import Path
from typing import Any

from ray_de.settings import Tracking
from ray_de.store import layout


def _read(run_dir: Path | None) -> dict[str, Any]:
    if run_dir is None or not (run_dir / layout.TRACKING).exists():
        return {"settings": {}, "runs": {}}
    return dict(layout.read_json(run_dir / layout.TRACKING))


def last_tracking(run_dir: Path, uri: str | None) -> Tracking:
    """The settings that the run last used, with ``uri`` in place of its store if one is given."""
    settings = _read(run_dir)["settings"]
    return Tracking(**settings | {"uri": uri or settings.get("uri")})


class Links:
    def __init__(self, run_dir: Path | None, tracking: Tracking) -> None:
        self._run_dir, self._content = run_dir, _read(run_dir)
        without_login = re.sub(r"://[^/]*@", "://", tracking.resolved_uri())
        self._store = hashlib.sha256(without_login.encode()).hexdigest()[:16]
        tags = {str(key): str(value) for key, value in (tracking.tags or {}).items()}
        self._content["settings"] = vars(tracking) | {"uri": tracking.storable_uri(), "tags": tags}
        self._write()

    @property
    def run(self) -> str | None:
        run: str | None = self._content["runs"].get(self._store)
        return run

    def remember(self, run: str) -> None:
        self._content["runs"][self._store] = run
        self._write()

    def _write(self) -> None:
        if self._run_dir and layout.holds_run(self._run_dir):
            with contextlib.suppress(OSError):  # at worst, a resume opens a second MLflow run
                layout.write_json(self._run_dir / layout.TRACKING, self._content)
