"""The one loop that every recipe runs in."""

from typing import Any

from ray_de.core import ordering
from ray_de.core.arrays import Columns, Floats
from ray_de.core.population import Contests, Population, Trials
from ray_de.core.stream import Stream
from ray_de.operators.archive import archived
from ray_de.operators.schedules import Constant
from ray_de.operators.selection import OneToOne, everyone
from ray_de.recipes.recipe import Recipe
from ray_de.space import Space


class Search:
    """A population and its controllers, moved by trials that are asked for and told.

    Trials may be told in any number and order. Selection acts at once; the controllers learn,
    and the population shrinks, when the caller closes the generation.
    """

    def __init__(self, recipe: Recipe, space: Space, start: Floats, rng: Stream) -> None:
        self.recipe, self.rng, self._box = recipe, rng, space.search_box
        self._initial_size = size = len(start)
        self.population = Population(
            x=start,
            scores=ordering.unscored(size),
            traits=self.new_traits(size, size),
            archive=start[:0].copy(),
            box=space.start_box,
            planned_size=size,
        )
        self._states = [controller.start(rng) for controller in recipe.controllers]
        self._contests: list[Contests] = []
        self._started = False

    def ask(self) -> Trials:
        """The start points, and after that a generation's trials or a controller's detour."""
        recipe, population, rng, states = self.recipe, self.population, self.rng, self._states
        if not self._started:
            self._started = True
            return Trials(population.x.copy(), everyone(len(population)), {})
        for i in recipe.detouring:
            had_traits = bool(population.traits)
            states[i], points = recipe.controllers[i].detour(states[i], population, rng)
            if had_traits and not population.traits:  # it has replaced the members
                population.traits = self.new_traits(len(population), len(population))
            if points is not None:
                return Trials(points, everyone(len(points)), {}, detour=i)
        return self._breed()

    def tell(self, trials: Trials, scores: Floats) -> None:
        population, i = self.population, trials.detour
        if i is not None:
            absorb = self.recipe.controllers[i].absorb
            self._states[i] = absorb(self._states[i], population, trials, scores)
        elif not trials.parameters:
            OneToOne()(population, trials, scores)
            self.recipe.selection.admit(population, trials.x, scores)
        else:
            contests, beaten = self.recipe.selection(population, trials, scores)
            self._contests.append(contests)
            self._archive(beaten)

    def close_generation(self, progress: float) -> None:
        """``progress`` is the share of the budget that is now spent."""
        recipe, population, states = self.recipe, self.population, self._states
        population.generation += 1
        population.progress = progress
        if self._contests:
            contests, self._contests = Contests.join(self._contests), []
            recipe.selection.close(population, contests)
            for i, controller in enumerate(recipe.controllers):
                states[i] = controller.observe(states[i], population, contests, self.rng)
        size, dim = population.x.shape
        planned = recipe.shrink.size(self._initial_size, dim, progress)
        population.planned_size = min(max(planned, recipe.smallest_population), self._initial_size)
        if population.planned_size < size:
            population.keep(recipe.shrink.survivors(population, population.planned_size))
            self._archive(population.archive[:0])

    def adopt(self, parameters: dict[str, float]) -> None:
        """Let the controllers learn from the home of a migrant that beat every member."""
        for i, controller in enumerate(self.recipe.controllers):
            self._states[i] = controller.welcome(self._states[i], parameters, self.rng)

    def new_traits(self, count: int, size: int) -> Columns:
        traits: Columns = {}
        for controller in self.recipe.controllers:
            traits |= controller.traits(count, size, self.rng)
        return traits

    def report(self) -> dict[str, float]:
        """What the controllers and the archive show in the history."""
        columns: dict[str, float] = {}
        if not isinstance(self.recipe.shrink, Constant):
            columns["population"] = len(self.population)
        if self.recipe.archive:
            columns["archive_size"] = len(self.population.archive)
        for controller, state in zip(self.recipe.controllers, self._states):
            columns |= controller.report(state, self.population)
        return columns

    def state(self) -> dict[str, Any]:
        population = {name: getattr(self.population, name) for name in Population.__slots__}
        return {
            "population": population | {"box": None},
            "controllers": list(self._states),
            "contests": self._contests,
            "started": self._started,
            "rng": self.rng.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.population = Population(**state["population"] | {"box": self.population.box})
        self._states = [type(a)(*b) for a, b in zip(self._states, state["controllers"])]
        self._contests = [Contests(*fields) for fields in state["contests"]]
        self._started = state["started"]
        self.rng.restore(state["rng"])

    def _breed(self) -> Trials:
        recipe, population, rng = self.recipe, self.population, self.rng
        mutation = recipe.mutation
        targets = recipe.selection.targets(population, mutation.trials_per_target, rng)
        parameters: Columns = {}
        for controller, state in zip(recipe.controllers, self._states):
            parameters |= controller.propose(state, population, targets, rng)
        parents = recipe.parents(population, targets, mutation.parent_count, rng)
        x = mutation(population, targets, parents, parameters, rng)
        share_taken = recipe.crossover(x, population, targets, parameters, rng)
        recipe.repair(x, population.x, targets, self._box, rng)
        if recipe.repair_cr:
            parameters["CR"] = share_taken
        return Trials(x, targets, parameters)

    def _archive(self, beaten: Floats) -> None:
        if self.recipe.archive:
            population = self.population
            capacity = int(self.recipe.archive * len(population.x) + 0.5)
            population.archive = archived(population.archive, beaten, capacity, self.rng)
