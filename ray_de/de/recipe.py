"""A variant of DE is a choice of parts. It has no loop and never calls the objective."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ray_de.core import checks, limits
from ray_de.de.adaptation.base import Controller
from ray_de.de.adaptation.fixed import Fixed
from ray_de.de.operators.crossover import Binomial, Crossover
from ray_de.de.operators.mutation import MUTATIONS, Mutation
from ray_de.de.operators.parents import Parents, Regions, Uniform
from ray_de.de.operators.repair import Redraw, Repair
from ray_de.de.operators.schedules import Constant, Schedule
from ray_de.de.operators.selection import OneToOne, Selection
from ray_de.portfolio.portfolio import SCOUTS


@dataclass(frozen=True)
class Recipe:
    """The defaults are classic DE/rand/1/bin. Fields kept out of the repr are not options."""

    population: int | None = 100
    sizing: Callable[[int, int], int] | None = field(default=None, repr=False)
    """The population for a dimension and an island's budget, if none is given."""
    start: str = "uniform"
    parents: Parents = Uniform()
    mutation: Mutation = MUTATIONS["rand/1"]
    crossover: Crossover = Binomial()
    repair: Repair = Redraw()
    control: Controller[Any] = Fixed()
    extras: tuple[Controller[Any], ...] = field(default=(), repr=False)
    selection: Selection = OneToOne()
    shrink: Schedule = Constant()
    archive: float = 0.0
    """Its capacity, in populations."""
    repair_cr: bool = False
    """Learn from the share that crossover really took, not from the CR that was drawn."""
    constraint_handling: str = "epsilon"
    """Early in the run "epsilon" tolerates small violations; "feasibility" never does."""
    scouts: str = "none"
    """Searches of other kinds that share the budget: "all", or names joined by "+"."""
    batch: int | None = None
    """Each generation is filled up with trials to a multiple of this."""

    def __post_init__(self) -> None:
        if self.population is not None or self.sizing is None:
            size = checks.integer("population", self.population, 1, limits.POPULATION)
            object.__setattr__(self, "population", size)
        if isinstance(self.archive, bool):
            object.__setattr__(self, "archive", float(self.archive))
        checks.number("archive", self.archive, low=0)
        checks.boolean("repair_cr", self.repair_cr)
        checks.one_of("constraint_handling", self.constraint_handling, ("epsilon", "feasibility"))
        checks.one_of("start", self.start, ("uniform", "latin"))
        for name in self.scout_names:
            checks.one_of("scouts", name, SCOUTS)
        if self.batch is not None:
            object.__setattr__(
                self, "batch", checks.integer("batch", self.batch, 1, limits.WORKERS)
            )

    @property
    def scout_names(self) -> list[str]:
        named = {"all": list(SCOUTS), "none": []}
        given = checks.text("scouts", self.scouts)
        return named.get(given, list(dict.fromkeys(name.strip() for name in given.split("+"))))

    def check(self) -> None:
        """Refuse parts that do not fit together."""
        mutation = self.mutation
        if self.parents != Uniform() and not mutation.parent_count:
            raise ValueError("this mutation chooses its own parents; leave parents out")
        if isinstance(self.parents, Regions) and not mutation.has_random_base:
            raise ValueError("parents='regions' needs a mutation with a random base, as rand/1 has")
        if self.archive and not (mutation.uses_archive and isinstance(self.selection, OneToOne)):
            raise ValueError("this mutation or selection has no use for an archive; set archive=0")
        if not isinstance(self.selection, OneToOne) and any(map(_has_traits, self.controllers)):
            raise ValueError("parameters that each member owns need one-to-one selection")
        if self.repair_cr and not self.control.learns_from_cr:
            raise ValueError(
                "repair_cr needs a control that learns from the winners' CR, such as 'jade'; "
                "set repair_cr=False"
            )
        if self.population is not None and self.population < self.smallest_population:
            raise ValueError(
                f"a population of {self.population} is too small for this mutation; "
                f"use at least {self.smallest_population}"
            )

    @cached_property
    def smallest_population(self) -> int:
        spare = 3 if isinstance(self.parents, Regions) else 1  # the target, in any region
        return max(self.mutation.parent_count + spare, 3)

    def initial_size(self, dim: int, budget: int, at_least: int = 0) -> int:
        if self.population is not None:
            return self.population
        assert self.sizing
        return self.in_batches(max(self.sizing(dim, budget), self.smallest_population, 4, at_least))

    def in_batches(self, trials: int) -> int:
        return trials + -trials % (self.batch or 1)

    @cached_property
    def controllers(self) -> tuple[Controller[Any], ...]:
        control = self.control.for_strategies(self.mutation.strategies)
        return (control, *self.mutation.controllers, *self.extras)

    @cached_property
    def detouring(self) -> list[int]:
        """Which of the controllers make detours."""
        return [
            i for i, c in enumerate(self.controllers) if type(c).detour is not Controller.detour
        ]


def _has_traits(controller: Controller[Any]) -> bool:
    return type(controller).traits is not Controller.traits
