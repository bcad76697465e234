"""Running as a Ray job. This module does not import Ray."""

from pathlib import Path

from ray_de.core.warning import warn
from ray_de.settings import SQLITE, Tracking

_WORKING_DIR_CACHE = "/runtime_resources/working_dir_files/"


def warn_of_results_in_cache(run_dir: Path | None, tracking: Tracking | None) -> None:
    """Warn of results under Ray's copy of a job's ``--working-dir``, which Ray may delete."""
    paths = {}
    if run_dir:
        paths["run_dir"] = run_dir
    if tracking and (uri := tracking.resolved_uri()).startswith(SQLITE):
        paths["tracking"] = Path(uri.removeprefix(SQLITE))
    for setting, path in paths.items():
        if _WORKING_DIR_CACHE in path.resolve().as_posix():
            warn(
                f"{setting}: {path} is in Ray's copy of the job's working directory, which Ray may "
                "delete once the job has ended. Give an absolute path on a disk that lasts."
            )
