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
    """A pickled object, with the surroundings that it needs in another process.

    Attributes:
        pickled: The object.
        import_path: The sender's ``sys.path``, as absolute paths.
        folder: The sender's working folder.
        environment: The environment variables to set in the receiver.
        file_bundle: The user's files, for a receiver on another machine.
        release: The version of Ray-DE that the receiver must have, if that is to be checked.
    """

    pickled: bytes
    import_path: list[str]
    folder: str
    environment: dict[str, str] = field(default_factory=dict)
    file_bundle: FileBundle = FileBundle({}, [])
    release: str | None = None

    @classmethod
    def pack(cls, content: object) -> "Payload":
        """Pack ``content`` for another process on this machine."""
        file = io.BytesIO()
        try:
            _PathPickler(file).dump(content)
        except Exception as error:
            raise CannotShip(
                f"the objective or its args cannot be pickled for Ray ({error}). Open files, locks "
                'and connections inside the objective, or use backend="local" without workers'
            ) from None
        import_path = [str(Path(entry).absolute()) for entry in sys.path]
        return cls(file.getvalue(), import_path, str(Path.cwd()))

    def for_other_machines(self, user_objects: object) -> "Payload":
        """Return a copy with the files that the functions and data in ``user_objects`` need."""
        return replace(self, file_bundle=FileBundle.needed_by(user_objects), release=_release())

    def unpack(self) -> Any:
        """Unpack in the receiving process, which takes on the sender's folder and import path."""
        if self.release and self.release != _release():
            raise CannotShip(
                f"a node has ray-de {_release()} and the driver {self.release}; "
                "install the same version everywhere"
            )
        os.environ.update(self.environment)
        unpickler = _PathUnpickler(self.pickled, self.file_bundle.unpack())
        sys.path[:] = dict.fromkeys([*map(unpickler.local_path, self.import_path), *sys.path])
        folder = unpickler.local_path(self.folder)
        if Path(folder).is_dir():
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


class _PathPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """A pickler that marks absolute paths, so that they can be pointed at the unpacked files."""

    def persistent_id(self, obj: object) -> tuple[bool, bytes] | None:
        if type(obj) is not str and not isinstance(obj, Path):
            return None
        text = str(obj)
        is_path = text.startswith("/") and text.isprintable()
        return (isinstance(obj, Path), text.encode()) if is_path else None


class _PathUnpickler(pickle.Unpickler):
    """An unpickler that points marked paths at the files unpacked under ``root``, if any."""

    def __init__(self, pickled: bytes, root: Path | None) -> None:
        super().__init__(io.BytesIO(pickled))
        self._root = root

    def local_path(self, path: str) -> str:
        """Return the path of the unpacked copy if there is one, and otherwise ``path``."""
        if self._root is None or path.count("/") <= 1:  # a string such as "/" is no path
            return path
        copy = f"{self._root}{path}"
        return copy if os.path.exists(copy) else path  # noqa: PTH110

    def persistent_load(self, saved: tuple[bool, bytes]) -> str | Path:
        is_path_object, text = saved
        path = self.local_path(text.decode())
        return Path(path) if is_path_object else path
