"""The user's code, packed for another process, with what it needs to run there as it does here."""

import os
import pickle
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle


class CannotShip(TypeError):
    """The objective cannot be brought to the process that should call it."""


@dataclass(frozen=True)
class Parcel:
    pickled: bytes
    import_path: list[str]
    folder: str
    environment: dict[str, str]

    @classmethod
    def of(cls, content: object) -> "Parcel":
        try:
            pickled = cloudpickle.dumps(content)
        except Exception as error:
            raise CannotShip(
                f"the objective or its args cannot be pickled for Ray ({error}). Open files, locks "
                'and connections inside the objective, or use backend="local" without workers'
            ) from None
        return cls(
            pickled, [str(Path(entry).absolute()) for entry in sys.path], str(Path.cwd()), {}
        )

    def open(self) -> Any:
        """Unpack in the receiving process, which takes on the sender's folder and import path."""
        os.environ.update(self.environment)
        sys.path[:] = dict.fromkeys([*self.import_path, *sys.path])
        if Path(self.folder).is_dir():
            os.chdir(self.folder)
        try:
            return pickle.loads(self.pickled)
        except Exception as error:
            raise CannotShip(
                f"a worker cannot load the objective ({type(error).__name__}: {error}). "
                "Make its modules importable on every node"
            ) from None
