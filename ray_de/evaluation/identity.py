"""What a stored run records of its objective, so that a resume can tell whether it changed."""

import contextlib
import hashlib
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ray_de.core.seeded import SeededFunction
from ray_de.evaluation.command.command import Command
from ray_de.evaluation.fingerprint import digests, named_arguments
from ray_de.evaluation.objective import Objective


def describe(objective: Objective) -> dict[str, Any]:
    """The objective's kind, name and settings, and those of its constraints, as JSON."""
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
    return description | {
        "constraints": len(objective.constraints),
        "equality_tolerance": objective.equality_tolerance,
    }


def fingerprints(
    objective: Objective | None = None, parts: Sequence[Any] = (), x0_source: str | None = None
) -> dict[str, Any]:
    """Digests of the user's code and data, with the version of Python that they hold for.

    Args:
        parts: The user's own parts and searchers.
        x0_source: The path that ``x0`` names. Only a file counts, since a run may grow.
    """
    subjects: dict[str, Any] = {"parts": parts}
    if x0_source and (content := _file_digest(Path(x0_source))):
        subjects["x0"] = content
    if objective:
        fun: Any = objective.fun
        args = [named_arguments(fun, (None, *objective.args), {})]  # None stands for the point
        if isinstance(fun, partial):
            args.append(named_arguments(fun.func, fun.args, fun.keywords))
            fun = fun.func
        if isinstance(fun, Command):
            subjects["program"] = list(map(_file_digest, fun.outside_programs()))
        if isinstance(fun, Command | SeededFunction):  # `describe` has the rest of these
            fun, args = getattr(fun, "user_objects", None), []
        subjects |= {"code": fun, "args": args, "constraints": objective.constraints}
    return {"python": sys.implementation.cache_tag, **digests(subjects)}


def _file_digest(path: Path) -> str | None:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def _digest(value: Any, depth: int = 5) -> str:
    """Return a digest of plain data, for stored runs whose fingerprints cannot be compared.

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
