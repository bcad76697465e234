"""The objectives of a run that has several."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ray_de.core import checks, limits
from ray_de.core.arrays import Floats

Sign = float | Floats
"""The factor that turns a value into a cost, and back. Several objectives have one each."""


@dataclass(frozen=True)
class Objectives:
    """Several objectives, in the order of their values. Make it with ``parse``.

    Attributes:
        names: They are also the names of their columns.
        maximized: The names of those for which more is better.
        reference: The hypervolume's reference point, if the user gave one.
    """

    names: tuple[str, ...]
    maximized: tuple[str, ...] = ()
    reference: tuple[float, ...] | None = None

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def signs(self) -> Floats:
        return np.array([-1.0 if name in self.maximized else 1.0 for name in self.names])

    @classmethod
    def parse(cls, names: Any, maximize: Any = False, reference: Any = None) -> "Objectives | None":
        """From the arguments of ``minimize``. Without names, the run has one objective."""
        if names is None:
            if isinstance(maximize, str | list | tuple):
                raise TypeError(
                    f"maximize must be true or false, not {checks.describe(maximize)}; "
                    "names need objectives=[...]"
                )
            if reference is not None:
                raise ValueError("reference is for the hypervolume, and needs objectives=[...]")
            return None
        names = _checked_names(names)
        objectives = cls(names, _maximized(maximize, names))
        if reference is None:
            return objectives
        point = objectives.in_order("reference", reference)
        return replace(objectives, reference=tuple(point.tolist()))

    def in_order(self, setting: str, given: Any, default: float | None = None) -> Floats:
        """A number for each objective, from a sequence or from a dict by name.

        Args:
            default: The number of an objective that a dict leaves out, if it may.
        """
        if isinstance(given, Mapping):
            with checks.error_prefix(setting):
                for name in given:
                    checks.one_of("objective", name, self.names)
            if default is None and (missing := [name for name in self.names if name not in given]):
                raise ValueError(f"{setting} has no number for {missing[0]!r}")
            given = [given.get(name, default) for name in self.names]
        elif isinstance(given, np.ndarray):
            given = given.tolist()
        if not isinstance(given, list | tuple) or len(given) != len(self):
            raise TypeError(
                f"{setting} must have a number for each of {', '.join(self.names)}, "
                f"as a dict or a list, not {checks.describe(given)}"
            )
        pairs = zip(self.names, given)
        return np.array([checks.number(f"{setting} of {name!r}", each) for name, each in pairs])


def _checked_names(names: Any) -> tuple[str, ...]:
    if not isinstance(names, list | tuple):
        raise TypeError(
            f'objectives must be a list of names such as ["mass", "drag"], '
            f"not {checks.describe(names)}"
        )
    names = [str(checks.text("the name of an objective", name)) for name in names]
    if not 2 <= len(names) <= limits.OBJECTIVES:
        raise ValueError(
            f"objectives must have 2 to {limits.OBJECTIVES} names, not {len(names)}; "
            "for one objective, leave it out"
        )
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"objectives has {name!r} more than once")
    return tuple(names)


def _maximized(maximize: Any, names: Sequence[str]) -> tuple[str, ...]:
    if isinstance(maximize, bool | np.bool_):
        return tuple(names) if maximize else ()
    chosen = [maximize] if isinstance(maximize, str) else maximize
    if not isinstance(chosen, list | tuple | set | frozenset):
        raise TypeError(
            f"maximize must be a list of objectives' names, not {checks.describe(maximize)}"
        )
    with checks.error_prefix("maximize"):
        for name in chosen:
            checks.one_of("objective", name, names)
    return tuple(name for name in names if name in chosen)
