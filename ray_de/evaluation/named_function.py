"""An objective that is given as text: ``model.py:loss`` or ``package.module:loss``."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from ray_de.core import checks


class CannotLoad(Exception):
    """The user's own file raised an exception while it was imported, which is this one's cause."""


class NamedFunction:
    """A function that is pickled as its name, so that each process imports it for itself.

    Args:
        reference: The file or module and the function's name, such as "model.py:loss".
        folder: The folder that the file or module is looked for in.
        accepts: Tells whether what the name stands for is of the right kind.
    """

    def __init__(
        self, reference: str, folder: Path, accepts: Callable[[Any], bool] = callable
    ) -> None:
        source, _, name = checks.text("function", reference).rpartition(":")
        if not source or not name.isidentifier():
            raise ValueError(f'function must look like "model.py:loss", not {reference!r}')
        self._source = source
        self._folder = folder
        self.__name__ = name
        self.func = self._find(accepts)

    def __call__(self, *args: Any) -> Any:
        return self.func(*args)

    def __reduce__(self) -> tuple[Any, ...]:
        # The source is a string of its own, so that a FileBundle sees it as a path or a module.
        return _unpickle, (self._source, self.__name__, self._folder)

    def _find(self, accepts: Callable[[Any], bool]) -> Callable[..., Any]:
        module = self._import()
        self.module_name = module.__name__
        function = getattr(module, self.__name__, None)
        if not accepts(function):
            known = [name for name, value in vars(module).items() if accepts(value)]
            raise ValueError(
                f"{self._source}: {checks.unknown_name_message('function', self.__name__, known)}"
            )
        return function  # type: ignore[return-value]

    def _import(self) -> ModuleType:
        is_file = self._source.endswith(".py")
        path = checks.path("function", self._source, self._folder)
        if is_file and not path.is_file():
            raise ValueError(f"function: there is no file {path}")
        import_folder = str(path.parent if is_file else self._folder)
        if import_folder not in sys.path:
            sys.path.insert(0, import_folder)
        try:
            return _import_file(path) if is_file else importlib.import_module(self._source)
        except (Exception, SystemExit) as error:
            if not is_file and _is_missing(self._source, error):
                raise ValueError(f"function: there is no module {self._source!r}") from None
            raise CannotLoad(f"{self._source} could not be imported") from error


def _is_missing(module: str, error: BaseException) -> bool:
    """Tell whether the error is about ``module`` or a package above it, not what they import."""
    missing = getattr(error, "name", None)
    return f"{module}.".startswith(f"{missing}.")


def _unpickle(source: str, name: str, folder: Path) -> NamedFunction:
    return NamedFunction(f"{source}:{name}", folder)


def _import_file(path: Path) -> ModuleType:
    """Import a file once, under its own name or, if that is taken, with underscores added."""
    name = path.stem.replace(".", "_")
    while name in sys.modules:  # the user's signal.py must not displace Python's
        if getattr(sys.modules[name], "__file__", None) == str(path):
            return sys.modules[name]
        name += "_"
    return import_file_as(name, path)


def import_file_as(name: str, path: Path) -> ModuleType:
    """Import a file as the module of this name."""
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec
    assert spec.loader
    module = importlib.util.module_from_spec(spec)
    sys.modules[name] = module
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module
