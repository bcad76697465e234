"""The user's own files that some code needs, for nodes that do not have them.

Nothing is taken unless the code names it: a module by importing it, and a file or folder by its
path in a string.
"""

import contextlib
import hashlib
import importlib.util
import os
import shutil
import site
import sys
import sysconfig
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from ray_de.core import limits
from ray_de.core.warning import warn
from ray_de.evaluation.shipping.references import words_in_source, words_of

_NOT_DATA = ("run.json", "campaign.json", "pyvenv.cfg")  # what marks a folder as such
_NEVER = ("__pycache__", "mlflow.db", "mlflow-artifacts")
_LONGEST_PATH = 1000


class FileBundle(NamedTuple):
    files: dict[str, tuple[bytes, int]]  # content and mode, by absolute path
    too_large: list[str]
    packed: float = 0.0  # when

    @classmethod
    def needed_by(cls, things: object) -> "FileBundle":
        packer, now = _Packer(), time.time()
        packer.follow(words_of(things), Path.cwd())
        return cls(packer.files, packer.too_large, now)

    def unpack(self) -> Path | None:
        """The folder that stands for the sender's root here; None if its files are in place."""
        if all(self._is_here(Path(name), data) for name, (data, _) in self.files.items()):
            return None
        digest = hashlib.sha256(os.fsencode(repr(self.too_large)))
        for name, (data, mode) in sorted(self.files.items()):
            digest.update(os.fsencode(f"{name} {mode} {len(data)} ") + data)
        root = _private_folder() / digest.hexdigest()[:24]
        if not root.exists():
            draft = Path(tempfile.mkdtemp(dir=root.parent))
            self._write(draft)
            with contextlib.suppress(OSError):  # another worker on this node was first
                draft.rename(root)
            shutil.rmtree(draft, ignore_errors=True)
        return root

    def _is_here(self, path: Path, data: bytes) -> bool:
        """Data that has changed since it was packed is on a shared disk, and in use."""
        try:
            is_live = path.suffix != ".py" and path.stat().st_mtime > self.packed
            return is_live or (path.stat().st_size == len(data) and path.read_bytes() == data)
        except OSError:
            return False

    def _write(self, root: Path) -> None:
        for name in [*self.files, *self.too_large]:
            (path := root / name.lstrip("/")).parent.mkdir(parents=True, exist_ok=True)
            if name in self.files:
                path.write_bytes(self.files[name][0])
                path.chmod(self.files[name][1])
        for name in self.too_large:
            _link(root / name.lstrip("/"), Path(name))


def _link(copy: Path, original: Path) -> None:
    """To what the node may have itself, around any of its files that were sent."""
    if not os.path.lexists(copy):
        copy.symlink_to(original)
    elif copy.is_dir() and not copy.is_symlink() and original.is_dir():
        for entry in original.iterdir():
            _link(copy / entry.name, entry)


def _private_folder() -> Path:
    """What is in it gets imported, so no other user may have made it."""
    folder = Path(tempfile.gettempdir(), f"ray-de-files-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        return Path(tempfile.mkdtemp(prefix=folder.name))
    return folder


class _Packer:
    def __init__(self) -> None:
        self.files: dict[str, tuple[bytes, int]] = {}
        self.too_large: list[str] = []
        self._bytes, self._seen = 0, set[object]()
        installed = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "scripts")]
        installed += [*site.getsitepackages(), site.getusersitepackages()]
        self._installed = [*map(Path, installed), Path(__file__).parents[2]]
        folders = dict.fromkeys(Path(entry).absolute() for entry in ["", *sys.path])
        self._folders = [folder for folder in folders if self._is_own(folder)]

    def follow(self, words: Iterable[str], beside: Path) -> None:
        words = [word for word in words if 0 < len(word) < _LONGEST_PATH and word.isprintable()]
        named = (Path(word) for word in words if word.startswith("/"))
        bases = [beside, Path.cwd(), *(path for path in named if path in self._folders)]
        for word in words:
            if word not in self._seen:
                self._seen.add(word)
                for path in self._module_files(word.partition(".")[0]):
                    self._take(path)
            for base in dict.fromkeys(bases):
                with contextlib.suppress(OSError):
                    self._take_named(base, word)

    def _is_own(self, path: Path) -> bool:
        is_installed = "site-packages" in path.parts or "dist-packages" in path.parts
        return not (is_installed or any(map(path.is_relative_to, self._installed)))

    def _module_files(self, name: str) -> list[Path]:
        """A module's file, or a package's folders."""
        if not name.isidentifier() or name == "__main__":
            return []
        try:
            spec = importlib.util.find_spec(name)
        except (ImportError, ValueError):
            return []
        if spec is None or not (spec.has_location or name in sys.modules):
            return []  # any folder would pass for a package that is not imported yet
        places = map(Path, spec.submodule_search_locations or [str(spec.origin)])
        return [place for place in places if self._is_own(place)]

    def _take_named(self, base: Path, word: str) -> None:
        """Of a path that does not exist, such as the start of "cases/{n}.csv", its folder."""
        path = Path(os.path.normpath(base / word))
        if not path.exists() and "/" in word:
            path = path.parent
        roots = [*self._folders, base.parent] if word.startswith("../") else self._folders
        is_a_root = any(root.is_relative_to(path) for root in (base, *roots))
        nearest = next((folder for folder in path.parents if folder in roots), None)
        if nearest and not is_a_root and path.exists() and self._is_own(path):
            between = path.parents[: path.parents.index(nearest)]
            if not any(map(_is_private, between)):
                self._take(path)

    def _take(self, top: Path) -> None:
        if top in self._seen:
            return None
        self._seen.add(top)
        paths, size = [], self._bytes
        for path in _files_in(top):
            paths.append(path)
            size += path.stat().st_size
            if size > limits.SHIPPED_BYTES or len(paths) > limits.SHIPPED_FILES:
                self.too_large.append(str(top))
                return warn(
                    f"{top} is named by the objective's code, and too large to send to the "
                    "cluster. If it is needed there, each node must have it at that path."
                )
        self._bytes = size
        for path in paths:
            self.files[str(path)] = path.read_bytes(), path.stat().st_mode & 0o777
        for path in paths:
            if path.suffix == ".py":
                self.follow(words_in_source(self.files[str(path)][0]), path.parent)
        return None


def _is_private(path: Path) -> bool:
    if path.name.startswith(".") or path.name in _NEVER or not os.access(path, os.R_OK):
        return True
    return any((path / name).exists() for name in _NOT_DATA)


def _files_in(path: Path) -> Iterator[Path]:
    if _is_private(path):
        return
    if path.is_file():
        yield path
    for entry in sorted(path.iterdir()) if path.is_dir() else ():
        if not (entry.is_symlink() and entry.is_dir()):
            yield from _files_in(entry)
