"""Digests of the user's code and of the data that it reads, the same in every process.

Functions count by their bytecode, which has no comments, line numbers or file names. The digest
follows their globals, closures and defaults, and the attributes of objects, as far as the code is
the user's own. Variables that this code itself changes are left out.
"""

import contextlib
import dis
import enum
import functools
import hashlib
import inspect
import numbers
import re
import sys
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from datetime import date, timedelta
from importlib.machinery import PathFinder
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from ray_de.core.seeded import SeededFunction
from ray_de.evaluation.command.command import Command
from ray_de.evaluation.constraints import Bounded
from ray_de.evaluation.named_function import NamedFunction
from ray_de.evaluation.own_code import is_users_own, nested_code
from ray_de.evaluation.side_effects import SideEffects

_SCALARS = (
    numbers.Number,
    np.generic,
    bytes,
    date,
    timedelta,
    range,
    slice,
    re.Pattern,
    type(None),
)
_CONTAINERS = (list, tuple, dict, set, bytearray, np.ndarray)


def digests(subjects: Mapping[str, Any]) -> dict[str, str]:
    """A digest of each subject. There is none of a subject that cannot be read."""
    first = _Reader(SideEffects())
    found = first.read_all(subjects)
    effects = first.side_effects
    if first.variables & (effects.rebound | effects.timed | effects.mutated):
        return _Reader(effects).read_all(subjects)
    return found


def named_arguments(
    function: Callable[..., Any], args: Sequence[Any], keywords: Mapping[str, Any]
) -> SimpleNamespace:
    """Arguments under the names of their parameters, by which the function may change them."""
    if isinstance(function, NamedFunction):
        function = function.func
    try:
        arguments = inspect.signature(function).bind_partial(*args, **keywords).arguments
    except (TypeError, ValueError):
        arguments = {"args": args, "keywords": keywords}
    return SimpleNamespace(**arguments)


class _Reader:
    """One pass over objects and all that they refer to.

    Args:
        known: The side effects that an earlier pass has found, whose variables are left out.

    Attributes:
        side_effects: Those of the code that it has met.
        variables: The names of the variables and attributes that it has met.
    """

    def __init__(self, known: SideEffects) -> None:
        self._rebound = known.rebound
        self._timed = known.timed
        self._mutated = known.mutated
        self._seen: dict[int, tuple[Any, str]] = {}  # holding an object keeps its id from reuse
        self._files: set[Path] = set()
        self.side_effects = SideEffects()
        self.variables: set[str] = set()

    def read_all(self, subjects: Mapping[str, Any]) -> dict[str, str]:
        found = {}
        for name, subject in subjects.items():
            with contextlib.suppress(Exception):  # any object can turn up, and must not end the run
                found[name] = _hash(self._digest(subject).encode())
        return found

    def _digest(self, value: Any) -> str:
        if isinstance(value, enum.Enum):
            return f"{value.name} {self._digest(value.value)}"
        if isinstance(value, str | PurePath):
            return ascii(_without_folder(str(value)))
        if isinstance(value, _SCALARS):
            return ascii(value.item() if isinstance(value, np.generic) else value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "cycle"
            self._seen[id(value)] = value, _hash(" ".join(self._content(value)).encode())
        return self._seen[id(value)][1]

    def _content(self, value: Any) -> list[str]:
        match value:
            case np.ndarray() if not value.dtype.hasobject:
                return [str(value.dtype), str(value.shape), _hash(value.tobytes())]
            case np.ndarray():
                return self._each(value.tolist())
            case list() if set(map(type, value)) <= {float, int}:  # data, which may be long
                return [repr(value)]
            case list() | tuple():
                return self._each(type(value), *value)
            case dict():
                items = sorted(" ".join(self._each(*item)) for item in value.items())
                return self._each(type(value)) + items
            case set() | frozenset():
                return sorted(self._each(*value))
            case SimpleNamespace() | Namespace():
                return self._named(vars(value))
            case CodeType():
                return self._code(value)
            case FunctionType() if _is_users_file(value.__code__.co_filename):
                return self._function(value)
            case type() if _is_users_class(value):
                return self._each(*value.__bases__) + self._named(_class_members(value))
            case ModuleType():  # `_function` follows the attributes that are used
                return []
            case _ if wrapped := _wrapped_by(value):
                return self._each(*wrapped)
            case _ if _is_users_class(type(value)):
                return self._each(type(value)) + self._named(_attributes(value))
            case _:
                return self._library_object(value)

    def _each(self, *values: Any) -> list[str]:
        return list(map(self._digest, values))

    def _named(self, variables: Mapping[str, Any]) -> list[str]:
        self.variables.update(variables)
        return [
            f"{name!a}={self._digest(value)}"
            for name, value in sorted(variables.items())
            if not self._is_changed_by_code(name, value)
        ]

    def _is_changed_by_code(self, name: str, value: Any) -> bool:
        if name in self._rebound:
            return True
        if isinstance(value, float | int | date):
            return name in self._timed
        has_items = isinstance(value, _CONTAINERS) or hasattr(type(value), "__array__")
        return has_items and name in self._mutated

    def _code(self, code: CodeType) -> list[str]:
        self.side_effects.add(code)
        content = []
        for step in dis.get_instructions(code):
            is_constant = step.opcode in dis.hasconst
            argument = code.co_consts[step.arg or 0] if is_constant else step.argval
            is_text = isinstance(argument, str)  # a path that is written out is part of the code
            content += [step.opname, ascii(argument) if is_text else self._digest(argument)]
            if step.opname == "IMPORT_NAME":
                content += self._imported(step.argval)
        return content

    def _imported(self, module: str) -> list[str]:
        """A module that a function imports as it runs counts by its file, loaded yet or not."""
        path = _users_module_file(module)
        if path is None or path in self._files:
            return []
        self._files.add(path)
        return self._each(compile(path.read_bytes(), path, "exec", dont_inherit=True))

    def _function(self, function: FunctionType) -> list[str]:
        code = function.__code__
        steps = [step for part in nested_code(code) for step in dis.get_instructions(part)]
        read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        variables = {name: function.__globals__.get(name) for name in read - {"__name__"}}
        for name, cell in zip(code.co_freevars, function.__closure__ or ()):
            with contextlib.suppress(ValueError):  # it has no value yet
                variables[name] = cell.cell_contents
        parameters = code.co_varnames[: code.co_argcount]
        variables |= zip(reversed(parameters), reversed(function.__defaults__ or ()))
        variables |= function.__kwdefaults__ or {}

        content = self._each(code) + self._named(variables) + self._named(_public(vars(function)))
        used = {step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")}
        modules = [value for _, value in sorted(variables.items()) if _is_users_module(value)]
        for module in modules:  # which grows by their submodules
            members = {name: vars(module)[name] for name in sorted(used & vars(module).keys())}
            content += self._named(members)
            modules += [m for m in members.values() if _is_users_module(m) and m not in modules]
        return content

    def _library_object(self, value: Any) -> list[str]:
        """Only its name and its arrays count. The rest may be a cache, a handle or a counter."""
        if inspect.isroutine(value) or isinstance(value, type | np.ufunc):
            return [getattr(value, "__name__", "")]
        if hasattr(type(value), "__array__"):  # such as a data frame or a tensor
            with contextlib.suppress(Exception):
                return self._each(np.asarray(value))
        if type(value).__module__.startswith("scipy.interpolate"):  # these are data throughout
            return self._named(_attributes(value))
        attributes = _public(_attributes(value))
        arrays = {name: each for name, each in attributes.items() if isinstance(each, np.ndarray)}
        return [type(value).__name__, *self._named(arrays)]


def _wrapped_by(value: Any) -> tuple[Any, ...]:
    """What a wrapper from a library, or one of ours, stands for. It is empty for anything else."""
    match value:
        case functools.partial():
            return value.func, named_arguments(value.func, value.args, value.keywords)
        case MethodType():
            return value.__func__, value.__self__
        case property():
            return value.fget, value.fset
        case functools.cached_property() | NamedFunction():
            return (value.func,)
        case Bounded():
            return value.func, value.low, value.high, value.kept
        case Command() | SeededFunction():
            return value.describe(), getattr(value, "user_objects", None)
        case staticmethod() | classmethod():
            return (value.__func__,)
    wrapped = _attributes(value).get("__wrapped__")  # as a cache or a compiler leaves it
    return () if wrapped is None or _is_users_class(type(value)) else (wrapped,)


def _attributes(value: Any) -> dict[str, Any]:
    """An object's attributes and slots, without those that it computes on first use."""
    attributes = dict(getattr(value, "__dict__", {}))
    for kind in type(value).__mro__:
        for name, member in vars(kind).items():
            if isinstance(member, functools.cached_property):
                attributes.pop(name, None)
            elif "__slots__" in vars(kind) and inspect.ismemberdescriptor(member):
                attributes[name] = getattr(value, name, None)
    return attributes


def _class_members(kind: type) -> dict[str, Any]:
    """What a class defines, without Python's own notes, such as its module and its docstring."""
    members = vars(kind).items()
    return {name: each for name, each in members if callable(each) or not name.startswith("__")}


def _public(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in attributes.items() if not name.startswith("_")}


def _without_folder(text: str) -> str:
    """Of an absolute path only a file's name counts, since a project may be moved."""
    if not text.startswith("/"):
        return text
    path = PurePath(text)
    return path.name if path.suffix else "/"


def _is_users_file(filename: str) -> bool:
    return not filename.startswith("<frozen") and is_users_own(Path(filename))


def _is_users_module(value: Any) -> bool:
    if not isinstance(value, ModuleType):
        return False
    location = vars(value).get("__file__") or next(iter(vars(value).get("__path__", ())), None)
    return _is_users_file(location) if location else value.__name__ == "__main__"


def _is_users_class(kind: type) -> bool:
    module = sys.modules.get(kind.__module__)
    if module is None:  # it comes from a file that was run without being imported
        functions = [each for each in vars(kind).values() if isinstance(each, FunctionType)]
        return any(_is_users_file(each.__code__.co_filename) for each in functions)
    return _is_users_module(module)


def _users_module_file(module: str) -> Path | None:
    """Find the source of a module of the user's own, without importing anything."""
    folders = None
    for name in module.split("."):
        spec = PathFinder.find_spec(name, folders)
        if spec is None:
            return None
        folders = list(spec.submodule_search_locations or ())
    origin = spec.origin if spec else None
    return Path(origin) if origin and origin.endswith(".py") and _is_users_file(origin) else None


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
