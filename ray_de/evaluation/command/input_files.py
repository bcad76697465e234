"""The files that a command needs, held in memory so that they reach nodes without a shared disk."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from ray_de.core import checks, limits
from ray_de.evaluation.command.templates import Template
from ray_de.files import read_bytes

Source = str | os.PathLike[str]
Sources = Source | Sequence[Source] | Mapping[str, Source]


def sources_of(given: Sources, base: Path) -> dict[str, Path]:
    """By their names in an attempt's folder."""
    if isinstance(given, str | os.PathLike):
        given = [given]
    if not isinstance(given, Mapping | list | tuple):
        raise TypeError(f"give files as a list, not {checks.describe(given)}")
    sources: dict[str, Path] = {}
    for key, source in given.items() if isinstance(given, Mapping) else enumerate(given):
        path = checks.path("a file", source, base)
        name = PurePosixPath(key if isinstance(key, str) else Path(os.path.normpath(path)).name)
        if not path.exists():
            raise ValueError(f"there is no file {path}")
        if name.is_absolute() or ".." in name.parts:
            raise ValueError(f"{name} would lie outside the attempt's folder")
        if str(name) in sources:
            raise ValueError(f"two files would be called {name}; give a dict of names and files")
        sources[str(name)] = path
    return sources


def _expanded(sources: Mapping[str, Path]) -> Iterator[tuple[str, Path]]:
    for name, source in sources.items():
        for path in sorted(source.rglob("*")) if source.is_dir() else [source]:
            if path.is_file():
                yield PurePosixPath(name, path.relative_to(source)).as_posix(), path


class InputFiles:
    def __init__(self, templates: Mapping[str, Path], files: Mapping[str, Path]) -> None:
        to_fill, to_copy = dict(_expanded(templates)), dict(_expanded(files))
        statuses = {name: path.stat() for name, path in (to_copy | to_fill).items()}
        if (size := sum(status.st_size for status in statuses.values())) > limits.FILES_BYTES:
            raise ValueError(
                f"its files have {size:,} bytes, and the limit is {limits.FILES_BYTES:,}; "
                "put large ones on every node, and name them by their absolute paths"
            )
        self._modes = {name: status.st_mode & 0o777 | 0o200 for name, status in statuses.items()}
        self._files = {name: path.read_bytes() for name, path in to_copy.items()}
        self._templates = {name: Template.of(read_bytes(path)) for name, path in to_fill.items()}

    def __contains__(self, name: str) -> bool:
        return PurePosixPath(name).as_posix() in self._modes

    def content(self) -> bytes:
        texts = (template.filled({}) for template in self._templates.values())
        return b"\0".join([*self._files.values(), *texts])

    def check(self, examples: Mapping[str, list[Any]]) -> None:
        for name, template in self._templates.items():
            with checks.about(name):
                template.check(examples)

    def write(self, folder: Path, values: Mapping[str, Any]) -> None:
        filled = {name: template.filled(values) for name, template in self._templates.items()}
        for name, data in (self._files | filled).items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
            path.chmod(self._modes[name])
