"""What a stored run records of its objective, so that a resume can tell whether it changed."""

import contextlib
import hashlib
import inspect
from functools import partial
from typing import Any

import numpy as np

from ray_de.core.seeded import SeededFunction
from ray_de.evaluation.command.command import Command
from ray_de.evaluation.objective import Objective


def describe(objective: Objective) -> dict[str, Any]:
    """Return the objective's kind, name and settings, and its number of constraints, as JSON."""
    fun = objective.fun
    args: list[Any] = [objective.args]
    if isinstance(fun, partial):
        args += [fun.args, fun.keywords]
        fun = fun.func
    if isinstance(fun, Command):
        description = {"kind": "command", **fun.describe()}
    elif isinstance(fun, SeededFunction):
        description = {"kind": "problem", **fun.describe()}
    else:
        name = str(getattr(fun, "__name__", type(fun).__name__))
        description = {"kind": "function", "name": name, "args": _digest(args)}
    return description | {"constraints": len(objective.constraints)}


def source_digest(objective: Objective) -> str:
    """Return a digest of the source of the function and constraints, where Python can find it."""
    texts = []
    for function in (objective.fun, *objective.constraints):
        with contextlib.suppress(OSError, TypeError):
            texts.append(inspect.getsource(getattr(function, "func", function)))
    return _digest(texts)


def _digest(value: Any, depth: int = 5) -> str:
    """Return a digest that is the same in every process.

    Of an object that is not plain data, or lies more than ``depth`` deep, only the type counts.
    """
    if isinstance(value, np.ndarray) and value.dtype != object:
        content = value.tobytes()
    elif isinstance(value, list | tuple | dict) and depth:
        items = value.items() if isinstance(value, dict) else value
        content = " ".join(_digest(item, depth - 1) for item in items).encode()
    else:
        is_plain = isinstance(value, str | int | float | np.generic)
        content = ascii(value if is_plain else type(value).__name__).encode()
    return hashlib.sha256(content).hexdigest()[:16]
