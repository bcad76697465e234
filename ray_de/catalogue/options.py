"""The options of an algorithm, which reach into its recipe by name.

Every field with a default, in the recipe or in a part at any depth, is an option. So ``c``
exists exactly when JADE's controller is in use, and ``p`` when the mutation has a pbest.
"""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar, cast

import numpy as np

from ray_de.core import checks
from ray_de.core.searcher import Searcher
from ray_de.core.snapshot import is_plain, pack
from ray_de.de.adaptation.arrde import ArrdeControl
from ray_de.de.adaptation.base import Controller
from ray_de.de.adaptation.dither import Dither
from ray_de.de.adaptation.fixed import Fixed
from ray_de.de.adaptation.gade import GadeControl
from ray_de.de.adaptation.generation_dither import GenerationDither
from ray_de.de.adaptation.inherited import InheritedF
from ray_de.de.adaptation.jade import JadeControl
from ray_de.de.adaptation.jde import JdeControl
from ray_de.de.adaptation.mde_pbx import PowerMeanControl
from ray_de.de.adaptation.pools import CodeControl, ConferenceEpsdeControl, EpsdeControl
from ray_de.de.adaptation.sade import SadeControl
from ray_de.de.adaptation.shade import JsoControl, LShadeControl, ShadeControl
from ray_de.de.adaptation.success_rate import RdexControl, SuccessRateControl
from ray_de.de.operators import special
from ray_de.de.operators.crossover import CROSSOVERS
from ray_de.de.operators.decomposition import FromNeighbours
from ray_de.de.operators.degl import GlobalLocal
from ray_de.de.operators.ensembles import Ensemble
from ray_de.de.operators.front import FrontToTop
from ray_de.de.operators.mutation import MUTATIONS, Differential, Mutation
from ray_de.de.operators.parents import Parents, Regions, Uniform
from ray_de.de.operators.proximity import Proximity
from ray_de.de.operators.repair import REPAIRS
from ray_de.de.operators.schedules import SCHEDULES, Schedule
from ray_de.portfolio.default import entries_of
from ray_de.portfolio.pareto_de import ClipOrBounceBack, FrontStrategies, Growing, StrategyControl

Part = TypeVar("Part")

CONTROLS: dict[str, Controller[Any]] = {
    "fixed": Fixed(),
    "dither": Dither(),
    "generation-dither": GenerationDither(),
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

# How ``settings`` shows the parts that only their own variants have. Stored runs hold these
# names, so they stay when a class is renamed.
VARIANTS_OWN_PARTS: dict[type, str] = {
    ArrdeControl: "ArrdeControl",
    ConferenceEpsdeControl: "ConferenceEpsdeControl",
    RdexControl: "RdexControl",
    SuccessRateControl: "SuccessRateControl",
    Differential: "Differential",
    Ensemble: "Ensemble",
    FromNeighbours: "FromNeighbours",
    ClipOrBounceBack: "ClipOrBounceBack",
    FrontStrategies: "FrontStrategies",
    Growing: "Growing",
    StrategyControl: "StrategyControl",
    FrontToTop: "FrontToTop",
    GlobalLocal: "GlobalLocal",
    special.Balanced: "Balanced",
    special.Clustered: "Clustered",
    special.CurrentToGroupBest: "CurrentToGroupBest",
    special.Tournament: "Tournament",
    special.Trigonometric: "Trigonometric",
}


def configured(part: Part, options: Mapping[str, Any]) -> Part:
    """``part``, or a copy with those of the options that it or its own parts have."""
    if type(part) is tuple:
        return cast(Part, tuple(configured(each, options) for each in cast(Any, part)))
    if isinstance(part, Proximity):
        options = {**part.defaults_with(options), **options}
    changes = {}
    for field, old, is_option in _fields(part):
        new = old
        if is_option and field.name in options:
            new = _chosen(field.name, options[field.name], old)
        new = configured(new, options)
        if new is not old:
            changes[field.name] = new
    return dataclasses.replace(part, **changes) if changes else part  # type: ignore[type-var]


def options_of(part: Any) -> dict[str, Any]:
    """Every option of ``part`` and its own parts, with its value. A part goes by its name."""
    return {field.name: plain(field.name, value) for field, value in _option_fields(part)}


def field_defaults(part: Any) -> dict[str, Any]:
    """The same options, with the defaults of their fields, whatever a variant sets them to."""
    return {field.name: plain(field.name, field.default) for field, _ in _option_fields(part)}


def searcher_settings(searcher: Searcher) -> dict[str, Any]:
    """The plain attributes of a user's searcher, as "Class.attribute"."""
    return {
        f"{type(searcher).__name__}.{name}": pack(value)
        for name, value in vars(searcher).items()
        if is_plain(value)
    }


def plain(option: str, value: Any) -> Any:
    """An option's value as JSON can hold it."""
    if isinstance(value, str | int | float | None):
        return value
    if option == "scouts":
        return "+".join(e if isinstance(e, str) else type(e).__name__ for e in entries_of(value))
    if option in NAMED_PARTS:
        return _name_of(value, NAMED_PARTS[option][0])
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else repr(value)


def _name_of(part: Any, named: Mapping[str, Any]) -> str:
    options = options_of(part)
    for name, candidate in named.items():
        if type(candidate) is type(part) and configured(candidate, options) == part:
            return name
    users_name: str = getattr(part, "__name__", type(part).__name__)
    return VARIANTS_OWN_PARTS.get(type(part), users_name)


def _option_fields(part: Any) -> Iterator[tuple[dataclasses.Field[Any], Any]]:
    """Each field that is an option, at any depth, with its value."""
    if type(part) is tuple:
        for each in part:
            yield from _option_fields(each)
    for field, value, is_option in _fields(part):
        if is_option:
            yield field, value
        yield from _option_fields(value)


def _fields(part: Any) -> Iterator[tuple[dataclasses.Field[Any], Any, bool]]:
    """A part's own fields, each with its value and whether it is an option."""
    if not _is_part(part):
        return
    for field in dataclasses.fields(part):
        if field.init:
            value = getattr(part, field.name)
            has_default = field.default is not dataclasses.MISSING and field.repr
            yield field, value, has_default and (field.name in NAMED_PARTS or not _is_part(value))


def _is_part(value: Any) -> bool:
    """A searcher's fields are its own affair, even if it is a dataclass."""
    return dataclasses.is_dataclass(value) and not isinstance(value, Searcher)


def _chosen(option: str, value: Any, old: Any) -> Any:
    """What the user's value of an option stands for."""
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
