"""What a stored run says about its objective, so that a resume can tell whether it changed."""

import hashlib
from functools import partial
from typing import Any

import numpy as np

from ray_de.core.seeded import SeededFunction
from ray_de.evaluation.command import Command
from ray_de.evaluation.objective import Objective


def describe(objective: Objective) -> dict[str, Any]:
    fun = objective.fun.func if isinstance(objective.fun, partial) else objective.fun
    if isinstance(fun, SeededFunction | Command):
        own = {"kind": "command" if isinstance(fun, Command) else "problem", **fun.describe()}
    else:
        name = str(getattr(fun, "__name__", type(fun).__name__))
        own = {"kind": "function", "name": name, "args": [_sketch(arg) for arg in objective.args]}
    return own | {"constraints": len(objective.constraints)}


def _sketch(value: Any) -> str:
    """The same in every process. Texts may be secrets, so they are not written out."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        return hashlib.sha256(value.tobytes()).hexdigest()[:16]
    if isinstance(value, str):
        return hashlib.sha256(value.encode(errors="backslashreplace")).hexdigest()[:16]
    return repr(value) if isinstance(value, int | float) else type(value).__name__
