"""Options reach into a recipe by name.

Every field with a default, in the recipe or in a part at any depth, is an option. So ``c``
exists exactly when JADE's controller is in use, and ``p`` when the mutation has a pbest.
"""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from ray_de.control.base import Controller
from ray_de.control.fixed import Fixed
from ray_de.control.gade import GadeControl
from ray_de.control.jade import JadeControl
from ray_de.control.jde import JdeControl
from ray_de.core import checks
from ray_de.operators.crossover import CROSSOVERS
from ray_de.operators.mutation import MUTATIONS
from ray_de.operators.repair import REPAIRS

Part = TypeVar("Part")

CONTROLS: dict[str, Controller[Any]] = {
    "fixed": Fixed(),
    "jade": JadeControl(),
    "gade": GadeControl(),
    "jde": JdeControl(),
}

NAMED_PARTS: dict[str, Mapping[str, Any]] = {
    "mutation": MUTATIONS,
    "crossover": CROSSOVERS,
    "repair": REPAIRS,
    "control": CONTROLS,
}


def configured(part: Part, options: Mapping[str, Any]) -> Part:
    """A copy of ``part`` with the options that it or its own parts have."""
    changes = {}
    for name, value, is_option in _fields(part):
        if is_option and name in options:
            value = _chosen(name, options[name])
        changes[name] = configured(value, options)
    return dataclasses.replace(part, **changes) if changes else part  # type: ignore[type-var]


def options_of(part: Any) -> dict[str, Any]:
    """Every option of ``part`` and its own parts, with its value; a part goes by its name."""
    options = {}
    for name, value, is_option in _fields(part):
        if is_option:
            options[name] = _name_of(name, value) if name in NAMED_PARTS else value
        options |= options_of(value)
    return options


def _fields(part: Any) -> Iterator[tuple[str, Any, bool]]:
    for field in dataclasses.fields(part) if dataclasses.is_dataclass(part) else ():
        value = getattr(part, field.name)
        is_plain = not dataclasses.is_dataclass(value) and field.default is not dataclasses.MISSING
        yield field.name, value, is_plain or field.name in NAMED_PARTS


def _chosen(option: str, value: Any) -> Any:
    if option not in NAMED_PARTS:
        return value.item() if isinstance(value, np.generic) else value
    return NAMED_PARTS[option][checks.one_of(option, value, NAMED_PARTS[option])]


def _name_of(option: str, part: Any) -> str:
    options = options_of(part)
    named = NAMED_PARTS[option]
    return next(name for name in named if configured(named[name], options) == part)
