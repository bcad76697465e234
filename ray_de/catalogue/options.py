"""Options reach into a recipe by name.

Every field with a default, in the recipe or in a part at any depth, is an option. So ``c``
exists exactly when JADE's controller is in use, and ``p`` when the mutation has a pbest.
"""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar, cast

import numpy as np

from ray_de.core import checks
from ray_de.de.adaptation.base import Controller
from ray_de.de.adaptation.fixed import Fixed
from ray_de.de.adaptation.gade import GadeControl
from ray_de.de.adaptation.inherited import InheritedF
from ray_de.de.adaptation.jade import JadeControl
from ray_de.de.adaptation.jde import JdeControl
from ray_de.de.adaptation.mde_pbx import PowerMeanControl
from ray_de.de.adaptation.pools import CodeControl, EpsdeControl
from ray_de.de.adaptation.sade import SadeControl
from ray_de.de.adaptation.shade import JsoControl, LShadeControl, ShadeControl
from ray_de.de.operators.crossover import CROSSOVERS
from ray_de.de.operators.mutation import MUTATIONS, Mutation
from ray_de.de.operators.parents import Parents, Regions, Uniform
from ray_de.de.operators.proximity import Proximity
from ray_de.de.operators.repair import REPAIRS
from ray_de.de.operators.schedules import SCHEDULES, Schedule

Part = TypeVar("Part")

CONTROLS: dict[str, Controller[Any]] = {
    "fixed": Fixed(),
    "jade": JadeControl(),
    "gade": GadeControl(),
    "jde": JdeControl(),
    "sade": SadeControl(),
    "shade": ShadeControl(),
    "l-shade": LShadeControl(),
    "jso": JsoControl(),
    "mde-pbx": PowerMeanControl(),
    "epsde": EpsdeControl(),
    "code": CodeControl(),
    "inherit": InheritedF(),
}
PARENTS: dict[str, Parents] = {"uniform": Uniform(), "regions": Regions(), "proximity": Proximity()}

# For each option that takes a part: the parts that have names, and what a user's own must be.
NAMED_PARTS: dict[str, tuple[Mapping[str, Any], Any]] = {
    "parents": (PARENTS, Callable),
    "mutation": (MUTATIONS, Mutation),
    "crossover": (CROSSOVERS, Callable),
    "repair": (REPAIRS, Callable),
    "control": (CONTROLS, Controller),
    "shrink": (SCHEDULES, Schedule),
}


def configured(part: Part, options: Mapping[str, Any]) -> Part:
    """``part``, or a copy with the options that it or its own parts have."""
    if type(part) is tuple:
        return cast(Part, tuple(configured(each, options) for each in cast(Any, part)))
    changes = {}
    for name, old, is_option in _fields(part):
        new = _chosen(name, options[name], old) if is_option and name in options else old
        if (new := configured(new, options)) is not old:
            changes[name] = new
    return dataclasses.replace(part, **changes) if changes else part  # type: ignore[type-var]


def options_of(part: Any) -> dict[str, Any]:
    """Every option of ``part`` and its own parts, with its value; a part goes by its name."""
    options: dict[str, Any] = {}
    for each in part if type(part) is tuple else ():
        options |= options_of(each)
    for name, value, is_option in _fields(part):
        if is_option:
            options[name] = plain(name, value)
        options |= options_of(value)
    return options


def plain(option: str, value: Any) -> Any:
    """An option's value as JSON can hold it."""
    if isinstance(value, str | int | float | None):
        return value
    if option not in NAMED_PARTS:
        return value.tolist() if isinstance(value, np.generic | np.ndarray) else repr(value)
    named, options = NAMED_PARTS[option][0], options_of(value)
    alike = (name for name, part in named.items() if type(part) is type(value))
    unnamed = getattr(value, "__name__", type(value).__name__)
    return next((name for name in alike if configured(named[name], options) == value), unnamed)


def _fields(part: Any) -> Iterator[tuple[str, Any, bool]]:
    for field in dataclasses.fields(part) if dataclasses.is_dataclass(part) else ():
        value = getattr(part, field.name)
        has_default = field.default is not dataclasses.MISSING and field.repr
        is_part = dataclasses.is_dataclass(value)
        if field.init:
            yield field.name, value, has_default and (not is_part or field.name in NAMED_PARTS)


def _chosen(option: str, value: Any, old: Any) -> Any:
    if option not in NAMED_PARTS:
        return value.item() if isinstance(value, np.generic) else value
    named, kind = NAMED_PARTS[option]
    if isinstance(value, str):
        # Naming the part that a variant has already keeps that variant's settings of it.
        return old if value == plain(option, old) else named[checks.one_of(option, value, named)]
    if isinstance(value, type) or not isinstance(value, kind):
        raise TypeError(
            f"{option} must be a name, or an instance of {kind.__name__}, "
            f"not {checks.describe(value)}"
        )
    return value
