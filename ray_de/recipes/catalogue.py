"""Algorithms by name."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ray_de.core import checks
from ray_de.recipes.options import configured, options_of
from ray_de.recipes.recipe import Recipe
from ray_de.recipes.variants import VARIANTS


@dataclass(frozen=True)
class Algorithm:
    """A named algorithm with its options. Make one with ``algorithm``."""

    name: str
    options: Mapping[str, Any]
    recipe: Recipe = field(repr=False, compare=False)

    @property
    def settings(self) -> dict[str, Any]:
        """Every option in force, given or not."""
        return {**self.options, **options_of(self.recipe)}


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
