"""Pickling the user's objects: cloudpickle, with paths that can move and with cached functions."""

import contextlib
import functools
import importlib
import io
import mmap
import os
import pickle
import sys
from collections.abc import Container
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from ray_de.evaluation.own_code import is_own_module

CachedFunction: Any = type(functools.cache(abs))


class CannotShip(TypeError):
    """The objective cannot be brought to the process that should call it."""


class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """A pickler that marks absolute paths, so that they can be pointed at the unpacked files.

    Args:
        file: What the pickle is written to.
        modules: The user's modules whose state the receiver restores. Their closures and lambdas
            keep the module as their globals, where cloudpickle would give them a copy.

    Attributes:
        script_definitions: The script's functions and classes that were pickled, by name.
        is_in_module: Whether the next object belongs to a module. What that module got from an
            installed package is then pickled by name, as its import would find it.
    """

    def __init__(self, file: Any, modules: Container[str] = ()) -> None:
        super().__init__(file)
        self.script_definitions: dict[str, object] = {}
        self.is_in_module = False
        self._modules = modules
        self._globals_by_id: dict[str, dict[int, str]] = {}

    def persistent_id(self, obj: object) -> object:
        if type(obj) is not str and not isinstance(obj, Path):
            return None
        text = str(obj)
        is_path = text.startswith("/") and text.isprintable()
        return (isinstance(obj, Path), text.encode()) if is_path else None

    def reducer_override(self, obj: Any) -> Any:
        is_definition = isinstance(obj, type | FunctionType | CachedFunction)
        home = home_of(obj) if is_definition else None
        if home == "__main__" and "." not in obj.__qualname__:
            self.script_definitions[obj.__qualname__] = obj
        if isinstance(obj, CachedFunction) and home in (None, "__main__"):
            return _cached, (obj.__wrapped__, obj.cache_parameters()), vars(obj)
        if type(obj) is functools.cached_property:  # it holds a lock before Python 3.12
            return functools.cached_property, (obj.func,), {"attrname": obj.attrname}
        if isinstance(obj, FunctionType) and not home and self._keeps_module(obj):
            return _reduce_in_module(obj)
        if self.is_in_module and not is_definition and (by_name := self._reduce_by_name(obj)):
            return by_name
        return super().reducer_override(obj)

    def _keeps_module(self, function: FunctionType) -> bool:
        name = function.__globals__.get("__name__", "")
        return name in self._modules and vars(sys.modules[name]) is function.__globals__

    def _reduce_by_name(self, obj: Any) -> tuple[Any, ...] | None:
        """Reduce what an installed package keeps or makes, such as ``os.environ`` or a kernel."""
        package = type(obj).__module__
        if package not in sys.modules or package in ("builtins", "__main__"):
            return None
        if isinstance(obj, np.memmap) and obj.mode == "r" and isinstance(obj.base, mmap.mmap):
            order = "F" if np.isfortran(obj) else "C"
            return np.memmap, (obj.filename, obj.dtype, "r", obj.offset, obj.shape, order)
        if package not in self._globals_by_id:
            members = {} if is_own_module(package) else vars(sys.modules[package])
            self._globals_by_id[package] = {id(value): name for name, value in members.items()}
        if name := self._globals_by_id[package].get(id(obj)):
            return _find, (package, name, type(obj))
        if callable(obj) and not is_own_module(package) and (home := home_of(obj)):
            return None if home == "__main__" else (_find, (home, obj.__qualname__, type(obj)))
        return None


class Unpickler(pickle.Unpickler):
    """An unpickler that points marked paths at the files unpacked under ``root``, if any."""

    def __init__(self, pickled: bytes, root: Path | None) -> None:
        super().__init__(io.BytesIO(pickled))
        self._root = root

    def persistent_load(self, saved: tuple[bool, bytes]) -> str | Path:
        is_path_object, text = saved
        path = local_path(text.decode(), self._root)
        return Path(path) if is_path_object else path


def local_path(path: str, root: Path | None) -> str:
    """Return the path of the copy that was unpacked under ``root``, or else ``path``."""
    if root is None or path.count("/") <= 1:  # a string such as "/" is no path
        return path
    copy = f"{root}{path}"
    return copy if os.path.exists(copy) else path  # noqa: PTH110


def home_of(definition: Any) -> str | None:
    """Return the module in which a function or class is found under its own name, if any."""
    try:
        module = sys.modules[definition.__module__]
        found = functools.reduce(getattr, definition.__qualname__.split("."), module)
    except (AttributeError, KeyError):
        return None
    return str(definition.__module__) if found is definition else None


def _find(module: str, name: str, kind: type) -> object:
    found = functools.reduce(getattr, name.split("."), importlib.import_module(module))
    if not isinstance(found, kind):
        raise TypeError(f"importing {module} does not make {name} a {kind.__name__}")
    return found


def _cached(function: FunctionType, parameters: dict[str, Any]) -> object:
    return functools.lru_cache(**parameters)(function)


def _reduce_in_module(function: FunctionType) -> tuple[Any, ...]:
    """Reduce a function in two steps, since its closure may hold the function itself."""
    module = sys.modules[function.__globals__["__name__"]]
    names = ("__name__", "__qualname__", "__module__", "__defaults__", "__kwdefaults__")
    attributes = {name: getattr(function, name) for name in names} | vars(function)
    state = (attributes, function.__closure__ or ())
    return _empty_function, (function.__code__, module), state, None, None, _fill_function


def _empty_function(code: CodeType, module: ModuleType) -> FunctionType:
    return FunctionType(code, vars(module), closure=tuple(CellType() for _ in code.co_freevars))


def _fill_function(function: FunctionType, state: tuple[dict[str, Any], list[CellType]]) -> None:
    attributes, cells = state
    for name, value in attributes.items():
        setattr(function, name, value)
    for cell, sent in zip(function.__closure__ or (), cells):
        with contextlib.suppress(ValueError):  # an empty cell
            cell.cell_contents = sent.cell_contents
