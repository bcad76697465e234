"""The user's code, packed for another process, with what it needs to run there as it does here."""

import functools
import io
import os
import pickle
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import cloudpickle

from ray_de.evaluation.shipping.file_bundle import FileBundle


class CannotShip(TypeError):
    """The objective cannot be brought to the process that should call it."""


@dataclass(frozen=True)
class Payload:
    pickled: bytes
    import_path: list[str]
    folder: str
    environment: dict[str, str] = field(default_factory=dict)
    file_bundle: FileBundle = FileBundle({}, [])
    release: str | None = None

    @classmethod
    def of(cls, content: object) -> "Payload":
        packer = _Pickler(file := io.BytesIO())
        try:
            packer.dump(content)
        except Exception as error:
            raise CannotShip(
                f"the objective or its args cannot be pickled for Ray ({error}). Open files, locks "
                'and connections inside the objective, or use backend="local" without workers'
            ) from None
        import_path = [str(Path(entry).absolute()) for entry in sys.path]
        return cls(file.getvalue(), import_path, str(Path.cwd()))

    def for_other_machines(self, user_objects: object) -> "Payload":
        """With the files that the user's own functions and data in it need."""
        return replace(self, file_bundle=FileBundle.needed_by(user_objects), release=_release())

    def open(self) -> Any:
        """Unpack in the receiving process, which takes on the sender's folder and import path."""
        if self.release and self.release != _release():
            raise CannotShip(
                f"a node has ray-de {_release()} and the driver {self.release}; "
                "install the same version everywhere"
            )
        os.environ.update(self.environment)
        unpickler = _Unpickler(self.pickled, self.file_bundle.unpack())
        sys.path[:] = dict.fromkeys([*map(unpickler.moved, self.import_path), *sys.path])
        if Path(folder := unpickler.moved(self.folder)).is_dir():
            os.chdir(folder)
        try:
            return unpickler.load()
        except Exception as error:
            raise CannotShip(
                f"a worker cannot load the objective ({type(error).__name__}: {error}). "
                "Install the packages that it needs on every node"
            ) from None


@functools.cache
def _release() -> str:
    from importlib.metadata import version

    return version("ray-de")


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Sets absolute paths aside, to be moved with their files."""

    def persistent_id(self, thing: object) -> tuple[bool, bytes] | None:
        if type(thing) is not str and not isinstance(thing, Path):
            return None
        text = str(thing)
        is_path = text.startswith("/") and text.isprintable()
        return (isinstance(thing, Path), text.encode()) if is_path else None


class _Unpickler(pickle.Unpickler):
    def __init__(self, pickled: bytes, root: Path | None) -> None:
        super().__init__(io.BytesIO(pickled))
        self._root = root

    def moved(self, path: str) -> str:
        """Where it is among the unpacked files, if it is. A string such as "/" is no path."""
        if self._root and path.count("/") > 1 and os.path.exists(there := f"{self._root}{path}"):  # noqa: PTH110
            return there
        return path

    def persistent_load(self, saved: tuple[bool, bytes]) -> str | Path:
        is_path_object, text = saved
        return (Path if is_path_object else str)(self.moved(text.decode()))
