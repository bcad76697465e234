"""Finding the user's files again after a run or campaign directory was moved or copied.

The directory stores the command's tables, whose paths are absolute, and the folder of its TOML
file. It may have travelled with that folder, or alone.
"""

import copy
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ray_de.cli.config import Tables
from ray_de.settings import SQLITE

# The settings that the commands make absolute: each one's table, its key and its form.
_ANCHORED = (
    ("run", "x0", "(?P<path>.+)"),
    ("objective", "data", "(?P<path>.+)"),
    ("objective", "function", r"(?P<path>.+\.py):\w+"),
    ("tracking", "uri", f"{SQLITE}(?P<path>.+)"),
)


class StoredCommand(NamedTuple):
    """The tables of a command, and the folder against which their relative paths are resolved."""

    tables: Tables
    folder: Path

    def moved(self, old_root: Path, new_root: Path) -> "StoredCommand":
        """The same command after ``old_root`` has moved. Files left behind are used there."""
        tables = copy.deepcopy(self.tables)
        for name, key, pattern in _ANCHORED:
            value = tables.get(name, {}).get(key)
            match = isinstance(value, str) and re.fullmatch(pattern, value)
            if match and (old := Path(match["path"])).is_relative_to(old_root):
                new = new_root / old.relative_to(old_root)
                if new.exists() or not old.exists():
                    tables[name][key] = match[0].replace(match["path"], str(new), 1)
        return StoredCommand(tables, new_root / self.folder.relative_to(old_root))

    def count_files(self) -> int:
        """How many words of its objectives name a file or a module that is there."""
        texts = _texts([self.tables.get(name) for name in ("objective", "problems")])
        names = {name for text in texts for name in _possible_files(text)}
        # Path.exists would raise on a word that is too long for a file's name.
        return sum(os.path.exists(self.folder / name) for name in names)  # noqa: PTH110


def relocated(stored: Mapping[str, Any], run_dir: Path) -> StoredCommand:
    """The command that a directory stores, with its paths as they are now.

    The folder is taken to have come along with ``run_dir`` unless more of its files are in the old
    place. If the old place is gone, the files may also be in the working directory.
    """
    command = StoredCommand(stored["tables"], Path(stored["folder"]))
    settings = command.tables.get("run") or command.tables["campaign"]
    candidates = []
    if roots := _moved_roots(command.folder, Path(settings["run_dir"]), run_dir):
        candidates.append(command.moved(*roots))
    candidates.append(command)
    candidates = [each for each in candidates if each.folder.is_dir()]
    if not command.folder.is_dir():
        candidates.append(command.moved(command.folder, Path.cwd()))
    return max(candidates, key=StoredCommand.count_files)


def _moved_roots(folder: Path, old_dir: Path, new_dir: Path) -> tuple[Path, Path] | None:
    """The old and the new place of a folder that held both ``folder`` and the directory."""
    old_parent = Path(os.path.normpath(old_dir)).parent
    new_parent = Path(os.path.normpath(new_dir.absolute())).parent
    while not folder.is_relative_to(old_parent):
        if not old_parent.name or old_parent.name != new_parent.name:
            return None
        old_parent, new_parent = old_parent.parent, new_parent.parent
    return old_parent, new_parent


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _texts(each)


def _possible_files(text: str) -> list[str]:
    """The files that a path, a function's reference or a command line could name."""
    source = text.rpartition(":")[0]
    module = source.replace(".", "/")
    words = re.findall(r"""[^\s"']+""", text)
    return [name for name in (text, source, module, f"{module}.py", *words) if name]
