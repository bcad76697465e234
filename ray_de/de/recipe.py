"""A variant of DE is a choice of parts. It has no loop and never calls the objective."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import call
from typing import Any

from ray_de.core import checks, limits
from ray_de.core.arrays import Columns, Floats, Ints, named
from ray_de.core.box import DESIGNS, Box
from ray_de.core.kernels import compilable
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller
from ray_de.de.adaptation.fixed import Fixed
from ray_de.de.operators.archive import add_to_archive
from ray_de.de.operators.crossover import Binomial, Crossover
from ray_de.de.operators.mutation import MUTATIONS, Mutation
from ray_de.de.operators.parents import Parents, Regions, Uniform
from ray_de.de.operators.pareto import Pareto
from ray_de.de.operators.repair import BounceBack, Redraw, Repair
from ray_de.de.operators.schedules import Constant, Schedule
from ray_de.de.operators.selection import OneToOne, Selection, SeveralObjectives
from ray_de.de.population import Population, Trials
from ray_de.de.restarts import ControllerDetours, Restart


@compilable
@dataclass(frozen=True)
class Recipe:
    """The parts and settings of a variant. The defaults are classic DE/rand/1/bin.

    Each field is an option of the algorithm, except those that are kept out of the repr.

    Attributes:
        population: The size at the start, or None to leave it to ``sizing``.
        sizing: The population for a dimension and an island's budget.
        start: How the start points are drawn: "uniform", "latin", "sobol" or "halton".
        restart: What renews the population between generations, if anything does.
        archive: The capacity of the archive of beaten parents, in populations.
        repair_cr: Learn from the share that crossover really took, not from the CR that was drawn.
        constraint_handling: Early in the run "epsilon" tolerates small violations, and
            "feasibility" never does.
        batch: Each generation is filled up with trials to a multiple of this.
        updating: With "deferred" a generation's trials are all made from the old population. With
            "immediate" each is selected before the next is made.
    """

    population: int | None = 100
    sizing: Callable[[int, int], int] | None = field(default=None, repr=False)
    start: str = "uniform"
    parents: Parents = Uniform()
    mutation: Mutation = MUTATIONS["rand/1"]
    crossover: Crossover = Binomial()
    repair: Repair = Redraw()
    control: Controller[Any] = Fixed()
    restart: Restart[Any] | None = field(default=None, repr=False)
    selection: Selection = OneToOne()
    shrink: Schedule = Constant()
    archive: float = 0.0
    repair_cr: bool = False
    constraint_handling: str = "epsilon"
    batch: int | None = None
    updating: str = "deferred"

    # These follow from the above.
    parent_count: int = field(init=False, repr=False, compare=False)
    smallest_population: int = field(init=False, repr=False, compare=False)
    is_immediate: bool = field(init=False, repr=False, compare=False)
    repairs_towards_base: bool = field(init=False, repr=False, compare=False)
    grows: bool = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.population is not None or self.sizing is None:
            size = checks.integer("population", self.population, 1, limits.POPULATION)
            object.__setattr__(self, "population", size)
        if isinstance(self.archive, bool):
            object.__setattr__(self, "archive", float(self.archive))
        checks.number("archive", self.archive, low=0)
        checks.boolean("repair_cr", self.repair_cr)
        checks.one_of("constraint_handling", self.constraint_handling, ("epsilon", "feasibility"))
        checks.one_of("start", self.start, DESIGNS)
        checks.one_of("updating", self.updating, ("deferred", "immediate"))
        if self.batch is not None:
            batch = checks.integer("batch", self.batch, 1, limits.WORKERS)
            object.__setattr__(self, "batch", batch)
        spare = 3 if isinstance(self.parents, Regions) else 1  # the target, in any region
        vars(self).update(
            parent_count=self.mutation.parent_count,
            smallest_population=max(self.mutation.parent_count + spare, 3),
            is_immediate=self.updating == "immediate",
            repairs_towards_base=isinstance(self.repair, BounceBack)
            and self.mutation.has_random_base,
            grows=self.shrink.grows,
        )

    def check(self) -> None:
        """Refuse parts that do not fit together."""
        mutation = self.mutation
        if self.parents != Uniform() and not mutation.parent_count:
            raise ValueError("this mutation chooses its own parents; leave parents out")
        if isinstance(self.parents, Regions) and not mutation.has_random_base:
            raise ValueError("parents='regions' needs a mutation with a random base, as rand/1 has")
        meets_target = isinstance(self.selection, OneToOne | Pareto)
        if self.archive and not (mutation.uses_archive and meets_target):
            raise ValueError("this mutation or selection has no use for an archive; set archive=0")
        if not meets_target and self.has_traits:
            raise ValueError("parameters that each member owns need one-to-one or Pareto selection")
        if self.is_immediate and not isinstance(self.selection, OneToOne):
            raise ValueError("updating='immediate' needs one-to-one selection")
        if self.is_immediate and (self.batch or 1) > 1:
            raise ValueError("updating='immediate' makes one trial at a time; leave batch out")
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

    def with_pareto_selection(self) -> "Recipe":
        """The recipe with GDE3's selection in place of a one-to-one selection."""
        return replace(self, selection=Pareto()) if isinstance(self.selection, OneToOne) else self

    def check_for_several_objectives(self) -> None:
        """Refuse parts that have no meaning without a single cost."""
        parts = {
            "selection": not isinstance(self.selection, SeveralObjectives),
            "control": any(controller.needs_one_objective for controller in self.controllers),
            "mutation": self.mutation.needs_one_objective,
            "restart": bool(self.restarts),
        }
        if refused := [part for part, needs_one in parts.items() if needs_one]:
            raise ValueError(
                f"its {refused[0]} compares single values, so it cannot take several objectives. "
                'Use "auto", "gde3" or "moead-de", or a variant such as "jade" or "shade"'
            )

    def make_trials(
        self, population: Population, targets: Ints, parameters: Columns, bounds: Box, rng: Stream
    ) -> Trials:
        """A trial for each target, with the parameters that the controllers have proposed."""
        parents = call(self.parents, population, targets, self.parent_count, rng)
        x = call(self.mutation, population, targets, parents, parameters, rng)
        share_from_mutant = call(self.crossover, x, population, targets, parameters, rng)
        anchors = parents[0] if self.repairs_towards_base else targets
        call(self.repair, x, population.x, anchors, bounds, rng)
        cr = share_from_mutant if self.repair_cr else parameters["CR"]
        return Trials(x, targets, parameters | named(CR=cr))

    def archived(self, archive: Floats, beaten: Floats, size: int, rng: Stream) -> Floats:
        """The archive of a population of this size, with the beaten members added."""
        if not self.archive:
            return archive
        return add_to_archive(archive, beaten, int(self.archive * size + 0.5), rng)

    def planned_size(self, initial: int, dim: int, progress: float) -> int:
        """The schedule's size, within what the mutation needs and the start allows."""
        planned = max(self.shrink.size(initial, dim, progress), self.smallest_population)
        return planned if self.grows else min(planned, initial)

    @cached_property
    def shrinks(self) -> bool:
        return not isinstance(self.shrink, Constant)

    @property
    def has_traits(self) -> bool:
        return any(type(each).traits is not Controller.traits for each in self.controllers)

    def initial_size(self, dim: int, budget: int, at_least: int = 0) -> int:
        """The population at the start. One that the user did not give has ``at_least`` members."""
        if self.population is not None:
            return self.population
        assert self.sizing
        return self.in_batches(max(self.sizing(dim, budget), self.smallest_population, 4, at_least))

    def in_batches(self, count: int) -> int:
        """``count``, rounded up to whole batches."""
        return count + self.missing_from_batch(count)

    def missing_from_batch(self, count: int) -> int:
        return -count % (self.batch or 1)

    @cached_property
    def controllers(self) -> tuple[Controller[Any], ...]:
        """The controller of F and CR, and then any that the mutation needs."""
        control = self.control.for_strategies(self.mutation.strategies)
        return (control, *self.mutation.controllers)

    @cached_property
    def stateful_parts(self) -> tuple[Controller[Any] | Restart[Any], ...]:
        """The parts whose states the algorithm keeps, in this order."""
        if self.restart and self.restart.works_with(self.control):
            return (*self.controllers, self.restart)
        return self.controllers

    @cached_property
    def restarts(self) -> dict[int, Restart[Any]]:
        """What may renew the population, by the place of its state."""
        restarts = {}
        for place, part in enumerate(self.stateful_parts):
            if isinstance(part, Restart):
                restarts[place] = part
            elif type(part).detour is not Controller.detour:
                restarts[place] = ControllerDetours(part)
        return restarts
