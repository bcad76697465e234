"""Lets kernels use the classes and functions that are marked ``compilable``, as they are written.

In a kernel, a NamedTuple stands in for an instance. It has the instance's numbers, arrays and
parts, and its class's methods. Another stands in for a dict from ``named``, and is indexed by
name. All of that is resolved when the kernel is compiled, once for each combination of classes.
"""

import collections
import functools
import inspect
import operator
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import models, overload, overload_method, register_model, typeof_impl

from ray_de.core import kernels
from ray_de.core.arrays import column_or_none, named, shared_columns, take_rows
from ray_de.core.numba_internals import build_tuples_from_keywords

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


class _Instance:
    """The second base of the NamedTuples that stand in for instances."""

    __slots__ = ()


class _InstanceType(types.NamedTuple):  # type: ignore[misc]
    """Their own type in Numba, so that their methods hide no field of a user's tuple."""


register_model(_InstanceType)(models.TupleModel)
typeof_impl.register(
    _Instance, lambda value, c: _InstanceType([typeof_impl(e, c) for e in value], type(value))
)


def is_compilable(value: Any) -> bool:
    """Whether its own class is marked, and that of each part in it. A subclass is not."""
    parts = [each for each in _attributes(value).values() if hasattr(each, "__dataclass_fields__")]
    return type(value) in kernels.COMPILABLE and all(map(is_compilable, parts))


def stand_in(value: Any) -> Any:
    """What a kernel gets in place of a compilable instance, or of a dict of arrays."""
    if isinstance(value, dict):
        return _tuple_class(dict, tuple(value))(*value.values())
    kind: Any = type(value)
    hints = _float_fields(kind)
    attributes = {
        name: stand_in(each) if type(each) in kernels.COMPILABLE else each
        for name, each in _attributes(value).items()
        if type(each) in kernels.COMPILABLE or isinstance(each, int | float | np.ndarray)
    }
    # F=1 would otherwise be compiled apart from F=1.0.
    attributes |= {name: float(attributes[name]) for name in hints & attributes.keys()}
    attributes = attributes or {"spare": 0}  # Numba calls no method on an empty tuple
    return _tuple_class(kind, tuple(attributes))(**attributes)


def _attributes(value: Any) -> dict[str, Any]:
    return {name: each for name, each in vars(value).items() if not name.startswith("_")}


@functools.cache
def _float_fields(kind: type) -> set[str]:
    fields = getattr(kind, "__dataclass_fields__", {})
    return {name for name, field in fields.items() if field.type is float}


@functools.cache
def _tuple_class(kind: type, names: tuple[str, ...]) -> Any:
    """The cache on disk finds it again by its name in this module."""
    build: Any = collections.namedtuple
    made = build(f"{kind.__name__.strip('_')}_{zlib.crc32(repr(names).encode()):x}", names)
    if kind is not dict:
        made = type(made.__name__, (_Instance, made), {"__slots__": ()})
    made.__module__ = __name__
    made.stands_for = kind
    globals()[made.__name__] = made
    return made


def _class_behind(numba_type: Any) -> Any:
    return getattr(getattr(numba_type, "instance_class", None), "stands_for", None)


def _generated(source: str) -> Callable[..., Any]:
    """A lambda that is written out for the names that a type has."""
    function: Callable[..., Any] = eval(source, {"named": named})
    return function


def _always(function: Callable[..., Any]) -> Callable[..., Any]:
    """What answers Numba with this function, whatever the types of the arguments."""
    return lambda *_, **__: function


def _register_method(name: str, example: Callable[..., Any]) -> None:
    """Methods of one name must take the same arguments in every class."""
    find = functools.wraps(example)(lambda owner, *_: getattr(_class_behind(owner), name))
    overload_method(_InstanceType, name, jit_options=_OPTIONS, strict=False)(find)


def _of_call(part: Any, *_: Any) -> Any:
    return _class_behind(part).__call__ if isinstance(part, _InstanceType) else None


def _of_getitem(columns: Any, name: Any) -> Any:
    if _class_behind(columns) is dict and isinstance(name, types.StringLiteral):
        return _generated(f"lambda columns, name: columns.{name.literal_value}")
    return None


def _of_column_or_none(columns: Any, name: Any) -> Any:
    if isinstance(name, types.StringLiteral) and name.literal_value not in columns.fields:
        return lambda columns, name: None
    return _of_getitem(columns, name)


def _of_or(a: Any, b: Any) -> Any:
    if _class_behind(a) is dict and _class_behind(b) is dict:
        owners = dict.fromkeys(a.fields, "a") | dict.fromkeys(b.fields, "b")
        entries = ", ".join(f"{name}={owner}.{name}" for name, owner in owners.items())
        return _generated(f"lambda a, b: named({entries})")
    return None


def _of_take_rows(columns: Any, rows: Any) -> Any:
    entries = ", ".join(f"{name}=columns.{name}[rows]" for name in columns.fields)
    return _generated(f"lambda columns, rows: named({entries})")


def _of_shared_columns(a: Any, b: Any) -> Any:
    pairs = "".join(f"(a.{name}, b.{name}), " for name in a.fields if name in b.fields)
    if not pairs:  # Numba cannot loop over an empty tuple
        return lambda a, b: np.empty((0, 2, 0))
    return _generated(f"lambda a, b: ({pairs})")


# Given the types of a function's arguments, each returns what Numba is to compile for it.
_IMPLEMENTATIONS: dict[Any, Callable[..., Any]] = {
    operator.call: _of_call,
    operator.or_: _of_or,
    take_rows: _of_take_rows,
    shared_columns: _of_shared_columns,
}


@functools.cache
def register() -> None:
    """Tell Numba of all that is marked, before a kernel that uses it is called."""
    methods: dict[str, Any] = {}
    for each, compiled in kernels.COMPILABLE.items():
        if inspect.isclass(each):
            found = inspect.getmembers(each, inspect.isfunction)
            methods |= {name: method for name, method in found if not name.startswith("__")}
        else:
            overload(each, jit_options=_OPTIONS, strict=False)(_always(compiled))
    for name, method in methods.items():
        _register_method(name, method)
    for function, find in _IMPLEMENTATIONS.items():
        overload(function, jit_options=_OPTIONS, strict=False)(find)
    for function, find in ((operator.getitem, _of_getitem), (column_or_none, _of_column_or_none)):
        overload(function, jit_options=_OPTIONS, strict=False, prefer_literal=True)(find)
    build_tuples_from_keywords(named, functools.partial(_tuple_class, dict))
