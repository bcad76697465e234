"""Algorithms by name."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ray_de.catalogue.options import NAMED_PARTS, configured, options_of, plain
from ray_de.core import checks
from ray_de.de.recipe import Recipe
from ray_de.de.variants import VARIANTS


@dataclass(frozen=True)
class Algorithm:
    """A named algorithm with its options. Make one with ``algorithm``."""

    name: str
    options: Mapping[str, Any]
    recipe: Recipe = field(repr=False, compare=False)

    @property
    def settings(self) -> dict[str, Any]:
        """Every option in force, given or not."""
        return self.plain_options | options_of(self.recipe)

    @property
    def plain_options(self) -> dict[str, Any]:
        """The options that were given, with a user's own parts by their names."""
        return {option: plain(option, value) for option, value in self.options.items()}

    @property
    def own_parts(self) -> list[Any]:
        parts = (self.options.get(option, "") for option in NAMED_PARTS)
        return [part for part in parts if not isinstance(part, str)]

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(algorithm, **self.options), (self.name,)


def algorithm(name: str, **options: Any) -> Algorithm:
    """An algorithm with options, such as ``algorithm("jade", population=50, p=0.1)``."""
    variant = VARIANTS[checks.one_of("algorithm", name, VARIANTS)]
    own = inspect.signature(variant).parameters
    with checks.about(f"algorithm {name!r}"):
        recipe = configured(
            variant(**{key: options[key] for key in own if key in options}), options
        )
        known = [*own, *options_of(recipe)]
        for option in options:
            checks.one_of("option", option, known)
        recipe.check()
    return Algorithm(name, options, recipe)


def algorithms() -> list[str]:
    """The names that ``algorithm`` takes."""
    return list(VARIANTS)


def summary(name: str) -> str:
    return (VARIANTS[name].__doc__ or "").splitlines()[0]


def as_algorithm(choice: str | Algorithm) -> Algorithm:
    return choice if isinstance(choice, Algorithm) else algorithm(choice)
