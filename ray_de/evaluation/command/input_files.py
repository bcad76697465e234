"""The files that a command needs, held in memory so that they reach nodes without a shared disk."""

import os
import stat
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from ray_de.core import checks, limits
from ray_de.evaluation.command.templates import Template
from ray_de.files import read_bytes

Source = str | os.PathLike[str]
Sources = Source | Sequence[Source] | Mapping[str, Source]


def paths_by_name(given: Sources, base: Path) -> dict[str, Path]:
    """Return the given files and folders by the names that they get in an evaluation's folder."""
    if isinstance(given, str | os.PathLike):
        given = [given]
    if not isinstance(given, Mapping | list | tuple):
        raise TypeError(f"give files as a list, not {checks.describe(given)}")
    entries = given.items() if isinstance(given, Mapping) else enumerate(given)
    paths: dict[str, Path] = {}
    for key, source in entries:
        path = checks.path("a file", source, base)
        own_name = Path(os.path.normpath(path)).name
        name = PurePosixPath(key if isinstance(key, str) else own_name)
        if not path.exists():
            raise ValueError(f"there is no file {path}")
        if name.is_absolute() or ".." in name.parts:
            raise ValueError(f"{name} would lie outside the attempt's folder")
        if str(name) in paths:
            raise ValueError(f"two files would be called {name}; give a dict of names and files")
        paths[str(name)] = path
    return paths


def _files_by_name(sources: Mapping[str, Path]) -> Iterator[tuple[str, Path]]:
    """Yield each file with its name, and for a folder every file below it."""
    for name, source in sources.items():
        paths = sorted(source.rglob("*")) if source.is_dir() else [source]
        for path in paths:
            if path.is_file():
                yield PurePosixPath(name, path.relative_to(source)).as_posix(), path


class InputFiles:
    """The contents and permissions of a command's templates and plain files, read once."""

    def __init__(self, templates: Mapping[str, Path], files: Mapping[str, Path]) -> None:
        to_fill = dict(_files_by_name(templates))
        to_copy = dict(_files_by_name(files))
        statuses = {name: path.stat() for name, path in (to_copy | to_fill).items()}
        size = sum(status.st_size for status in statuses.values())
        if size > limits.COMMAND_FILES_BYTES:
            raise ValueError(
                f"its files have {size:,} bytes, and the limit is {limits.COMMAND_FILES_BYTES:,}; "
                "put large ones on every node, and name them by their absolute paths"
            )
        self._modes = {
            name: status.st_mode & 0o777 | stat.S_IWUSR for name, status in statuses.items()
        }
        self._files = {name: path.read_bytes() for name, path in to_copy.items()}
        self._templates = {
            name: Template.from_bytes(read_bytes(path)) for name, path in to_fill.items()
        }

    def __contains__(self, name: str) -> bool:
        return PurePosixPath(name).as_posix() in self._modes

    def content(self) -> bytes:
        """Return the bytes of all the files, joined, for a digest."""
        texts = (template.filled({}) for template in self._templates.values())
        return b"\0".join([*self._files.values(), *texts])

    def checked_names(self, examples: Mapping[str, list[Any]]) -> set[str]:
        """Return the names that the templates use, and refuse bad placeholders."""
        used = set()
        for name, template in self._templates.items():
            with checks.error_prefix(name):
                used |= template.checked_names(examples)
        return used

    def write(self, folder: Path, values: Mapping[str, Any]) -> None:
        """Write the files into ``folder``, with ``values`` in the templates' placeholders."""
        filled = {name: template.filled(values) for name, template in self._templates.items()}
        for name, data in (self._files | filled).items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
            path.chmod(self._modes[name])
