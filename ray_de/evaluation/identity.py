"""What a stored run says about its objective, so that a resume can tell whether it changed."""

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
    fun = objective.fun.func if isinstance(objective.fun, partial) else objective.fun
    if isinstance(fun, SeededFunction | Command):
        own = {"kind": "command" if isinstance(fun, Command) else "problem", **fun.describe()}
    else:
        name = str(getattr(fun, "__name__", type(fun).__name__))
        args: list[Any] = [objective.args]
        if isinstance(objective.fun, partial):
            args += [objective.fun.args, objective.fun.keywords]
        own = {"kind": "function", "name": name, "args": _digest(args)}
    return own | {"constraints": len(objective.constraints)}


def source_digest(objective: Objective) -> str:
    """Of the text of its function and constraints, where Python can find that."""
    texts = []
    for function in (objective.fun, *objective.constraints):
        with contextlib.suppress(OSError, TypeError):
            texts.append(inspect.getsource(getattr(function, "func", function)))
    return _digest(texts)


def _digest(value: Any, depth: int = 5) -> str:
    """The same in every process. Of an object that is not plain data, only the type counts."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        content = value.tobytes()
    elif isinstance(value, list | tuple | dict) and depth:
        items = value.items() if isinstance(value, dict) else value
        content = " ".join(_digest(item, depth - 1) for item in items).encode()
    else:
        is_plain = isinstance(value, str | int | float | np.generic)
        content = ascii(value if is_plain else type(value).__name__).encode()
    return hashlib.sha256(content).hexdigest()[:16]
