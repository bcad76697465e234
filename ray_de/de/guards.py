"""Checks on what a user's own parts hand on. Kernels do not check, and would read past the end."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ray_de.core import checks
from ray_de.core.arrays import Columns, Floats, Ints
from ray_de.core.stream import Stream
from ray_de.de.operators.mutation import Mutation
from ray_de.de.population import Population
from ray_de.de.recipe import Recipe


def guarded(recipe: Recipe) -> Recipe:
    """The recipe with checks on its controllers', parents' and mutation's results."""
    return replace(recipe, mutation=_Guarded(recipe.mutation))


class _Guarded(Mutation):
    """A mutation that checks its arguments, which other parts made, and its own result."""

    def __init__(self, mutation: Mutation) -> None:
        self._mutation = mutation
        for name in Mutation.__annotations__:
            setattr(self, name, getattr(mutation, name))

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        n = len(targets)
        size, dim = population.x.shape
        for name in dict.fromkeys(["F", "CR", *parameters]):
            given = parameters.get(name)
            given = np.full(n, given) if checks.is_real(given) else given
            kind = float if name in ("F", "CR") else None
            parameters[name] = _array(f"the controller's {name!r}", given, (n,), kind)
        parents = _array("the parents", parents, (self.parent_count, n), np.int64)
        beyond = (parents[:-1] >= size).any() or (parents >= size + len(population.archive)).any()
        if beyond or (parents < 0).any():
            raise ValueError(
                "the parents must be rows of the population; the last, of the archive too"
            )
        mutants = self._mutation(population, targets, parents, parameters, rng)
        return _array("the mutation's result", mutants, (n, dim), float)


def _array(what: str, given: Any, shape: tuple[int, ...], kind: Any) -> NDArray[Any]:
    if given is None or np.shape(given) != shape:
        raise ValueError(f"{what} must be an array of shape {shape}, not {checks.describe(given)}")
    array = np.array(given, kind, order="C")
    if not np.isfinite(array).all():
        raise ValueError(f"{what} must be finite")
    return array
