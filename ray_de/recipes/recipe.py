"""A variant of DE is a choice of parts. It has no loop and never calls the objective."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ray_de.control.base import Controller
from ray_de.control.fixed import Fixed
from ray_de.core import checks
from ray_de.operators.crossover import Binomial, Crossover
from ray_de.operators.mutation import MUTATIONS, Mutation
from ray_de.operators.repair import Redraw, Repair
from ray_de.operators.selection import OneToOne


@dataclass(frozen=True)
class Recipe:
    """The defaults are classic DE/rand/1/bin."""

    population: int = 100
    mutation: Mutation = MUTATIONS["rand/1"]
    crossover: Crossover = Binomial()
    repair: Repair = Redraw()
    control: Controller[Any] = Fixed()
    selection: OneToOne = OneToOne()
    archive: float = 0.0  # its capacity, in populations
    repair_cr: bool = False  # learn from the share that crossover really took, not from CR

    def __post_init__(self) -> None:
        object.__setattr__(self, "population", checks.whole("population", self.population, low=1))
        if isinstance(self.archive, bool):
            object.__setattr__(self, "archive", float(self.archive))
        checks.number("archive", self.archive, low=0)
        checks.flag("repair_cr", self.repair_cr)

    def check(self) -> None:
        """Refuse parts that do not fit together."""
        if self.population < (needed := self.mutation.smallest_population):
            raise ValueError(
                f"a population of {self.population} is too small for this mutation; "
                f"use at least {needed}"
            )
        if self.repair_cr and not self.control.learns_from_cr:
            raise ValueError(
                "repair_cr needs a control that learns from the winners' CR, such as 'jade'"
            )

    @cached_property
    def controllers(self) -> tuple[Controller[Any], ...]:
        return (self.control, *self.mutation.controllers)
