"""Finding and packing the user's own files that some code needs, for nodes that lack them.

Unless the user lists them they are guessed, and nothing is taken unless the code names it: a module
by importing it, and a file or folder by its path in a string.
"""

import contextlib
import hashlib
import importlib.util
import io
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import CodeType
from typing import NamedTuple

from ray_de.core import limits
from ray_de.core.warning import warn
from ray_de.evaluation import own_code
from ray_de.evaluation.own_code import is_users_own
from ray_de.evaluation.shipping.pickling import Pickler

# A folder with one of these files is a run, a campaign or a virtual environment, and is not sent.
_EXCLUDING_MARKERS = ("run.json", "campaign.json", "pyvenv.cfg")
_EXCLUDED_NAMES = ("__pycache__", "mlflow.db", "mlflow-artifacts")
_MAX_PATH_LENGTH = 1000
_MAX_LISTED = 20


class FileBundle(NamedTuple):
    """The files that travel with the user's code.

    Attributes:
        files: The content and the permissions of each file, by its absolute path.
        too_large: The files and folders that the code names, but that are too large to send.
        packed_at: When the files were read, in seconds since the epoch.
    """

    files: dict[str, tuple[bytes, int]]
    too_large: list[str]
    packed_at: float = 0.0

    @classmethod
    def needed_by(cls, user_objects: object) -> "FileBundle":
        """Guess the files that the functions and data in ``user_objects`` need, and say which."""
        now = time.time()
        collector = _FileCollector()
        collector.follow(_strings_in_pickle(user_objects), beside=Path.cwd())
        if collector.files:
            size = sum(len(data) for data, _ in collector.files.values())
            warn(
                f"Sending to the cluster what the code seems to need ({size:,} bytes): "
                f"{_listing(collector.taken)}. To choose for yourself, set the workers' files."
            )
        return cls(collector.files, collector.too_large, now)

    @classmethod
    def of(cls, chosen: Iterable[Path]) -> "FileBundle":
        """Pack exactly these files and folders."""
        now = time.time()
        paths: list[Path] = []
        for top in chosen:
            paths += _files_inside(top) if top.is_dir() else [top]
        size = sum(path.stat().st_size for path in set(paths))
        if size > limits.SHIPPED_BYTES or len(set(paths)) > limits.SHIPPED_FILES:
            raise ValueError(
                f"workers: files has {size:,} bytes in {len(set(paths)):,} files, and the limits "
                f"are {limits.SHIPPED_BYTES:,} and {limits.SHIPPED_FILES:,}. Put large data on "
                "each node or on a shared disk, and name it by its absolute path"
            )
        return cls({str(path): _read(path) for path in paths}, [], now)

    def unpack(self) -> Path | None:
        """Write the files on this node, and return the folder that stands for the sender's "/".

        If the node has all of them at their own paths, write nothing and return None.
        """
        if all(self._is_in_place(Path(name), data) for name, (data, _) in self.files.items()):
            return None
        root = private_folder() / self._digest()
        if not root.exists():
            draft = Path(tempfile.mkdtemp(dir=root.parent))
            self._write(draft)
            with contextlib.suppress(OSError):  # another worker on this node was first
                draft.rename(root)
            shutil.rmtree(draft, ignore_errors=True)
        return root

    def _digest(self) -> str:
        digest = hashlib.sha256(os.fsencode(repr(self.too_large)))
        for name, (data, mode) in sorted(self.files.items()):
            digest.update(os.fsencode(f"{name} {mode} {len(data)} ") + data)
        return digest.hexdigest()[:24]

    def _is_in_place(self, path: Path, data: bytes) -> bool:
        """Tell whether this node has the file at its own path."""
        try:
            status = path.stat()
            if path.suffix != ".py" and status.st_mtime > self.packed_at:
                return True  # data that has changed since is on a shared disk, and in use
            return status.st_size == len(data) and path.read_bytes() == data
        except OSError:
            return False

    def _write(self, root: Path) -> None:
        for name, (data, mode) in self.files.items():
            path = root / name.lstrip("/")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
            path.chmod(mode)
        # All folders are made before any link, so that none is made through a link.
        copies = {name: root / name.lstrip("/") for name in self.too_large}
        for copy in copies.values():
            copy.parent.mkdir(parents=True, exist_ok=True)
        for name, copy in copies.items():
            _link(copy, Path(name))


def _read(path: Path) -> tuple[bytes, int]:
    return path.read_bytes(), path.stat().st_mode & 0o777


def _listing(taken: list[Path]) -> str:
    """Return the paths in words, without those inside a folder that is among them."""
    tops = [path for path in taken if set(taken).isdisjoint(path.parents)]
    names = sorted(os.path.relpath(path) + "/" * path.is_dir() for path in tops)
    rest = len(names) - _MAX_LISTED
    return ", ".join(names[:_MAX_LISTED]) + (f" and {rest:,} more" if rest > 0 else "")


def _link(copy: Path, original: Path) -> None:
    """Link ``copy`` to the node's own ``original``, but keep any files that were sent inside it."""
    if not os.path.lexists(copy):
        copy.symlink_to(original)
    elif copy.is_dir() and not copy.is_symlink() and original.is_dir():
        for entry in original.iterdir():
            _link(copy / entry.name, entry)


def private_folder() -> Path:
    """Return a folder to unpack into that no other user can write to, as its files get imported."""
    folder = Path(tempfile.gettempdir(), f"ray-de-files-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        return Path(tempfile.mkdtemp(prefix=folder.name))
    return folder


class _FileCollector:
    """Gathers the files that some strings name, and then those that the gathered code names."""

    def __init__(self) -> None:
        self.files: dict[str, tuple[bytes, int]] = {}
        self.too_large: list[str] = []
        self.taken: list[Path] = []
        self._bytes = 0
        self._seen: set[str | Path] = set()
        folders = dict.fromkeys(Path(entry).absolute() for entry in ["", *sys.path])
        self._folders = [folder for folder in folders if is_users_own(folder)]

    def follow(self, strings: Iterable[str], beside: Path) -> None:
        """Take what each string names, as a module or as a path.

        A path may be relative to ``beside``, to the working folder, or to a folder of the import
        path that is among the strings.
        """
        names = [
            name for name in strings if 0 < len(name) < _MAX_PATH_LENGTH and name.isprintable()
        ]
        absolute = (Path(name) for name in names if name.startswith("/"))
        bases = [beside, Path.cwd(), *(path for path in absolute if path in self._folders)]
        for name in names:
            if name not in self._seen:
                self._seen.add(name)
                for path in self._module_files(name.partition(".")[0]):
                    self._take(path)
            for base in dict.fromkeys(bases):
                with contextlib.suppress(OSError):
                    self._take_named(base, name)

    def _module_files(self, name: str) -> list[Path]:
        """Return the file of the user's module of this name, or the folders of such a package."""
        if not name.isidentifier() or name == "__main__":
            return []
        try:
            spec = importlib.util.find_spec(name)
        except (ImportError, ValueError):
            return []
        if spec is None or not (spec.has_location or name in sys.modules):
            return []  # any folder would pass for a package that is not imported yet
        places = map(Path, spec.submodule_search_locations or [str(spec.origin)])
        return [place for place in places if is_users_own(place)]

    def _take_named(self, base: Path, name: str) -> None:
        """Take the file or folder at ``base / name``, if it lies inside the user's project.

        For a path that does not exist, such as the start of "cases/{n}.csv", take its folder.
        """
        path = Path(os.path.normpath(base / name))
        if not path.exists() and "/" in name:
            path = path.parent
        roots = [*self._folders, base.parent] if name.startswith("../") else self._folders
        holds_a_root = any(root.is_relative_to(path) for root in (base, *roots))
        nearest_root = next((folder for folder in path.parents if folder in roots), None)
        if nearest_root and not holds_a_root and path.exists() and is_users_own(path):
            between = path.parents[: path.parents.index(nearest_root)]
            if not any(map(_is_excluded, between)):
                self._take(path)

    def _take(self, top: Path) -> None:
        """Take a file or a whole folder unless it is too large, and follow the code in it."""
        if top in self._seen:
            return
        self._seen.add(top)
        paths = []
        size = self._bytes
        for path in _files_in(top):
            paths.append(path)
            size += path.stat().st_size
            if size > limits.SHIPPED_BYTES or len(paths) > limits.SHIPPED_FILES:
                self.too_large.append(str(top))
                warn(
                    f"{top} is named by the objective's code, and too large to send to the "
                    "cluster. If it is needed there, each node must have it at that path."
                )
                return
        self._bytes = size
        if paths:
            self.taken.append(top)
        for path in paths:
            self.files[str(path)] = _read(path)
        for path in paths:
            if path.suffix == ".py":
                source, _ = self.files[str(path)]
                self.follow(_strings_in_code(own_code.compiled(source)), beside=path.parent)


def _is_excluded(path: Path) -> bool:
    """Tell whether a path is never sent: it is hidden, unreadable, or made by a tool."""
    if path.name.startswith(".") or path.name in _EXCLUDED_NAMES or not os.access(path, os.R_OK):
        return True
    return any((path / name).exists() for name in _EXCLUDING_MARKERS)


def _files_in(path: Path) -> Iterator[Path]:
    """Yield the files at or below ``path`` that may be sent. Links to folders are not followed."""
    if _is_excluded(path):
        return
    if path.is_file():
        yield path
    elif path.is_dir():
        yield from _files_inside(path)


def _files_inside(folder: Path) -> Iterator[Path]:
    for entry in sorted(folder.iterdir()):
        if not (entry.is_symlink() and entry.is_dir()):
            yield from _files_in(entry)


def _strings_in_pickle(content: object) -> list[str]:
    """Return the strings and paths in a pickle of ``content``, with the names of its modules."""
    collector = _StringCollector()
    collector.dump(content)
    return list(collector.strings)


def _strings_in_code(code: CodeType) -> list[str]:
    """Return the code's absolute imports, and the string constants that may be paths."""
    return [*own_code.imports_in(code), *own_code.strings_in(code)]


class _StringCollector(Pickler):
    """A pickler that only notes the strings and paths that it meets."""

    def __init__(self) -> None:
        super().__init__(io.BytesIO())
        self.strings: dict[str, None] = {}  # an ordered set
        self._dicts: dict[int, object] = {}  # kept, so that no id is used again

    def persistent_id(self, obj: object) -> object:
        """Note a string. What this returns is pickled in place of ``obj``, and so is read too."""
        if isinstance(obj, CodeType):
            return _strings_in_code(obj)
        if isinstance(obj, dict):
            if id(obj) in self._dicts:
                return 0
            self._dicts[id(obj)] = obj
            return [*obj.values(), *(key for key in obj if not own_code.is_word(key))]
        if isinstance(obj, str | Path):
            self.strings[str(obj)] = None
            return 0
        return None
