"""The places in which a module keeps state: its globals, and those of its classes and functions."""

import ast
import contextlib
import enum
import logging
import sys
import threading
from collections.abc import Iterator
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from ray_de.evaluation.own_code import is_own_module
from ray_de.evaluation.shipping.pickling import home_of

_STATELESS = (
    type(threading.Lock()),
    type(threading.RLock()),
    logging.Logger,  # logging is carried over as a whole
    logging.Handler,
)
_METHODS = (FunctionType, staticmethod, classmethod, property)
# What is computed from one of these is meant to differ from process to process.
_PER_PROCESS = {
    "getpid",
    "current_process",
    "gethostname",
    "uuid1",
    "uuid4",
    "mkdtemp",
    "mkstemp",
    "TemporaryDirectory",
    "NamedTemporaryFile",
    "CUDA_VISIBLE_DEVICES",
}
_GENERATORS = {"default_rng", "RandomState", "Random"}  # likewise, if they are given no seed


class Variable(NamedTuple):
    """A place in a module.

    Attributes:
        path: The attributes that lead to it. A number stands for a cell of a function's closure.
    """

    module: str
    path: tuple[Any, ...]

    def __str__(self) -> str:
        return ".".join([self.module, *(step for step in self.path if isinstance(step, str))])

    def get(self) -> Any:
        return _follow(sys.modules[self.module], self.path)

    def set(self, value: object) -> None:
        setattr(_follow(sys.modules[self.module], self.path[:-1]), self.path[-1], value)


def variables_of(module: str) -> Iterator[tuple[Variable, Any]]:
    """Yield each variable of an imported module, with its value."""

    def below(owner: object, path: tuple[Any, ...]) -> Iterator[tuple[Variable, Any]]:
        for steps, value in _members(owner):
            if isinstance(value, _STATELESS):
                continue
            inner = (*path, *steps)
            yield Variable(module, inner), value
            is_definition = isinstance(value, type | FunctionType) and home_of(value) == module
            if is_definition and tuple(value.__qualname__.split(".")) == inner:
                yield from below(value, inner)

    return below(sys.modules[module], ())


def names_in(module: str) -> dict[Variable, set[str]]:
    """Return the names that an imported module has, and those of each class that it defines."""
    owners: dict[Variable, object] = {Variable(module, ()): sys.modules[module]}
    for variable, value in variables_of(module):
        if isinstance(value, type) and home_of(value) == module:
            owners[variable] = value
    return {variable: set(vars(owner)) for variable, owner in owners.items()}


def delete_others(owner: Variable, names: set[str]) -> None:
    """Delete the members of a module or class but for these. Imported submodules stay."""
    holder = owner.get()
    for (name, *_), value in list(_members(holder)):
        if name not in names and not isinstance(value, ModuleType):
            delattr(holder, name)


def per_process_names(source: bytes) -> set[str]:
    """Return the globals that a module computes from its process, such as a scratch folder."""
    names: set[str] = set()
    if not any(word.encode() in source for word in _PER_PROCESS | _GENERATORS):
        return names
    with contextlib.suppress(SyntaxError, ValueError):
        for statement in ast.parse(source).body:
            if not isinstance(statement, ast.Assign | ast.AnnAssign):
                continue
            nodes = list(ast.walk(statement))
            words = {getattr(node, key, None) for node in nodes for key in ("id", "attr", "value")}
            if words & (_PER_PROCESS | names) or _is_unseeded_generator(statement.value):
                variables = (node for node in nodes if isinstance(node, ast.Name))
                names |= {node.id for node in variables if isinstance(node.ctx, ast.Store)}
    return names


def _is_unseeded_generator(node: ast.expr | None) -> bool:
    match node:
        case ast.Call(ast.Name(name) | ast.Attribute(attr=name), args=[], keywords=[]):
            return name in _GENERATORS
    return False


def _members(owner: object) -> Iterator[tuple[tuple[Any, ...], Any]]:
    """Yield the members of a module, class or function that are not Python's own machinery."""
    if isinstance(owner, enum.EnumType):
        return
    for name, value in list(vars(owner).items()):
        is_special = name.startswith("__") and name.endswith("__")
        if (is_special and not _is_own_method(name, value)) or name == "_abc_impl":
            continue
        is_descriptor = hasattr(type(value), "__get__") and not isinstance(value, _METHODS)
        if isinstance(owner, ModuleType) or not is_descriptor:
            yield (name,), value
    if isinstance(owner, FunctionType):
        if owner.__globals__.get("__name__") == owner.__module__:
            yield ("__code__",), owner.__code__  # its file may have been edited since the import
        for name in ("__defaults__", "__kwdefaults__"):
            if value := getattr(owner, name):
                yield (name,), value
        for index, cell in enumerate(owner.__closure__ or ()):
            with contextlib.suppress(ValueError):  # an empty cell
                yield (index, "cell_contents"), cell.cell_contents


def _is_own_method(special_name: str, value: object) -> bool:
    if special_name in ("__init__", "__call__"):
        return True
    module = value.__globals__.get("__name__") if isinstance(value, FunctionType) else None
    return module == "__main__" or is_own_module(module)


def _follow(owner: Any, path: tuple[Any, ...]) -> Any:
    for step in path:
        if isinstance(step, int):
            owner = owner.__closure__[step]
        else:
            owner = vars(owner)[step] if isinstance(owner, type) else getattr(owner, step)
    return owner
