"""The user's code, packed for another process, with what it needs to run there as it does here."""

import functools
import multiprocessing.spawn
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import Any

from ray_de.core.warning import warn
from ray_de.evaluation.shipping.file_bundle import FileBundle
from ray_de.evaluation.shipping.log_forwarding import LoggingSettings
from ray_de.evaluation.shipping.module_state import PickleWithModules
from ray_de.evaluation.shipping.pickling import CannotShip, local_path
from ray_de.evaluation.shipping.ray_guard import REFUSAL, RayGuard

_preparation_data: Any = getattr(multiprocessing.spawn, "get_preparation_data", None)
_replaced_variables: dict[str, str | None] = {}  # as this process had them at first


@dataclass(frozen=True)
class Payload:
    """A pickled object, with the surroundings that it needs in another process.

    Attributes:
        pickled: The object, with the state of the user's modules.
        import_path: The sender's ``sys.path``, as absolute paths.
        folder: The sender's working folder.
        logging: The sender's loggers.
        environment: The environment variables to set in the receiver. None removes one.
        file_bundle: The user's files, for a receiver on another machine.
        release: The version of Ray-DE that the receiver must have, if that is to be checked.
    """

    pickled: PickleWithModules
    import_path: list[str]
    folder: str
    logging: LoggingSettings
    environment: dict[str, str | None] = field(default_factory=dict)
    file_bundle: FileBundle = FileBundle({}, [])
    release: str | None = None

    @classmethod
    def pack(cls, content: object) -> "Payload":
        """Pack ``content`` for another process on this machine."""
        try:
            pickled = PickleWithModules.of(content)
        except Exception as error:
            raise CannotShip(
                f"the objective or its args cannot be pickled for Ray ({error}). Open files, locks "
                'and connections inside the objective, or use backend="local" without workers'
            ) from None
        if not _preparation_data:
            warn(
                "This Python has no multiprocessing.spawn.get_preparation_data. If the objective "
                "spawns a pool of processes, define their functions in a module, not in the script."
            )
        import_path = [str(Path(entry).absolute()) for entry in sys.path]
        return cls(pickled, import_path, str(Path.cwd()), LoggingSettings.current())

    @property
    def module_strings(self) -> list[str]:
        """The names of the user's modules that it reaches, and the strings in their variables."""
        return [*self.pickled.modules, *self.pickled.strings]

    def for_other_machines(self, file_bundle: FileBundle) -> "Payload":
        """Return a copy that carries these files, and checks the receiver's version."""
        return replace(self, file_bundle=file_bundle, release=_release())

    def unpack(self) -> Any:
        """Unpack in the receiving process, which takes on the sender's surroundings."""
        if self.release and self.release != _release():
            raise CannotShip(
                f"a node has ray-de {_release()} and the driver {self.release}; "
                "install the same version everywhere"
            )
        _set_environment(self.environment)
        root = self.file_bundle.unpack()
        import_path = [local_path(entry, root) for entry in self.import_path]
        sys.path[:] = dict.fromkeys([*import_path, *sys.path])
        folder = local_path(self.folder, root)
        if Path(folder).is_dir():
            os.chdir(folder)
        try:
            content, script_definitions = self.pickled.load(root)
        except CannotShip:
            raise
        except Exception as error:
            raise _cannot_load(error) from None
        self.logging.mirror()
        self._prepare_for_pools(script_definitions)
        return content

    def _prepare_for_pools(self, script_definitions: dict[str, object]) -> None:
        """Let process pools find the script's functions, which they pickle by name.

        A forked process inherits them. A spawned one would run the script again, so it is sent this
        payload in the data from which ``multiprocessing`` prepares it.
        """
        script = ModuleType("__main__")
        vars(script).update(script_definitions)
        sys.modules["__main__"] = script
        extra = {"ray_de": _UnpackedOnArrival(replace(self, environment={}))}

        def with_payload(*args: Any, **options: Any) -> Any:
            return _preparation_data(*args, **options) | extra

        if _preparation_data:
            multiprocessing.spawn.get_preparation_data = with_payload


@dataclass(frozen=True)
class _UnpackedOnArrival:
    payload: Payload

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack_in_pool, (self.payload,)


def _unpack_in_pool(payload: Payload) -> None:
    RayGuard()
    payload.unpack()


def _cannot_load(error: Exception) -> CannotShip:
    if type(error).__module__ == "ray.exceptions":  # such as an actor's handle in args
        return CannotShip(REFUSAL)
    return CannotShip(
        f"a worker cannot load the objective ({type(error).__name__}: {error}). Install the "
        "packages that it needs on every node, and name your own files in Workers(files=...)"
    )


def _set_environment(changes: Mapping[str, str | None]) -> None:
    """Make these changes in place of an earlier run's, which a Ray worker would otherwise keep."""
    for name, value in {**_replaced_variables, **changes}.items():
        _replaced_variables.setdefault(name, os.environ.get(name))
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


@functools.cache
def _release() -> str:
    from importlib.metadata import version

    return version("ray-de")
